"""Seasons, heights, power curves, wakes and multi-state units, as the sampler gives them."""

import math

import numpy as np
import pytest

from tests.simulation.copt.random_fleets import numbers
from tests.support import all_states, study_of

# Its output in MW is the speed in m/s.
GAUGE = "speeds = [0 m/s, 45 m/s], outputs = [0 MW, 45 MW]"
MONTH = np.repeat(range(12), 24 * np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]))


def available(site, turbine=GAUGE, farm="", years=1, study="", files=None):
    text = f"""site v {{ {site} }}\nturbine t {{ {turbine} }}
        system x {{ bus 1 {{}}\nload D {{ bus = 1, peak = 1 MW }}
          wind_farm W {{ bus = 1, site = v, turbine = t, {farm} }} }}
        study s {{ system = x, {study} }}"""
    return all_states(study_of(text, files=files), range(years)).available_mw.reshape(years, -1)


def recorded(*speeds):
    return f"model = recorded, values = {numbers(speeds, 'm/s')}"


@pytest.mark.parametrize(
    ("turbine", "expected"),
    [
        (
            "curve = cubic, rating = 2 MW, cut_in = 2 m/s, rated = 10 m/s, cut_out = 20 m/s",
            [0, 38 / 992, 2 * 208 / 992, 2, 0],
        ),
        (
            "speeds = [3 m/s, 9 m/s, 20 m/s], outputs = [100 kW, 1 MW, 2.1 MW]",
            [0, 0.1, 0.55, 1.6, 0],
        ),
        ("speeds = [3 m/s, 9 m/s], outputs = [0 MW, 1 MW], cut_out = 25 m/s", [0, 0, 0.5, 1, 1]),
    ],
)
def test_power_curves_by_hand(turbine, expected):
    site = recorded(1.9, 3, 6, 15, 20)
    assert available(site, turbine, study="hours = 5")[0] == pytest.approx(expected)
    waked = available(site, turbine, "count = 3, wake_loss = 10 %", study="hours = 5")[0]
    assert waked == pytest.approx(2.7 * np.array(expected))


@pytest.mark.parametrize(
    ("law", "factor"),
    [
        ("", 8 ** (1 / 7)),
        ("shear = 0.2", 8**0.2),
        ("roughness = 0.1 m", math.log(800) / math.log(100)),
    ],
)
def test_speeds_are_taken_to_hub_height(law, factor):
    found = available(f"{recorded(5)}, height = 10 m, {law}", f"{GAUGE}, hub_height = 80 m")
    assert found == pytest.approx(5 * factor)


@pytest.mark.parametrize(
    ("model", "mean", "sd"),
    [
        ("model = arma, mean = 15 m/s, sd = 2 m/s, ar = [0.6], noise_sd = 0.8", 15, 2),
        (
            "model = weibull, scale = 8 m/s, shape = 2",
            4 * math.pi**0.5,
            8 * (1 - math.pi / 4) ** 0.5,
        ),
        ("model = weibull, scale = 8 m/s, shape = 2, calm = 10 %", 6.3808, 4.1091),
    ],
)
def test_mean_and_spread_follow_their_factors(model, mean, sd):
    by_month, by_hour = np.linspace(1.1, 0.88, 12), np.linspace(0.77, 1.23, 24)
    site = f"{model}, mean_by_month = {numbers(by_month)}, sd_by_hour = {numbers(by_hour)}"
    speeds = available(site, years=150)
    for month, hour in ((0, 0), (1, 23), (6, 12), (11, 5)):
        some = speeds[:, (month == MONTH) & (np.arange(8760) % 24 == hour)]
        assert some.mean() == pytest.approx(mean * by_month[month], rel=0.035)
        assert some.std() == pytest.approx(sd * by_month[month] * by_hour[hour], rel=0.05)
    assert np.mean(speeds == 0) == pytest.approx(0.1 * ("calm" in model), abs=0.001)


@pytest.mark.parametrize("dated", [True, False])
def test_months_follow_the_dates_of_the_load(dated):
    times = np.datetime64("2022-07-01T00") + np.arange(8760)
    rows = [
        f"{t}:00,1" if dated else f"{t.item().month},{t.item().day},{t.item().hour},1"
        for t in times
    ]
    files = {"load.csv": "\n".join(["time,d" if dated else "Month,Day,Hour,d", *rows])}
    text = f"""site v {{ model = arma, mean = 1 m/s, sd = 0 m/s, noise_sd = 1
          mean_by_month = {numbers(np.arange(1, 13) / 2)} }}
        turbine t {{ {GAUGE} }}\nprofile p {{ file = "load.csv" }}
        system x {{ bus 1 {{}}\nload D {{ bus = 1, peak = 1 MW, profile = p }}
          wind_farm W {{ bus = 1, site = v, turbine = t }} }}\nstudy s {{ system = x }}"""
    speeds = all_states(study_of(text, files=files), range(1)).available_mw[:, 0]
    assert speeds == pytest.approx([t.item().month / 2 for t in times])


def test_multi_state_units_take_their_states_independently():
    text = """system x { bus 1 {}\nload D { bus = 1, peak = 1 MW }
          generator G { bus = 1, count = 2, capacity = 12 MW, states = [
            { available = 3 MW, probability = 0.3 }, { available = 10 MW, probability = 0.6 },
            { available = 0 MW, probability = 0.1 }] } }
        study s { system = x, method = state_sampling, policy = pass_1 }"""
    states = all_states(study_of(text), range(20))
    mw = np.round(states.available_mw[:, 0], 9)
    levels, counts = np.unique(mw, return_counts=True)
    assert list(levels) == [0, 3, 6, 10, 13, 20]
    assert counts / counts.sum() == pytest.approx([0.01, 0.06, 0.09, 0.12, 0.36, 0.36], abs=0.004)
    assert abs(np.corrcoef(mw[1:], mw[:-1])[0, 1]) < 0.01
    assert (states.outage_at[:, 0] == (mw < 20)).all()
