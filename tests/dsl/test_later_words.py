"""Words that came after release 1 give way to the user's names, and lists can be chosen."""

import pytest

from gridrel.model.content_hash import content_hash
from tests.support import errors_of, load_text, study_of

WORDS = [
    "stores",
    "sources",
    "month",
    "weekday",
    "hour_of_year",
    "june",
    "friday",
    "blocks",
    "stored",
    "kind",
    "no_harm",
    "hours_off_today",
    "hours_off_this_year",
    "cycles",
    "limit",
    "period",
    "zonal",
    "calls",
    "call_length",
    "self_discharge",
]
SYSTEM = """
turbine t { rating = 2 MW, cut_in = 3 m/s, rated = 10 m/s, cut_out = 25 m/s }
site gale { model = recorded, values = [15 m/s] }
system base {
  bus 1 { area = north }  bus 2 { area = south }
  line k { from = 1, to = 2, x = 0.1, rating = 50 MVA, unavailability = 0.01, mttr = 20 h }
  generator G1 { bus = 1, capacity = 40 MW, tags = ["solar"], unavailability = 0.1, mttr = 50 h }
  generator G2 { bus = 2, capacity = 30 MW, tags = ["solar", "old"] }
  generator G3 { bus = 2, capacity = 60 MW }
  generator G4 { bus = 2, capacity = 60 MW, tags = ["solar"], in_service = no }
  wind_farm W { bus = 1, site = gale, turbine = t, count = 4 }
  storage B { bus = 2, power = 5 MW, energy = 10 MWh }
  load A { bus = 1, peak = 20 MW }
  load C { bus = 2, peak = 30 MW, sector = shops }
}
"""


def released(template, word):
    """The study with this word as the user's, and the same with a word that means nothing."""
    return (study_of(SYSTEM + template.replace("WORD", each)) for each in (word, "mine"))


@pytest.mark.parametrize("word", [*WORDS, "tags"])
def test_a_param_wins_in_policies_rules_sets_and_expects(word):
    uses = """
        param WORD = 3
        system x extends base {
          set wind_farm where count > WORD { count = count * WORD }
          set wind_farm * { wake_loss = WORD * 1 % }
          OF_LOADS
        }
        policy p {
          require l.shed <= WORD * 9 MW for l in loads if WORD > 2 and l.order in [WORD, 1]
          minimize sum(WORD * l.shed for l in loads)
        }
        study s { system = x, policy = p, expect WORD * 1 h/yr >= lole }"""
    of_loads = "set load where peak > WORD * 7 MW { peak = peak / WORD }"
    if word in ("stores", "sources"):
        of_loads += "\nset generator G3 { available = WORD * 1 MW * hour_of_day / 2 }"
    one, other = released(uses.replace("OF_LOADS", "" if word == "tags" else of_loads), word)
    assert content_hash(one) == content_hash(other)
    assert one.expectations == other.expectations and one.system.wind_farms[0].count == 12


@pytest.mark.parametrize("word", WORDS)
@pytest.mark.parametrize(
    ("parts", "clause"),
    [
        ("set load C { sector = WORD }", "minimize sum(l.shed for l in loads if l.sector == WORD)"),
        ("set bus 2 { area = WORD }", "minimize sum(l.shed for l in loads if l.area in [1, WORD])"),
        ("set load C { tags = [WORD] }", "minimize sum(l.shed for l in loads if WORD in l.tags)"),
        (
            "set load C { sector = WORD }\nset load where sector == WORD { peak = 1 MW }",
            "minimize sum(l.peak / 1 MW * l.shed for l in loads)",
        ),
        (
            "line WORD { from = 1, to = 2, x = 1 }\nremove line k",
            "require x.flow + WORD.flow <= 1 MW for x in [WORD]",
        ),
    ],
)
def test_a_label_or_a_component_wins(parts, clause, word):
    template = f"system x extends base {{ {parts} }}\npolicy p {{ {clause} }}\n"
    one, other = released(template + "study s { system = x, policy = p }", word)
    assert one.policy.forms == other.policy.forms != []


