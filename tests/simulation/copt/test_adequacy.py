import itertools

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from gridrel.simulation.copt import convolution, varying
from tests.simulation.copt.random_fleets import EXACT, numbers, random_fleet
from tests.support import partly_long, run_text, values


def one_bus(parts, study="", top=""):
    return f"{top}\nsystem x {{ bus 1 {{}}\n{parts} }}\nstudy s {{ system = x, {EXACT}\n{study} }}"


def random_units(seed, count):
    """The text, and each unit's capacity, failure rate and repair rate."""
    rng = np.random.default_rng(seed)
    mw, up, down = np.round(rng.uniform([1, 100, 20], [30, 400, 60], (count, 3)), 4).T
    text = "\n".join(
        f"generator G{i} {{ bus = 1, capacity = {c} MW, mttf = {f} h, mttr = {r} h }}"
        for i, (c, f, r) in enumerate(zip(mw, up, down, strict=True))
    )
    return text, mw, 1 / up, 1 / down


def by_markov_chain(mw, failure, repair, loads):
    """From the generator matrix of all units together, for one cycle of hourly loads."""
    up = np.array(list(itertools.product([1, 0], repeat=len(mw))))
    rates = np.zeros((1, 1))
    for lam, mu in zip(failure, repair, strict=True):
        rates = np.kron(rates, np.eye(2)) + np.kron(np.eye(len(rates)), [[-lam, lam], [mu, -mu]])
    chance = linalg.null_space(rates.T)[:, 0]
    chance, lack = chance / chance.sum(), np.maximum(0, np.subtract.outer(loads, up @ mw))
    lost = lack > 0
    within = sum(chance[~out] @ rates[np.ix_(~out, out)].sum(axis=1) for out in lost)
    turning = (lost & ~np.roll(lost, 1, axis=0)).sum(axis=0) @ chance
    return {
        "lole": lost.sum(axis=0) @ chance,
        "eens": lack.sum(axis=0) @ chance,
        "lolf_continuous": within + turning,
    }


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("resolution", ["", "resolution = 0.5 MW", "resolution = 7 MW"])
def test_fractional_units_against_their_markov_chain(seed, resolution):
    units, mw, *rates = random_units(seed, 7)
    shape, peak = [0.5, 0.9, 1, 0.7, 0.8, 0.6], round(0.75 * mw.sum())
    load = f"load D {{ bus = 1, peak = {peak} MW, profile = p }}"
    run = run_text(
        one_bus(f"{units}\n{load}", f"hours = 6, {resolution}", f"profile p {{ values = {shape} }}")
    )
    for name, expected in by_markov_chain(mw, *rates, peak * np.array(shape)).items():
        figure = run.system.estimates[name]
        if resolution:
            assert figure.bounds[0] <= expected <= figure.bounds[1]
        else:
            assert (figure.value, figure.bounds) == (pytest.approx(expected, rel=1e-9), None)
    assert bool(run.tabled.step_mw) == bool(resolution)
    assert run.loads["D"].estimates == run.buses["1"].estimates == run.system.estimates


def test_a_table_that_outgrows_its_limit_is_rounded_within_bounds(monkeypatch):
    units, mw, *_ = random_units(1, 15)
    text = one_bus(f"{units}\nload D {{ bus = 1, peak = {0.7 * mw.sum():.0f} MW }}")
    exact = run_text(text)
    monkeypatch.setattr(convolution, "_PAIRS", 100)
    monkeypatch.setattr(convolution, "_CELLS", 5000)
    rounded = run_text(text)
    assert (exact.tabled.step_mw, rounded.tabled.step_mw) == (0, 0.05)
    for name, figure in values(exact.system).items():
        low, high = rounded.system.estimates[name].bounds
        assert low < figure < high < 1.1 * low
        assert values(rounded.system)[name] == pytest.approx(figure, rel=0.003)


