"""Indices by weather year, and the weights of those years, under every method."""

import math

import numpy as np
import pytest

from gridrel.analyses.comparison import Baseline
from gridrel.model.content_hash import content_hash
from gridrel.model.demand_programs import reshape
from gridrel.model.indices import LOSS
from gridrel.sampling.calendar import build_calendar
from gridrel.sampling.keys import stream, yearly_uniforms
from gridrel.sampling.streams import hourly_uniforms
from gridrel.sampling.weather import drawn_weather
from gridrel.simulation.accumulator import Accumulator
from tests.analyses.test_comparison import runner
from tests.support import credits_of, errors_of, load_text, run_text, study_of, values

# A day of three hours, in a mild, a usual and a harsh year.
FILES = {"load.csv": "2018,2019,2020\n0.3,0.4,0.8\n0.4,0.7,1.0\n0.2,0.3,0.6\n"}
SHARES = {"2018": 0.6, "2019": 0.3, "2020": 0.1}
WEIGHTS = """weather_weights = [
  { year = 2018, weight = 6 }, { year = 2019, weight = 3 }, { year = 2020, weight = 1 },
]"""
TABLE = "network = none, method = exact"


def text(settings, more=WEIGHTS, years="2018, 2019, 2020"):
    return f"""
    profile p {{ file = "load.csv", column = "{{year}}", weather_years = [{years}] }}
    system x {{
      bus 1 {{}}
      generator G {{ bus = 1, capacity = 10 MW, count = 2, unavailability = 0.1, mttr = 4 h }}
      load D {{ bus = 1, peak = 20 MW, profile = p, iear = 2 $/kWh }}
      {more}
    }}
    study s {{ system = x, hours = 30, {settings} }}"""


def run_of(*parts, **more):
    return run_text(text(*parts, **more), files=FILES)


def by_hand(name):
    """One unit is left with probability 0.18, and none with 0.01. There are ten such days."""
    demand = 20 * np.array(
        {"2018": [0.3, 0.4, 0.2], "2019": [0.4, 0.7, 0.3], "2020": [0.8, 1, 0.6]}[name]
    )
    eens = 10 * (0.01 * demand + 0.18 * np.maximum(0, demand - 10)).sum()
    lole = 10 * (0.01 + 0.18 * (demand > 10)).sum()
    return {"lole": lole, "eens": eens, "ecost": 2000 * eens}, 10 * demand.sum()


def weighted(index):
    return sum(share * by_hand(name)[0][index] for name, share in SHARES.items())


@pytest.mark.parametrize("method", [TABLE, "method = exact"])
def test_the_exact_methods_by_hand(method):
    run = run_of(method)
    for name, groups in run.by_weather_year.items():
        expected, demand = by_hand(name)
        expected["eens_ppm"] = 1e6 * expected["eens"] / demand
        assert {n: values(groups[LOSS])[n] for n in expected} == pytest.approx(expected)
    demand = sum(share * by_hand(name)[1] for name, share in SHARES.items())
    assert list(run.by_weather_year) == list(SHARES)
    assert run.forecast.energy_mwh == pytest.approx(demand)
    assert run.estimate("eens_ppm").value == pytest.approx(1e6 * weighted("eens") / demand)
    for index in ("lole", "eens", "ecost"):
        assert run.estimate(index).value == pytest.approx(weighted(index))


NETWORK = """bus 2 {}
line L { from = 1, to = 2, x = 0.1, rating = 4 MVA, mttf = 80 h, mttr = 4 h }
load E { bus = 2, peak = 5 MW, profile = p, iear = 7 $/kWh }
maintenance m { of = [G], unit = 1, start_hour = 4, duration = 5 h }
"""
WIND = "wind_farm W { bus = 2, site = coast, turbine = t }\n"
SITE = f"""
site coast {{ model = weibull, scale = 8 m/s, shape = 2, mean_by_hour = {[0.8, 1.2] * 12} }}
turbine t {{ rating = 2 MW, cut_in = 3 m/s, rated = 12 m/s, cut_out = 25 m/s }}
"""


@pytest.mark.parametrize(
    ("settings", "more"),
    [
        (f"{TABLE}, load_uncertainty = 5 %", ""),
        ("method = exact, load_uncertainty = 5 %", ""),
        ("method = exact, wind_states = 3", WIND),
        ("method = exact, load_model = daily_peak", ""),
    ],
)
def test_an_exact_weather_year_is_the_study_of_that_year_alone(settings, more):
    parts = (
        NETWORK.replace("4, duration = 5", "0, duration = 24") if "daily" in settings else NETWORK
    ) + more
    run = run_text(SITE + text(settings, parts + WEIGHTS), files=FILES)
    means = dict.fromkeys({"lole", "eens", "ecost", "lolf_continuous"} & set(values(run.system)), 0)
    for name, share in SHARES.items():
        alone = values(run_text(SITE + text(settings, parts, name), files=FILES).system)
        found = values(run.by_weather_year[name][LOSS])
        alone.pop("system_minutes", None)  # which is by the peak of all the years
        assert {index: found[index] for index in alone} == pytest.approx(alone, rel=1e-7)
        means = {index: total + share * alone[index] for index, total in means.items()}
    assert {index: values(run.system)[index] for index in means} == pytest.approx(means, rel=1e-7)


