import numpy as np
import pytest

from tests.support import credits_of, run_text, values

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


@pytest.mark.parametrize("method", ["state_duration", "state_transition", "state_sampling"])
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
        "of = [W], kind = efc, target = 10 MWh",
        "of = [W, H], kind = size, target = 10 MWh",
    ],
)
def test_sampled_credits_scatter_about_the_exact_one_as_their_errors_say(fields):
    exact = credit(fields).estimate.value
    sampled = [
        credit(fields, f"network = none, years = 150, seed = {seed}").estimate for seed in range(20)
    ]
    distances = np.array([(found.value - exact) / found.stderr for found in sampled])
    assert abs(distances.mean()) < 0.7
    assert 0.6 < distances.std() < 1.5


def test_on_a_staircase_the_error_covers_the_steps_that_sampling_may_reach():
    fields = "of = [W, H], target = 5 h"
    exact = credit(fields).estimate.value
    sampled = [
        credit(fields, f"network = none, years = 150, seed = {k}").estimate for k in range(8)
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
        ("of = [W], kind = size, target = 0.01 h", EXACT, "no amount of the resource meets"),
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