def test_many_units_of_whole_megawatts_need_no_rounding():
    unit = "generator G{0} {{ bus = 1, capacity = {1} MW, unavailability = 0.05 }}\n"
    sizes = np.random.default_rng(1).integers(1, 300, 400)
    units, peak = "".join(map(unit.format, range(400), sizes)), int(0.9 * sizes.sum())
    run = run_text(one_bus(f"{units}load D {{ bus = 1, peak = {peak} MW }}"))
    table = np.ones(1)
    for size in sizes:
        table = np.pad(0.05 * table, (0, size)) + np.pad(0.95 * table, (size, 0))
    lolp = run.system.estimates["lolp"]
    assert (lolp.value, lolp.bounds) == (pytest.approx(table[:peak].sum(), rel=1e-10), None)


def test_equal_multi_state_units_are_multinomial():
    levels = "{ available = 10 MW, probability = 0.81 }, { available = 5 MW, probability = 0.18 }"
    unit = f"states = [{levels}, {{ available = 0 MW, probability = 0.01 }}]"  # two halves each
    run = run_text(
        one_bus(
            f"generator G {{ bus = 1, count = 75, {unit} }}\nload D {{ bus = 1, peak = 640 MW }}"
        )
    )
    assert values(run.system)["lolp"] == pytest.approx(stats.binom.cdf(127, 150, 0.9), rel=1e-10)


def test_no_demand_is_no_loss_even_with_inclusive_ties():
    parts = "generator G { bus = 1, capacity = 0.3 MW, unavailability = 0.1 }\n"
    parts += "load D { bus = 1, peak = 3 MW, profile = p }"
    text = one_bus(parts, "hours = 2, ties = {}", "profile p { values = [0, 0.1] }")
    for ties, lole in (("strict", 0.1), ("inclusive", 1)):
        found = values(run_text(text.replace("ties = {}", f"ties = {ties}")).system)
        assert (found["lole"], found["eens"]) == pytest.approx((lole, 0.03))


def test_a_loss_that_never_ends_has_no_duration():
    unit = "generator G { bus = 1, capacity = 1.1 MW, count = 3, mttf = 90 h, mttr = 10 h }"
    figures = run_text(one_bus(f"{unit}\nload D {{ bus = 1, peak = 5 MW }}")).system.estimates
    assert (figures["lolf_continuous"].value, figures["duration_continuous"]) == (0, None)


WIND = """site v { model = weibull, scale = 8 m/s, shape = 2 }
    turbine t { rating = 2 MW, cut_in = 4 m/s, rated = 12 m/s, cut_out = 20 m/s, curve = cubic,
      unavailability = 0.1 }"""
FARM = "wind_farm W { bus = 1, site = v, turbine = t, count = 3 }\nload D { bus = 1, peak = 3 MW }"


def test_a_farm_against_integration_over_its_wind():
    law, running = stats.weibull_min(2, scale=8), stats.binom.pmf(range(4), 3, 0.9)

    def lack(v):
        share = np.clip((v**3 - 4**3) / (12**3 - 4**3), 0, 1) * (v < 20)
        return running @ np.maximum(0, 3 - 2 * np.arange(4) * share) * law.pdf(v)

    expected = integrate.quad(lack, 0, 60, points=[4, 9.6, 11, 12, 20], limit=200)[0]
    eens = run_text(one_bus(FARM, "hours = 1", WIND)).system.estimates["eens"]
    assert eens.value == pytest.approx(expected, rel=1e-6)
    assert eens.bounds[0] < expected < eens.bounds[1] < 1.002 * eens.bounds[0]


@pytest.mark.parametrize("count", [2, 5, 10])
def test_a_reduced_farm_has_equally_spaced_states_and_keeps_its_mean(count):
    def table(study):
        columns = run_text(one_bus(FARM, f"report = [outage_table], {study}", WIND)).outage_table
        return columns["available"], np.dot(columns["available"], columns["probability"])

    levels, mean = table(f"wind_states = {count}")
    assert levels == pytest.approx(np.linspace(6, 0, count))
    assert mean == pytest.approx(table("")[1], rel=1e-9)


def test_recorded_wind_keeps_its_hours_beside_the_load():
    top = WIND + "\nprofile p { values = [1, 0] }\nsite r { model = recorded, values = [SPEEDS] }"
    text = one_bus(
        FARM.replace("= v", "= r").replace("3 MW", "2 MW, profile = p"), "hours = 2", top
    )
    for speeds, lole in (("15 m/s, 0 m/s", 0.1**3), ("0 m/s, 15 m/s", 1)):
        assert values(run_text(text.replace("SPEEDS", speeds)).system)["lole"] == pytest.approx(
            lole
        )