def test_a_param_may_hold_a_policy_under_the_name_of_a_new_one():
    source = "param no_harm = rotation\nstudy s { system = base, policy = no_harm }"
    assert study_of(SYSTEM + source).policy.name == "rotation"


def test_a_name_that_is_shared_with_a_profile_or_a_store_keeps_its_meaning():
    template = """
        profile WORD { values = [0.5] }
        param which = WORD
        system x extends base {
          storage ALIKE { bus = 1, power = 1 MW, energy = 1 MWh }
          demand_response SAME { load = C, power = 1 MW, window = 2 h }
          set generator G3 { profile = WORD }
        }
        policy p {
          require G3.output <= G3.available / 2 if which == WORD and G3.profile == WORD
          minimize sum(l.shed for l in loads if l.area == A.area and l.bus == A.bus)
        }
        study s { system = x, policy = p }"""
    one = study_of(
        SYSTEM + template.replace("WORD", "G3").replace("ALIKE", "G3").replace("SAME", "A")
    )
    other = study_of(SYSTEM + template)
    assert one.policy.forms == other.policy.forms and len(one.policy.forms) == 2
    assert not one.system.policy_profiles


def test_a_column_called_blocks_is_read_only_where_it_was_not_left_out():
    files = {
        "a.csv": "id,bus,peak [MW],blocks\nE,1,5,7\n",
        "b.csv": "name,bus,peak [MW],blocks\nE,1,5,7\n",
    }
    for table, blocks in (
        ('"a.csv" { columns = { name = "id" } }', None),
        ('"b.csv" { ignore = ["blocks"] }', None),
        ('"b.csv"', 7),
    ):
        source = f"system x extends base {{ table load from {table} }}\nstudy s {{ system = x }}"
        assert study_of(SYSTEM + source, files=files).system.loads[-1].blocks == blocks


def test_without_such_a_param_the_words_have_their_meaning():
    study = study_of(f"""{SYSTEM}
        system x extends base {{
          set load C {{ blocks = 2 }}
          set load where blocks > 1 {{ blocks = blocks * 3 }}
          set wind_farm W {{ tags = tags + ["coast"] }}
          set wind_farm where "coast" in tags {{ count = 9 }}
          set generator G3 {{ available = sum(s.power for s in stores) }}
        }}
        study s {{ system = x }}""")
    assert [load.blocks for load in study.system.loads] == [None, 6]
    assert study.system.wind_farms[0].count == 9
    assert study.system.generators[2].profile.values[0] == pytest.approx(5 / 60)


SOLAR = '[g for g in generators if "solar" in g.tags]'


def choosing(of, top="", later=""):
    return f"""{SYSTEM}{top}
        system x extends base {{
          common_mode cloud {{ of = {of}, unavailability = 0.01, mttr = 20 h }}
          maintenance wash {{ of = {of}, start = "03-01", duration = 2 d }}
        }}
        scenario later {{ {later} }}
        study s {{ system = x with later, network = none, capacity_credit c {{ of = {of} }} }}"""


@pytest.mark.parametrize(
    ("of", "named", "top", "later"),
    [
        (SOLAR, "[G1, G2]", "", ""),
        (f"[W] + {SOLAR} + [s for s in sources if s.area == south]", "[W, G1, G2, G3, B]", "", ""),
        (
            "[g for g in sunny if g.capacity > least]",
            "[G1]",
            f"param sunny = {SOLAR}\nparam least = 35 MW",
            "",
        ),
        ("[s for s in sources if s.power > 0 MW or s.count == 4]", "[W, B]", "", ""),
        (SOLAR, "[G1, G2, G4]", "", "set generator G4 { in_service = yes }"),
        (SOLAR, "[G1]", "", "remove generator G2"),
    ],
)
def test_a_chosen_list_equals_the_names_in_the_finished_system(of, named, top, later):
    chosen, written = (study_of(choosing(each, top, later)) for each in (of, named))
    assert (chosen.system, chosen.credits) == (written.system, written.credits)


