"""Control variates and importance sampling, against a system small enough to work out by hand."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from gridrel.analyses.comparison import Baseline
from gridrel.model.variance import Law
from gridrel.report.warnings.run import run_warnings
from gridrel.simulation.driver import run_study
from gridrel.simulation.parallel import batching
from gridrel.simulation.parallel.workers import start_workers
from tests.support import credits_of, errors_of, partly_long, run_text, study_of, traced, values

SHAPE, HOURS = [0.6, 1.0, 0.8, 0.9], 48
TWO_BUSES = f"""profile day {{ values = {SHAPE} }}
system x {{
  bus 1 {{}}
  bus 2 {{}}
  generator A {{ bus = 1, capacity = 40 MW, count = 2, mttf = 300 h, mttr = 3 h }}
  generator B {{ bus = 2, capacity = 41 MW, mttf = 200 h, mttr = 2 h }}
  line L {{ from = 1, to = 2, x = 0.1, rating = 60 MVA, mttf = 40000 h, mttr = 6 h }}
  load D1 {{ bus = 1, peak = 30 MW, profile = day, iear = 2 $/kWh }}
  load D2 {{ bus = 2, peak = 47 MW, profile = day, iear = 5 $/kWh }}
}}
"""
TIMES = [(300, 3), (300, 3), (200, 2), (40000, 6)]
CONTROL, IMPORTANCE = (f"variance_reduction = {way}" for way in ("control_variate", "importance"))


def text(settings, more="", system="x"):
    return f"{TWO_BUSES}{more}\nstudy s {{ system = {system}, hours = {HOURS}, {settings} }}"


def shed(up, share):
    """Of D1 and D2. The dearer D2 is served first."""
    west, east, line = 40 * (up[0] + up[1]), 41 * up[2], 60 * up[3]
    second = min(47 * share, east + min(line, west))
    first = min(30 * share, west + min(line, east - second))
    return np.array([30 * share - first, 47 * share - second]).round(9)


def by_hand():
    """By bus, or None for the system: from the chain of all 16 states, an hour at a time."""
    step, chance = np.ones((1, 1)), np.ones(1)
    for mttf, mttr in TIMES:
        step = np.kron(step, expm(np.array([[-1 / mttr, 1 / mttr], [1 / mttf, -1 / mttf]])))
        chance = np.kron(chance, np.array([mttr, mttf]) / (mttf + mttr))
    states = list(itertools.product((0, 1), repeat=4))
    sheds = np.array([[shed(up, SHAPE[h % 4]) for up in states] for h in range(HOURS)])
    found = {}
    for bus, counts in {None: [1, 1], "1": [1, 0], "2": [0, 1]}.items():
        lost = sheds @ counts > 0
        onsets = sum((chance * ~before) @ step @ now for before, now in itertools.pairwise(lost))
        found[bus] = {
            "lole": (lost @ chance).sum(),
            "eens": (sheds @ counts @ chance).sum(),
            "ecost": (sheds @ np.multiply(counts, [2000, 5000]) @ chance).sum(),
            "lolf": chance @ lost[0] + onsets,
        }
    return found


def distances(run):
    """In standard errors."""
    return {
        (bus, name): (figure.value - exact) / figure.stderr
        for bus, indices in by_hand().items()
        for name, exact in indices.items()
        if (figure := (run.buses[bus] if bus else run.system).estimates[name])
    }


def relative(run, name="eens"):
    return run.system.estimates[name].stderr / run.system.estimates[name].value


@pytest.mark.parametrize(
    "method", partly_long(["state_duration", "state_transition", "state_sampling"], quick=1)
)
def test_importance_sampling_is_unbiased_and_tells_more(method):
    run = run_text(text(f"years = 8000, method = {method}, {IMPORTANCE}"))
    found = distances(run)
    assert len(found) == (9 if method == "state_sampling" else 12)
    assert max(map(abs, found.values())) < 3.5
    assert (
        relative(run) < 0.012 < 0.06 < relative(run_text(text(f"years = 8000, method = {method}")))
    )
    assert sum(values(cause)["eens"] for cause in run.causes.values()) == pytest.approx(
        values(run.system)["eens"]
    )
    assert sum(each.value for each in run.timing["hour"]["lole"]) == pytest.approx(
        values(run.system)["lole"]
    )


@pytest.mark.long
@pytest.mark.parametrize("factor", [3, 60])
def test_any_odds_give_the_same_frequency(factor):
    """Weights by the state alone would miss it: the faster units fail, the more events begin."""
    every = [("generator", "A"), ("generator", "B"), ("line", "L")]
    law = Law(0.95, tuple((part, factor * (20 if "L" in part else 1)) for part in every))
    study = replace(study_of(text(f"years = 20000, {IMPORTANCE}")), tilt=(law,))
    with start_workers(1) as workers:
        run = run_study(study, workers)
    assert max(map(abs, distances(run).values())) < 3.5
    assert relative(run, "lolf") < 0.03


def test_the_pilot_finds_a_law_for_each_kind_of_loss():
    short, blocked, _ = (
        dict(law.factors) for law in run_text(text(f"years = 1, {IMPORTANCE}")).proposal
    )
    assert short["generator", "A"] > 5 > short.get(("line", "L"), 1)
    assert blocked["line", "L"] > 100 > blocked.get(("generator", "A"), 1)


def test_no_cut_of_a_meshed_grid_is_overlooked():
    """Each of 12 loads hangs on two lines, so by hand it is off for the square of their share."""
    parts = [
        f"bus {k} {{}}\nload D{k} {{ bus = {k}, peak = 1 MW }}\nline M{k} extends L{k} {{}}\n"
        f"line L{k} {{ from = 0, to = {k}, x = 0.1, unavailability = 1e-4, mttr = 2 h }}\n"
        for k in range(1, 13)
    ]
    system = (
        f"system x {{ bus 0 {{}}\ngenerator G {{ bus = 0, capacity = 20 MW }}\n{''.join(parts)}}}"
    )
    run = run_text(f"{system}\nstudy s {{ system = x, hours = 100, years = 500, {IMPORTANCE} }}")
    for bus in run.buses.values():
        figure = bus.estimates["eens"]
        assert abs(figure.value - 100 * 1e-8) < 4 * figure.stderr < 100 * 1e-8


@pytest.mark.long
def test_weights_see_through_outages_that_are_laid_over_them():
    more = """scenario storm {
      common_mode both { of = [B, L], failure_rate = 2 /yr, mttr = 4 h }
      set generator B { repair_model = weibull, repair_shape = 2 }
      generator C { bus = 1, capacity = 5 MW, mttf = 50 h, mttr = 5 h }
      maintenance m { of = [C], start = "01-01", duration = 24 h }
    }"""
    plain, tilted = (
        run_text(text(f"load_uncertainty = 5 %, {how}", more, "x with storm"))
        for how in ("years = 60000", f"years = 6000, {IMPORTANCE}")
    )
    assert ("common_mode", "both") in dict(tilted.proposal[1].factors)
    for name in ("lole", "eens", "lolf"):
        one, other = (run.system.estimates[name] for run in (plain, tilted))
        assert abs(one.value - other.value) < 3.5 * math.hypot(one.stderr, other.stderr)
    assert relative(tilted) < relative(plain) * 10**0.5 / 2


def test_importance_sampling_leaves_out_what_it_cannot_estimate():
    run = run_text(text(f"years = 200, {IMPORTANCE}"))
    assert run.system.estimates["loss_days"] is None
    assert (run.worst_events, run.worst_trace) == ((), None)
    assert {each.unavailability for each in run.contributions} == {None}
    assert run.system.years_with_loss < np.count_nonzero(run.samples["eens"])


def test_a_tilted_year_is_replayed_as_the_run_met_it():
    study, years = study_of(text(f"years = 3, {IMPORTANCE}")), []
    with start_workers(1) as workers:
        run_study(study, workers, on_batch=lambda batch: years.extend(batch.observed[:, 0, 1]))
    assert traced(study, 3)["shed"].sum() == pytest.approx(years[2]) != 0


def test_the_control_variate_is_unbiased_and_tells_more():
    run, plain = (run_text(text(f"years = 30000, {how}")) for how in (CONTROL, "seed = 1"))
    assert max(map(abs, distances(run).values())) < 3.5
    for bus in ("1", "2"):
        one, other = (each.buses[bus].estimates["eens"].stderr for each in (run, plain))
        assert one < other / (10 if bus == "1" else 1)
    for name in ("lolf", "duration"):
        assert run.system.estimates[name] == plain.system.estimates[name]
    assert 0 < run.differing_years < run.system.years_with_loss
    assert (run.worst_events, run.timing) == (plain.worst_events, plain.timing)
    assert run.contributions == plain.contributions
    assert run.system.years_with_loss == plain.system.years_with_loss


STRONG = """scenario strong {
  set line L { rating = 500 MVA, unavailability = 0 }
  set generator * { unavailability = 0.15 }
  set load * { interruptible = 20 % }
}
policy contracts extends priority { minimize sum(l.firm_shed for l in loads) }
policy spare extends priority { prefer D1.shed <= 0 MW }"""


@pytest.mark.parametrize("policy", ["priority", "pro_rata", "contracts", "spare"])
def test_where_the_network_never_matters_it_gives_the_exact_figures_of_each_bus(policy):
    both = (f"years = 50, {CONTROL}", "method = exact")
    run, exact = (
        run_text(text(f"policy = {policy}, load_uncertainty = 5 %, {how}", STRONG, "x with strong"))
        for how in both
    )
    for ours, theirs in zip(
        (run.system, *run.buses.values()), (exact.system, *exact.buses.values()), strict=True
    ):
        for name in ("lole", "eens", "ecost"):
            figure = ours.estimates[name]
            assert figure.value == pytest.approx(theirs.estimates[name].value, rel=1e-6)
            assert figure.stderr == pytest.approx(figure.allowance, rel=1e-4)
            assert figure.stderr > 0


def test_an_order_that_varies_leaves_the_buses_to_plain_sampling():
    run, plain = (
        run_text(text(f"policy = rotation, years = 50, {how}", STRONG, "x with strong"))
        for how in (CONTROL, "seed = 1")
    )
    assert values(run.buses["1"]) == values(plain.buses["1"])
    assert relative(run) < relative(plain) / 5


def test_the_rounding_of_the_table_becomes_bounds():
    more = f"""{STRONG}
      site w {{ model = weibull, scale = 8 m/s, shape = 2 }}
      turbine t {{ rating = 10 MW, cut_in = 4 m/s, rated = 12 m/s, cut_out = 25 m/s }}
      scenario windy {{ wind_farm W {{ bus = 1, site = w, turbine = t, count = 2 }} }}"""
    run, exact = (
        run_text(text(f"policy = pro_rata, {how}", more, "x with [strong, windy]"))
        for how in (f"years = 20, {CONTROL}", "method = exact, network = none")
    )
    assert run.system.estimates["eens"].bounds == pytest.approx(
        exact.system.estimates["eens"].bounds
    )


def test_without_any_loss_seen_the_exact_part_still_shows_with_a_wide_error():
    run = run_text(text(f"years = 3, {CONTROL}"))
    assert (run.system.years_with_loss, run.system.no_event) == (0, False)
    assert run.system.estimates["eens"].stderr == pytest.approx(
        2**0.5 * 4 * 47 * np.mean(SHAPE) / 3
    )
    assert "changed the loss in only 0 years" in next(run_warnings(run))
    assert 0 < run.system.estimates["eens"].value < by_hand()[None]["eens"]


@pytest.mark.parametrize("how", [CONTROL, IMPORTANCE])
def test_no_digit_depends_on_the_batches_or_on_screening(how, monkeypatch):
    study = text(
        f"years = 40, {how}", "scenario weak { set line L { mttf = 60 h } }", "x with weak"
    )
    first = run_text(study)
    assert values(run_text(study, screening=False).system) == pytest.approx(values(first.system))
    monkeypatch.setattr(batching, "_BATCH_SECONDS", 0)
    second = run_text(study)
    assert (second.system, second.buses, second.causes) == (first.system, first.buses, first.causes)


@pytest.mark.long
@pytest.mark.parametrize("how", [CONTROL, IMPORTANCE])
def test_comparisons_and_credits_agree_with_the_exact_ones(how):
    more = "scenario grown { set load * { peak = peak * 103 % } }"
    base, variant = (study_of(text(f"years = 3000, {how}", more, s)) for s in ("x", "x with grown"))
    with start_workers(1) as workers:
        baseline = Baseline(base, lambda study, keep: run_study(study, workers, on_batch=keep))
        change = baseline.compare(variant).system["eens"].estimate
    exact = values(run_text(text("method = exact", more, "x with grown")).system)["eens"]
    assert abs(change.value - exact + by_hand()[None]["eens"]) < 3.5 * change.stderr
    assert change.stderr < (0.05 if how == IMPORTANCE else 2) * change.value

    more = "scenario new { generator N { bus = 2, capacity = 4 MW, mttf = 20 h, mttr = 2 h } }"
    sampled, exact = (
        credits_of(text(f"{way}\ncapacity_credit c {{ of = [N] }}", more, "x with new"))["c"]
        for way in (f"years = 500, {how}", "method = exact")
    )
    assert sampled.estimate.value == pytest.approx(exact.estimate.value, rel=0.1)


def test_a_credit_has_no_answer_where_the_table_would_pool_a_surplus():
    more = "scenario roof { generator R { bus = 1, capacity = 8 MW, distributed = yes } }"
    ask = "capacity_credit c { of = [R], kind = size, target = 0.001 MWh }"
    found = credits_of(text(f"years = 20, {CONTROL}\n{ask}", more, "x with roof"))["c"]
    assert (found.estimate, "surplus of 'R'" in found.notes[0]) == (None, True)


STORE = "scenario z { storage S { bus = 1, power = 1 MW, energy = 1 MWh } }"
TOWER = "scenario z { common_mode T { of = [A, B], outages = { per_year = 1, duration = 4 h } } }"
FIRM = "scenario z { set generator * { unavailability = 0 }\nset line * { unavailability = 0 } }"


@pytest.mark.parametrize(
    ("settings", "more", "reason"),
    [
        (f"{CONTROL}, network = none", "", "there is no network"),
        (CONTROL, STORE, "cannot honour storage 'S'"),
        (CONTROL, TOWER, "cannot honour the fixed count of outages of 'T'"),
        (f"{CONTROL}, load_uncertainty = 5 %, load_correlation = 0", "", "load_correlation"),
        (IMPORTANCE, STORE, "carry storage 'S'"),
        (IMPORTANCE, FIRM, "the system has none"),
        (f"{IMPORTANCE}, policy = rotation", "", "who was off before"),
        (f"{IMPORTANCE}, report = [distributions]", "", "how real years differ"),
        (f"{IMPORTANCE}, well_being = largest_unit", "", "cannot give well-being"),
        (f"{IMPORTANCE}, expect loss_days <= 1 d/yr", "", "gives no loss_days"),
    ],
)
def test_what_cannot_be_estimated_is_refused(settings, more, reason):
    (error,) = errors_of(text(settings, more, "x with z" if more else "x"))
    assert reason in error.message


@pytest.mark.long
@pytest.mark.parametrize("how", ["years = 30000", f"years = 30000, {CONTROL}", IMPORTANCE])
def test_intervals_cover_the_exact_values_as_often_as_they_say(how):
    found = [distances(run_text(text(f"{how}, seed = {seed}"))) for seed in range(200)]
    for name in ("lole", "lolf", "eens"):
        assert 179 <= sum(abs(each[None, name]) <= 1.96 for each in found) <= 199