def test_an_enumeration_that_is_cut_short_bounds_each_weather_year():
    whole, cut = (run_of(f"method = exact, max_states = {n}", NETWORK + WEIGHTS) for n in (99, 5))
    pairs = [(whole.system, cut.system)]
    pairs += [(whole.by_weather_year[n][LOSS], cut.by_weather_year[n][LOSS]) for n in SHARES]
    for exact, bounded in pairs:
        for index in ("lole", "eens", "ecost"):
            low, high = bounded.estimates[index].bounds
            assert low < exact.estimates[index].value <= high * (1 + 1e-12)


@pytest.mark.parametrize(
    "method",
    [
        "method = state_duration",
        "method = state_transition",
        "method = state_sampling",
        "variance_reduction = control_variate",
        "variance_reduction = importance",
    ],
)
def test_sampling_agrees_with_enumeration_in_each_weather_year(method):
    exact, run = (
        run_of(how, NETWORK + WEIGHTS) for how in ("method = exact", f"{method}, years = 2000")
    )
    pairs = [(exact.system, run.system)]
    for name, share in SHARES.items():
        pairs.append((exact.by_weather_year[name][LOSS], own := run.by_weather_year[name][LOSS]))
        assert abs(own.years - 2000 * share) < 4 * math.sqrt(2000 * share * (1 - share))
    for expected, found in pairs:
        for index in ("lole", "eens", "ecost", "eens_ppm"):
            figure = found.estimates[index]
            assert abs(figure.value - expected.estimates[index].value) <= 4 * figure.stderr
            assert figure.stderr < 0.1 * figure.value


def test_a_weather_year_has_the_mean_and_the_error_of_the_years_that_drew_it():
    run = run_of("years = 300")
    drawn = drawn_weather(run.study, range(300))
    for k, groups in enumerate(run.by_weather_year.values()):
        for index in ("lole", "eens", "lolf", "loss_days"):
            own, found = run.samples[index][drawn == k], groups[LOSS].estimates[index]
            assert found.value == pytest.approx(own.mean())
            assert found.stderr == pytest.approx(own.std(ddof=1) / math.sqrt(len(own)))
    assert run.worst_trace.weather == 2018 + drawn[run.worst_events[0].year - 1]


def test_a_weather_year_that_was_never_drawn_has_no_indices():
    found = [groups[LOSS] for groups in run_of("years = 1").by_weather_year.values()]
    assert sorted(bool(values(each)) for each in found) == [False, False, True]


def test_the_sums_of_weather_years_resume_and_are_unknown_if_a_checkpoint_lacks_them():
    study, batches = study_of(text("years = 40"), files=FILES), []
    run = runner(study, batches.append)
    first, resumed, older = (Accumulator(study, build_calendar(study), None, False) for _ in "abc")
    for batch in batches:
        first.add(batch)
    resumed.restore(arrays := first.arrays())
    older.restore({k: array for k, array in arrays.items() if not k.startswith("weather_years")})
    assert resumed.run().by_weather_year == run.by_weather_year
    assert older.run().system == run.system
    assert [values(groups[LOSS]) for groups in older.run().by_weather_year.values()] == [{}] * 3


def test_a_paired_difference_and_a_credit_follow_the_weights():
    firm = "generator H { bus = 1, capacity = 20 MW }\n"
    base, variant = (study_of(text("years = 3000", m + WEIGHTS), files=FILES) for m in ("", firm))
    change = Baseline(base, runner).compare(variant).system["eens"].estimate
    assert abs(change.value + weighted("eens")) < 3.5 * change.stderr < 0.15 * weighted("eens")
    # The peak at which the weighted EENS is what it is, is the present one.
    question = f"{TABLE}, capacity_credit c {{ kind = peak, target = {weighted('eens')} MWh }}"
    assert credits_of(text(question), files=FILES)["c"].estimate.value == pytest.approx(
        20, rel=1e-3
    )


def test_the_effect_of_a_demand_program_follows_the_weights():
    program = "demand_program c { measure = peak_clipping, cap = 90 % }\n"
    (effect,) = reshape(study_of(text("", program + WEIGHTS), files=FILES).system).effects
    assert effect.removed_mwh == pytest.approx(8760 / 3 * 2 * (0.6 * 0.4 + 0.3 * 0.7 + 0.1 * 1))


def test_equal_weights_change_nothing():
    equal = WEIGHTS.replace("= 6", "= 100 %").replace("= 3", "= 1")
    plain, weighed = (study_of(text("", more), files=FILES) for more in ("", equal))
    assert content_hash(plain) == content_hash(weighed)
    years, key = np.arange(0, 10**7, 997), stream(plain.seed, "weather", "")
    numbers = hourly_uniforms(key, years, 0 * years)
    assert (yearly_uniforms(key, years) == numbers).all()
    assert (drawn_weather(plain, years) == (3 * numbers).astype(int)).all()


def test_a_param_of_that_name_keeps_its_meaning():
    more = "base = weather_weights * 1 MVA"
    (study,) = load_text("param weather_weights = 7\n" + text("", more), FILES).studies
    assert study.system.base_mva == 7


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("year = 2019", "year = 2018", "weather year 2018 has two weights"),
        ("year = 2019", "year = 1999", "system 'x' has no weather year 1999"),
        (" { year = 2020, weight = 1 },", "", "there is no weight for 2020"),
        ("weight = 3", "weight = 0", "weight"),
        (", profile = p", "", "none of its series has weather years"),
    ],
)
def test_weights_that_do_not_fit_the_years_are_refused(old, new, message):
    (error,) = errors_of(text("").replace(old, new), FILES)
    assert message in error.message
