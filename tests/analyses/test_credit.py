import numpy as np
import pytest

from gridrel.analyses.credit import questions
from gridrel.analyses.credit.risks import Risks
from tests.support import credits_of, partly_long, run_text, values

EXACT = "network = none, method = exact"
SYSTEM = """profile p {{ values = [0.6, 0.8, 1, 0.9, 0.7, 0.95] }}
    site v {{ model = weibull, scale = 9 m/s, shape = 2 }}
    turbine t {{ rating = {rating} MW, cut_in = 3 m/s, rated = 11 m/s, cut_out = 25 m/s }}
    system x {{
      bus 1 {{}}
      generator G {{ bus = 1, capacity = 9.7 MW, count = 8, mttf = 17 h, mttr = 3 h }}
      generator H {{ bus = 1, capacity = 6.1 MW, count = 2, mttf = 17 h, mttr = 3 h }}
      wind_farm W {{ bus = 1, site = v, turbine = t, count = 5 }}
      load D {{ bus = 1, peak = {peak} MW, profile = p }}
      {more}
    }}
    study s {{ system = x, hours = 120, {study} }}"""


def text(study, peak=70, rating=3, more=""):
    return SYSTEM.format(study=study, peak=peak, rating=rating, more=more)


def credit(fields, study=EXACT, **changes):
    return credits_of(text(f"{study}\ncapacity_credit c {{ {fields} }}", **changes))["c"]


def risk(index="eens", **changes):
    return values(run_text(text(EXACT, **changes)).system)[index]


def test_each_answer_gives_the_risk_that_was_asked_for():
    more = credit("of = [W]").estimate.value
    assert risk(peak=70 + more) == pytest.approx(risk(rating=0), rel=1e-4)
    firm = credit("of = [W], kind = efc").estimate.value
    unit = f"generator F {{ bus = 1, capacity = {firm} MW }}"
    assert risk(rating=0, more=unit) == pytest.approx(risk(), rel=1e-4)
    peak = credit("kind = peak, target = 10 MWh").estimate.value
    assert risk(peak=peak) == pytest.approx(10, rel=1e-4)
    size = credit("of = [W], kind = size, target = 3 h").estimate.value
    assert risk("lole", rating=size / 5) == pytest.approx(3, rel=1e-3)


def test_with_a_criterion_both_systems_are_taken_to_it():
    peaks = [credit("kind = peak, target = 10 MWh", rating=mw).estimate.value for mw in (0, 3)]
    found = credit("of = [W], target = 10 MWh").estimate.value
    assert found == pytest.approx(peaks[1] - peaks[0], abs=1e-3)
    at_criterion = credit("of = [W], kind = efc", peak=peaks[0]).estimate.value
    assert credit("of = [W], kind = efc, target = 10 MWh").estimate.value == pytest.approx(
        at_criterion, abs=1e-3
    )


@pytest.mark.parametrize("index", ["eens", "lole", "lolf"])
def test_a_unit_is_its_own_equivalent(index):
    unit = "generator N { bus = 1, capacity = 5 MW, unavailability = 0.1, mttr = 50 h }"
    unit += "\nremove wind_farm W"
    found = credit(
        f"of = [N], kind = ecc, reference_unavailability = 0.1, index = {index}", more=unit
    )
    # A staircase is met from the first step on.
    assert found.estimate.value == pytest.approx(5, abs=1e-5 if index == "eens" else 1.5)
    assert found.estimate.value < 5 + 1e-5


@pytest.mark.parametrize(
    "method", partly_long(["state_duration", "state_transition", "state_sampling"], quick=1)
)
@pytest.mark.parametrize("fields", ["growth = shift", "kind = efc"])
def test_common_random_numbers_give_a_firm_unit_its_size_with_no_error(method, fields):
    unit, study = (
        "generator F { bus = 1, capacity = 4 MW }",
        f"network = none, method = {method}, years = 50",
    )
    found = credit(f"of = [F], {fields}", study, more=unit).estimate
    assert (found.value, found.stderr) == pytest.approx((4, 0), abs=0.003)


