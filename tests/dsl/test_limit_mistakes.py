"""What `check` says of limits, contracts, hourly ratings and zones that cannot work."""

import pytest

from gridrel.model.content_hash import content_hash
from tests.support import errors_of, load_text, study_of

WATER = "limit w { period = day, require G.output <= 9 MWh }"
CONTRACT = "demand_response R {{ load = D, power = 1 MW, {} }}".format


def system(body, study="", top=""):
    return f"""{top}
    profile p {{ values = [1, 0] }}
    system x {{
      bus 1 {{ area = a }}  bus 2 {{ area = a }}
      line L {{ from = 1, to = 2, x = 0.1, rating = 9 MW }}
      generator G {{ bus = 1, capacity = 9 MW, mttf = 990 h, mttr = 10 h }}
      load D {{ bus = 2, peak = 5 MW }}
      {body}
    }}
    study s {{ system = x, {study} }}"""


def budget(rule):
    return system(f"limit w {{ period = day, require {rule} }}")


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        (system("limit k {}"), "limit k", "has no rule"),
        (system("limit k { prefer G.output <= 1 MW }"), "prefer", "belongs in a policy"),
        (system("limit k { require H.output <= 1 MW }"), "H", "unknown generator"),
        (system("limit k { require G.outpt <= 1 MW }"), "outpt", "did you mean 'output'"),
        (system("limit k { require G.output <= 1 MWh }"), "G.output", "give limit 'k' a period"),
        (system("limit k { require abs(L.flow) >= 1 MW }"), "abs", "not convex"),
        (system("limit k { require G.available >= 1 MW }"), "G.available", "can change nothing"),
        (
            system("limit k { period = season, require G.output <= 1 MW }"),
            "season",
            "day, week, month or year",
        ),
        (system("require G.output <= 1 MW"), "require", "or in a limit"),
        (system("", top="scenario u { limit k { require G.outpt <= 1 MW } }"), "outpt", "output"),
        (system(WATER + "assume limit * { require G.output <= 1 MWh }"), "require", "write set"),
        (system(WATER, "well_being = largest_unit"), "largest_unit", "limit 'w' holds back"),
        (budget("G.output >= 9 MWh"), "G.output", "cannot ask for a least use"),
        (budget("G.output == 9 MWh"), "G.output", "at or below an amount"),
        (budget("-G.output <= 9 MWh"), "-G", "not negative"),
        (budget("L.flow <= 9 MWh"), "L.flow", "sums outputs"),
        (budget("G.output * p <= 9 MWh"), "G.output", "constant weights"),
        (budget("G.output + D.demand <= 9 MWh"), "G.output", "nothing but outputs"),
        (budget("G.output <= 9"), "9", "the budget for a day is an energy"),
        (budget("G.output <= 9 GWh/yr"), "9", "an energy a year"),
        (budget("G.output <= -9 MWh"), "-9", "cannot be negative"),
        (budget("G.output <= G.available"), "G.available", "cannot read 'available'"),
        (budget("G.output <= 9 MWh / p"), "require", "has no value in hour 1"),
        (budget("G.output <= 9 MWh if month == june"), "require", "let its amount vary"),
        (
            system(WATER + "set generator G { distributed = yes, bus = 2 }"),
            "G.output",
            "distributed = no",
        ),
        (
            system(
                "storage B { bus = 1, power = 1 MW, energy = 1 MWh, schedule = p * -1 MW }"
                + WATER.replace("G.", "B.")
            ),
            "B.output",
            "follows its schedule",
        ),
        (system(WATER, "method = state_sampling"), "state_sampling", "the energy budget 'w'"),
        (system(WATER, "load_model = daily_peak"), "daily_peak", "the energy budget 'w'"),
        (system(WATER, "variance_reduction = importance"), "importance", "energy budget 'w'"),
        (
            system("limit k { require G.output <= 1 MW }", "method = exact, network = none"),
            "exact",
            "cannot honour limit 'k'",
        ),
        (
            system("limit k { require D.shed <= 1 MW if D.hours_off > 1 h }", "method = exact"),
            "exact",
            "limit 'k' needs to know who was off",
        ),
        (system("bus 3 {}", "network = zonal"), "zonal", "needs the area of bus '3'"),
        (
            system("", "network = zonal, policy = q", "policy q { require L.flow <= 1 MW }"),
            "q",
            "only the lines between areas",
        ),
        (system(CONTRACT("")), "demand_response", "or recovery = 0 %"),
        (system(CONTRACT("recovery = 0.5 %, window = 1 h")), "0.5", "0, or at least 1 %"),
        (system(CONTRACT("recovery = 0, calls = 3 /yr")), "demand_response", "add call_length"),
        (system(CONTRACT("recovery = 0, calls = 3, call_length = 1 h")), "3", "as in 3 /yr"),
        (system(CONTRACT("recovery = 0, calls = 2.5 /yr, call_length = 1 h")), "2.5", "whole"),
        (system(CONTRACT("recovery = 0, unavailability = 0.1")), "0.1", "add mttr"),
        (
            system("storage B { bus = 1, power = 1 MW, energy = 1 MWh, self_discharge = 1 % }"),
            "1 %",
            "%/h",
        ),
        (system("set line L { rating = 5 MWh * p }"), "5 MWh", "is a power"),
        (system("set line L { rating = 5 MW * q }"), "q", "unknown name 'q'"),
        (
            system("set line L { reverse_rating = 1 MW }  set line L { rating = 5 MW * p }"),
            "5 MW",
            "give its reverse_rating too",
        ),
        (
            system("set line L { rating = D.demand }", "method = exact"),
            "exact",
            "the ratings on wind or demand of 'L'",
        ),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_mistake_is_told_at_its_place(text, place, words):
    found = errors_of(text)[0]
    assert found.span.text.startswith(place)
    assert words in f"{found.message} {found.hint}"