def test_a_chosen_list_follows_a_sweep_and_serves_a_policy_and_an_expect():
    studies = load_text(f"""{SYSTEM}
        param least = 0 MW
        param large = [g for g in generators if g.capacity > least]
        system x extends base {{ common_mode m {{ of = large, unavailability = 0.1, mttr = 9 h }} }}
        policy p {{
          require g.output <= 1 MW for g in large
          minimize sum([l.shed for l in [d for d in loads if d.peak > least]])
        }}
        study s {{
          system = x, policy = p, sweep least = [n * 25 MW for n in [1, 2]]
          expect l.eens <= 1 MWh/yr for l in [d for d in loads if d.sector == shops]
        }}""").studies
    assert [len(study.system.common_modes[0].members) for study in studies] == [3, 1]
    assert [(len(s.policy.requirements), len(s.policy.goals)) for s in studies] == [(3, 1), (1, 0)]
    assert [each.name for each in studies[0].expectations] == ["C"]


@pytest.mark.parametrize(
    ("of", "told"),
    [
        ('[g for g in generators if "sollar" in g.tags]', "this chooses nothing"),
        ("[G1] + [g for g in generators if g.capacity > 1 GW]", "this chooses nothing"),
        ("[g for g in generators if g.capasity > 1 MW]", "did you mean 'capacity'"),
        ("[g for g in generators if g.output > 1 MW]", "has no 'output' to use here"),
        ("[l for l in loads]", "but this is load 'A'"),
        ("stores", "[x for x in stores]"),
        ("[g for g in generater]", "unknown name 'generater'"),
    ],
)
def test_a_list_that_cannot_be_chosen(of, told):
    errors = errors_of(choosing(of))
    assert all(told in f"{error.message} {error.hint}" for error in errors)


def test_a_list_cannot_be_chosen_by_the_hour_nor_for_another_field():
    policy = "policy p { minimize sum(l.shed for l in [d for d in loads if d.demand > 1 MW]) }"
    (error,) = errors_of(f"{SYSTEM}{policy}\nstudy s {{ system = base, policy = p }}")
    assert "varies from hour to hour" in error.message
    (error,) = errors_of(f"{SYSTEM}system x extends base {{ set load A {{ tags = {SOLAR} }} }}")
    assert "only an `of`, a policy or an expect can choose" in error.message


@pytest.mark.parametrize("word", ["zonal", "period", "month"])
def test_a_param_wins_over_a_later_choice_and_in_a_rating(word):
    uses = """
        param WORD = transport
        param summer = 7
        system x extends base {
          set line k { rating = 40 MVA if WORD == transport and summer == 7 else rating }
        }
        policy p { require abs(k.flow) <= 90 % * k.rating }
        study s { system = x, network = WORD, policy = p }"""
    ours, plain = released(uses, word)
    assert content_hash(ours) == content_hash(plain)
    assert (ours.network, ours.lines[0].rating_mva, ours.lines[0].rules) == ("transport", 40, ())


@pytest.mark.parametrize("word", ["available", "calls", "mttr"])
def test_a_param_wins_over_a_later_field_of_demand_response(word):
    uses = """
        param WORD = 3 MW
        system x extends base {
          demand_response G1 { load = A, power = 1 MW, window = 2 h }
          set demand_response * { power = WORD }
          maintenance m { of = [G1], start_hour = 0, duration = 5 h }
        }
        study s { system = x }"""
    ours, plain = released(uses, word)
    assert content_hash(ours) == content_hash(plain)
    assert ours.system.maintenance[0].member == ("generator", "G1")