@pytest.mark.parametrize(
    "fields",
    [
        "of = [W]",
        pytest.param("of = [W], kind = efc, target = 10 MWh", marks=pytest.mark.long),
    ],
)
@pytest.mark.long
def test_sampled_credits_scatter_about_the_exact_one_as_their_errors_say(fields):
    exact = credit(fields).estimate.value
    sampled = [
        credit(fields, f"network = none, years = 150, seed = {seed}").estimate for seed in range(20)
    ]
    distances = np.array([(found.value - exact) / found.stderr for found in sampled])
    assert abs(distances.mean()) < 0.7
    assert 0.6 < distances.std() < 1.5


@pytest.mark.long
def test_on_a_staircase_the_error_covers_the_steps_that_sampling_may_reach():
    fields = "of = [W, H], target = 5 h"
    exact = credit(fields).estimate.value
    sampled = [
        credit(fields, f"network = none, years = 150, seed = {k}").estimate for k in range(5)
    ]
    assert np.ptp([found.value for found in sampled]) > 1
    assert all(abs(found.value - exact) < 3 * found.stderr for found in sampled)


TWO_BUSES = """system x {{
      bus 1 {{}}  bus 2 {{}}
      generator G {{ bus = 1, capacity = 20 MW, count = 3, unavailability = 0.1 }}
      generator new {{ bus = {bus}, capacity = 10 MW }}
      line L {{ from = 1, to = 2, x = 0.1 pu, rating = 30 MW }}
      line M extends L {{ rating = 5 MW, x = 0.6 pu }}
      load D {{ bus = 2, peak = 40 MW }}
    }}
    study s {{ system = x, hours = 24, {study}
      capacity_credit unit {{ of = [new] }}
      capacity_credit firm {{ of = [new], kind = efc, bus = 2 }}
      capacity_credit tie {{ of = [M], kind = efc, bus = 2 }} }}"""


@pytest.mark.long
def test_the_bus_of_a_resource_matters():
    def found(bus, study):
        findings = credits_of(TWO_BUSES.format(bus=bus, study=study))
        return [findings[name].estimate for name in ("unit", "firm", "tie")]

    # Behind the lines, it adds 10 MW only while fewer than two units run: 2.8 % of the time.
    # The second line adds 5 MW only while two do.
    for bus, expected in ((2, [10, 10]), (1, [0.28, 0.28, 5 * 0.972])):
        exact = [estimate.value for estimate in found(bus, "method = exact")]
        assert exact[: len(expected)] == pytest.approx(expected, abs=1e-3)
    for estimate, value in zip(
        found(1, "method = state_sampling, years = 300"), exact, strict=True
    ):
        assert abs(estimate.value - value) < 4 * estimate.stderr < 0.1


def test_a_credit_by_an_unfinished_enumeration_has_bounds_around_the_true_one():
    more = "remove wind_farm W"
    true = credit("of = [H]", more=more).estimate.value
    low, high = credit("of = [H]", "method = exact, floor = 1e-5", more=more).estimate.bounds
    assert true - 0.5 < low < true < high < true + 0.5


@pytest.mark.parametrize(
    ("fields", "study", "why"),
    [
        ("of = [W], kind = ecc, reference_unavailability = 0.9", EXACT, "no unit that is out 90 %"),
        ("of = [W], kind = size, target = 0.01 h", EXACT, "no amount of the resource is enough"),
        ("kind = peak, target = 500 h", EXACT, "no load is so high that it misses"),
        ("kind = peak, target = 1e-12 h", EXACT, "no load is so low that it meets"),
        ("kind = peak, target = 0 h", "network = none, years = 3", "sampling cannot show"),
    ],
)
def test_a_question_without_an_answer_says_why(fields, study, why):
    found = credit(fields, study)
    assert found.estimate is None
    assert why in found.notes[0]


def test_no_loss_seen_is_no_credit_of_zero():
    found = credit("of = [W]", "network = none, years = 3", peak=5)
    assert (found.estimate, found.notes[0][:16]) == (None, "no loss was seen")