def told(text):
    return [(each.severity, each.message) for each in load_text(text).warnings]


@pytest.mark.parametrize("network", ["none", "zonal"])
def test_a_rule_on_a_flow_that_is_not_modelled_gets_a_note(network):
    ((severity, message),) = told(
        system("limit k { require L.flow <= 1 MW }", f"network = {network}")
    )
    assert severity == "note" and f"limit 'k' is left out under network = {network}" in message


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ("recovery = 0 %, window = 2 h", "window changes nothing"),
        ("recovery = 0 %, call_length = 2 h", "one call may follow another"),
    ],
)
def test_a_term_that_changes_nothing_is_warned_of(terms, words):
    ((severity, message),) = told(system(CONTRACT(terms)))
    assert severity == "warning" and words in message


def test_the_hash_follows_a_limits_numbers_and_period_but_not_its_layout():
    spaced = "limit w {\n require G.output <= 9000 kWh\n period = day }"
    others = WATER.replace("9 MWh", "8 MWh"), WATER.replace("day", "week"), ""
    own, same, *rest = (content_hash(study_of(system(each))) for each in (WATER, spaced, *others))
    assert own == same and len({own, *rest}) == 4


@pytest.mark.parametrize(
    "use",
    [
        "dynamics = typical, restoration_time = 1 h",
        "disturbance d { trip = [G4] }",
        "network = none, disturbance d { trip = [G4] }",
    ],
)
def test_dynamics_refuses_an_hourly_rating(use):
    (error,) = errors_of(f"""import "std/rbts.rel"
    import "std/typical_dynamics.rel"
    scenario ruled {{ set line * {{ rating = 40 MVA if month > 6 else 200 MVA }} }}
    study s {{ system = rbts with [typical_models, ruled], {use} }}""")
    assert "cannot follow the ratings of line 'L1'" in error.message


@pytest.mark.parametrize(
    ("reserve", "warned"),
    [
        ("sum(s.available - s.output for s in sources)", False),
        ("sum(min(s.available - s.output, 3 MW) for s in sources)", True),
        ("G.available - G.output + 50 % * (H.available - H.output)", True),
        ("G.available - G.output + K.available - K.output", True),
        ("sum(s.available - s.output for s in [G, H])", False),
        ("G.available + K.available - L.flow", False),
    ],
)
def test_a_reserve_that_counts_the_sources_of_a_cap_apart_is_warned_of(reserve, warned):
    body = f"""generator H extends G {{}}
    generator K extends G {{}}
    limit connection {{ require G.output + H.output <= 8 MW }}
    limit spinning {{ require {reserve} >= 1 MW }}"""
    messages = [each.message for each in load_text(system(body)).warnings]
    assert any("what limit 'connection' holds back" in each for each in messages) == warned