@pytest.mark.long
def test_hourly_outcomes_past_their_limit_are_rounded_within_bounds(monkeypatch):
    rng = np.random.default_rng(1)
    top = "\n".join(f"profile p{k} {{ values = {numbers(rng.random(24))} }}" for k in range(9))
    unit = "generator G{0} {{ bus = 1, capacity = 5 MW, profile = p{0}, unavailability = 0.2 }}\n"
    text = one_bus(
        "".join(map(unit.format, range(9))) + "load D { bus = 1, peak = 14 MW }", "hours = 24", top
    )
    exact = run_text(text).system
    monkeypatch.setattr(varying, "_OUTCOMES", (16, 100))
    rounded = run_text(text).system
    for name in ("lole", "eens"):
        low, high = rounded.estimates[name].bounds
        assert exact.estimates[name].bounds is None
        assert low < values(exact)[name] < high
        assert values(rounded)[name] == pytest.approx(values(exact)[name], rel=0.02)


def test_weather_years_count_alike():
    hours = np.arange(8760)
    files = {
        f"{year}.csv": "\n".join(map(str, (hours < n) * 1))
        for year, n in ((2018, 100), (2019, 300))
    }
    top = 'profile p { file = "{year}.csv", weather_years = [2018, 2019] }'
    parts = "generator G { bus = 1, capacity = 1 MW, unavailability = 0.1 }\n"
    run = run_text(
        one_bus(parts + "load D { bus = 1, peak = 1 MW, profile = p }", top=top), files=files
    )
    assert values(run.system)["lole"] == pytest.approx(20)


@pytest.mark.parametrize("seed", partly_long(range(24), quick=1))
def test_sampling_agrees_on_random_systems_with_wind_and_multi_state_units(seed):
    model = ("hourly", "hourly", "daily_peak", "annual_peak")[seed % 4]
    study = f"{random_fleet(seed)}study s {{ system = x, load_model = {model}, hours = 1500, "
    exact = run_text(f"{study}{EXACT} }}").system.estimates
    years = 2400 if model == "daily_peak" else 150
    sampled = run_text(
        f"{study}network = none, method = state_sampling, years = {years}, seed = {seed} }}"
    )
    for name in ("lole", "peak_shortfall" if model == "daily_peak" else "eens"):
        figure = sampled.system.estimates[name]
        assert abs(figure.value - exact[name].value) < 4 * figure.stderr < 0.08 * figure.value
        assert exact[name].width < 0.02 * figure.value


def test_many_multi_state_units_with_a_profile_are_not_rounded_one_by_one():
    levels = "{ available = 1 MW, probability = 0.81 }, { available = 0.5 MW, probability = 0.18 }"
    levels += ", { available = 0 MW, probability = 0.01 }"
    unit = f"profile = p, count = 2000, states = [{levels}]"
    parts = f"generator G {{ bus = 1, {unit} }}\nload D {{ bus = 1, peak = 890 MW }}"
    run = run_text(one_bus(parts, "hours = 2", "profile p { values = [1, 0.5] }"))
    assert values(run.system)["lole"] == pytest.approx(stats.binom.cdf(3559, 4000, 0.9), rel=1e-9)


@pytest.mark.parametrize("seasons", ["", f"mean_by_hour = {[1] * 24}"])
def test_farms_on_one_site_are_each_reduced_by_themselves(seasons):
    def eens(more):
        top = f"{WIND}\nsite u extends v {{ {seasons} }}"
        text = one_bus(f"{FARM.replace('= v', '= u')}\n{more}", "wind_states = 2", top)
        return values(run_text(text).system)["eens"]

    # The second farm's 0.2 MW helps only when the first, with its two states, gives nothing.
    gain = eens("") - eens("wind_farm V extends W { count = 1, wake_loss = 90 % }")
    assert 0 < gain < 0.2 * eens("") / 3