def test_a_staircase_and_a_needless_resource_are_pointed_out():
    steps = credit("of = [H], index = lole", f"{EXACT}, load_model = annual_peak", rating=0)
    assert any("staircase" in note for note in steps.notes)
    assert credit("of = [H]", f"{EXACT}, load_model = annual_peak", rating=0).notes == ()
    needless = credit("of = [W], kind = size, target = 100 h")
    assert (needless.estimate.value, needless.notes) == (
        0,
        ("the system meets the target without the resource",),
    )


def test_the_policy_sees_the_reference_unit_and_the_farm_in_their_places():
    top = "policy cap { require W.output <= 50 % * W.available }\n"
    study = "network = none, years = 200, policy = {}\ncapacity_credit c {{ of = [W], kind = efc }}"
    capped = credits_of(top + text(study.format("cap")))["c"].estimate.value
    halved = credits_of(text(study.format("pro_rata"), rating=1.5))["c"].estimate.value
    assert capped == pytest.approx(halved, abs=0.01)


RESERVE = """policy spare {{
      require (sum(g.available - g.output for g in generators)
        >= min(sum(g.available for g in generators), max(g.capacity for g in generators)))
    }}
    system x {{ bus 1 {{}}\nload D {{ bus = 1, peak = {peak} MW }}
      generator G {{ bus = 1, capacity = 10 MW, count = 10, unavailability = 0.05 }}\n{more} }}
    study s {{ system = x, method = exact, hours = 1, policy = spare\n{credit} }}"""


def test_a_policy_that_reads_sizes_sees_those_of_each_variant():
    def eens(more="", peak=80):
        return values(run_text(RESERVE.format(more=more, peak=peak, credit="")).system)["eens"]

    big = "generator big { bus = 1, capacity = 14 MW, unavailability = 0.02 }"
    blocks = "capacity_credit a { of = [big] }\ncapacity_credit b { of = [big], kind = efc }"
    elcc, efc = credits_of(RESERVE.format(more=big, peak=80, credit=blocks)).values()
    for found in (elcc, efc):
        risks = [found.risks[case].value for case in ("without", "with")]
        assert risks == pytest.approx([eens(), eens(big)])
    assert 1 < efc.estimate.value < 10
    assert eens(big, 80 + elcc.estimate.value) == pytest.approx(eens(), rel=1e-3)
    firm = f"generator F {{ bus = 1, capacity = {efc.estimate.value} MW }}"
    assert eens(firm) == pytest.approx(eens(big), rel=1e-3)


def test_the_size_needed_does_not_depend_on_the_size_written():
    top = "policy cap { require w.output <= 50 % * w.count * w.turbine.rating for w in wind_farms }"
    study = "network = none, years = 100, policy = cap\n"
    study += "capacity_credit c { of = [W], kind = size, target = 60 MWh }"
    sizes = [credits_of(f"{top}\n{text(study, rating=mw)}")["c"].estimate.value for mw in (0.5, 6)]
    assert sizes[0] == pytest.approx(sizes[1], abs=0.02)


@pytest.mark.parametrize("seed", partly_long(range(12), quick=1))
def test_the_bounds_of_a_rounded_credit_enclose_the_unrounded_one(seed):
    mw = np.random.default_rng(seed).uniform(5, 30)
    more = f"generator N {{ bus = 1, capacity = {mw:.2f} MW, unavailability = 0.3 }}"
    fields = (
        "index = lole",
        "kind = efc, target = 3 h",
        "kind = efc, index = lole",
        "target = 9 MWh",
    )
    question = {"fields": f"of = [N], {fields[seed % 4]}", "more": more, "rating": 0}
    true = credit(**question).estimate.value
    low, high = credit(study=f"{EXACT}, resolution = 1 MW", **question).estimate.bounds
    assert low - 1e-5 <= true <= high + 1e-5


def test_a_credit_on_which_no_year_bears_has_no_standard_error():
    found = credits_of("""import "std/rbts.rel"
        system x extends rbts { generator N { bus = 1, capacity = 12.6 MW, unavailability = 0.05 } }
        study s { system = x, network = none, load_model = annual_peak, method = state_sampling
          hours = 100, years = 200\ncapacity_credit c { of = [N], index = lole } }""")["c"]
    assert found.estimate.stderr is None
    assert any("no simulated year differed" in note for note in found.notes)


def test_a_shift_below_a_load_of_nothing_still_moves_the_peak_as_far():
    found = credits_of(f"""profile p {{ values = [1, 0.2] }}\nprofile q {{ values = [0, 0.5] }}
        system x {{ bus 1 {{}}\ngenerator G {{ bus = 1, capacity = 60 MW }}
          load A {{ bus = 1, peak = 100 MW, profile = p }}\nload B extends A {{ profile = q }} }}
        study s {{ system = x, {EXACT}
          capacity_credit c {{ kind = peak, target = 0 h/yr, growth = shift }} }}""")
    assert found["c"].estimate.value == pytest.approx(60)


def test_a_frequency_is_matched_where_it_rises_and_not_where_losses_merge():
    def carried(peak, target):
        fields = f"kind = peak, target = {target} /yr"
        study = f"{EXACT}, load_model = annual_peak\ncapacity_credit c {{ {fields} }}"
        whole_year = text(study, peak=peak, rating=0).replace("hours = 120, ", "")
        return credits_of(whole_year)["c"]

    assert carried(200, 300).estimate.value == pytest.approx(carried(30, 300).estimate.value)
    assert "falls again" in carried(70, 1e5).notes[0]


@pytest.mark.long
def test_a_sampled_ecc_that_noise_may_have_denied_an_answer_says_so():
    more = "generator N { bus = 1, capacity = 60 MW, unavailability = 0.05, mttr = 40 h }"
    fields = "of = [N], kind = ecc, reference_unavailability = 0.05"
    found = [credit(fields, f"network = none, years = 40, seed = {k}", more=more) for k in range(6)]
    denied = [each.notes[0] for each in found if each.estimate is None]
    assert denied and all("within the sampling error" in note for note in denied)


def test_an_elcc_above_the_nameplate_says_how_to_ask_for_one_that_is_not():
    def firm(fields):
        return credit(f"of = [F], {fields}", more="generator F { bus = 1, capacity = 4 MW }")

    scaled, shifted = firm("growth = scale"), firm("growth = shift")
    assert scaled.estimate.value > 4.1 and "write growth = shift" in scaled.notes[0]
    assert (shifted.estimate.value, shifted.notes) == (pytest.approx(4), ())
    assert credit("of = [W]").notes == ()


def test_an_elcc_that_the_network_takes_above_the_nameplate_is_not_put_down_to_scaling():
    """A tenth of the added load is at the weak bus, so 2 MW there carry some 20 MW."""
    found = credits_of("""profile p { values = [1, 0.9] }
        system x { bus 1 {}  bus 2 {}
          generator G { bus = 1, capacity = 200 MW }\ngenerator F { bus = 2, capacity = 2 MW }
          line L { from = 1, to = 2, x = 0.1, unavailability = 0.01 }
          load A { bus = 1, peak = 90 MW, profile = p }
          load B { bus = 2, peak = 10 MW, profile = p } }
        study s { system = x, method = exact, hours = 2\ncapacity_credit c { of = [F] } }""")["c"]
    assert (found.estimate.value, found.notes) == (pytest.approx(20 / 0.95, rel=1e-4), ())


@pytest.mark.parametrize(
    "fields",
    [
        "of = [W], target = 3 h",
        "of = [W], index = eens",
        "of = [W], kind = efc, index = eens, target = 20 MWh",
        "of = [H], kind = size, index = eens, target = 20 MWh",
    ],
)
def test_a_pilot_saves_years_and_leaves_the_credit_and_its_error(monkeypatch, fields):
    def found():
        years.clear()
        return credit(fields, "network = none, years = 1000").estimate, sum(years)

    def counted(self, study):
        years.append(study.max_years)
        return of(self, study)

    years, of = [], Risks.of
    monkeypatch.setattr(Risks, "of", counted)
    piloted, effort = found()
    monkeypatch.setattr(questions, "_pilot", lambda study: None)
    plain, plain_effort = found()
    assert piloted.value == pytest.approx(plain.value, abs=0.01)
    if "eens" in fields:  # the slope of so coarse a staircase depends on where it is taken
        assert piloted.stderr == pytest.approx(plain.stderr, rel=0.1)
    assert effort < plain_effort
