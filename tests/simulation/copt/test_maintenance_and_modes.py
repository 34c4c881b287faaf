"""Maintenance and common modes under the exact methods and the control variate."""

import itertools

import numpy as np
import pytest

from gridrel.simulation.copt import steady
from tests.simulation.copt.random_fleets import EXACT, random_fleet, random_overlays
from tests.support import credits_of, errors_of, partly_long, run_text, values

HOURS, SHAPE = 12, [0.5, 0.9, 1, 0.7, 0.8, 0.6]
TWO_UNITS = """
system x {
  bus 1 {}
  generator G { bus = 1, capacity = 10 MW, count = 2, unavailability = 0.1, mttr = 10 h }
  load D { bus = 1, peak = 8 MW }
  %s
}
study s { system = x, network = none, method = exact, hours = 10, %s }
"""
OVERHAUL = "maintenance m { of = [G], unit = 2, start_hour = 2, duration = 3 h }"
FLOOD = "common_mode c { of = [G], unavailability = 0.05, mttr = 20 h }"


def test_a_unit_on_maintenance_by_hand():
    run = run_text(TWO_UNITS % (OVERHAUL, "report = [outage_table]"))
    found = values(run.system)
    assert (found["lole"], found["eens"]) == pytest.approx((7 * 0.01 + 3 * 0.1, 8 * 0.37))
    # The last unit fails within an hour, or the spare one is taken while the other is down.
    assert found["lolf_continuous"] == pytest.approx(7 * 0.01 * 0.2 + 3 * 0.1 * 0.1 + 0.09)
    assert run.outage_table["probability"] == pytest.approx([0.81, 0.18, 0.01])
    assert run.reserve.risk.value == pytest.approx(0.037)


def test_a_common_mode_by_hand():
    run = run_text(TWO_UNITS % (FLOOD, "report = [outage_table]"))
    lost = 0.05 + 0.95 * 0.01
    ending = 0.05 * 0.99 / 20 + 0.95 * 0.01 * 0.2
    found = values(run.system)
    assert (found["lole"], found["lolf_continuous"]) == pytest.approx((10 * lost, 10 * ending))
    assert run.outage_table["probability"] == pytest.approx([0.95 * 0.81, 0.95 * 0.18, lost])
    assert run.outage_table["cumulative_frequency"][-1] == pytest.approx(8760 * ending)


def test_a_credit_allows_for_the_maintenance_of_its_resource():
    unit = "generator H { bus = 1, capacity = 8 MW }"
    away = "maintenance n { of = [H], start_hour = 0, duration = 5 h }"
    question = "capacity_credit firm { of = [H], kind = efc, index = eens }"
    (credit,) = credits_of(TWO_UNITS % (f"{OVERHAUL}\n{unit}\n{away}", question)).values()
    # H covers the last five hours, which have 0.05 of the 0.37 hours with a loss of 8 MW.
    assert credit.estimate.value == pytest.approx(8 * 0.05 / 0.37, rel=1e-3)


class Fleet:
    """Three generators of two units each, with three modes and three windows, all at random."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.mw = np.repeat(np.round(rng.uniform(5, 20, 3), 2), 2)
        self.peak = round(0.55 * self.mw.sum(), 3) + 0.0005
        shares, repairs = np.round(rng.uniform(0.02, 0.2, 6), 3), rng.integers(5, 50, 6)
        data = [f"unavailability = {u}, mttr = {r} h" for u, r in zip(shares, repairs, strict=True)]
        parts = [f"load D {{ bus = 1, peak = {self.peak} MW, profile = p }}"]
        self.struck, self.maintained = np.zeros((3, 6), bool), np.zeros((HOURS, 6), bool)
        for k in range(3):
            unit = f"bus = 1, capacity = {self.mw[2 * k]} MW, count = 2, {data[k]}"
            members = rng.choice(3, rng.integers(1, 3), replace=False)
            self.struck[k] = np.isin(np.arange(6) // 2, members)
            of, which, first, hours = rng.integers([0, 0, 0, 1], [3, 3, HOURS, 6]).tolist()
            units = [2 * of + which - 1] if which else [2 * of, 2 * of + 1]
            self.maintained[first : first + hours, units] = True
            window = f"start_hour = {first}, duration = {hours} h" + f", unit = {which}" * (
                which > 0
            )
            parts += [
                f"generator G{k} {{ {unit} }}",
                f"common_mode c{k} {{ of = {[f'G{m}' for m in members]}, {data[3 + k]} }}",
                f"maintenance m{k} {{ of = [G{of}], {window} }}",
            ]
        own = [0, 0, 1, 1, 2, 2, 3, 4, 5]
        self.shares, self.repairs = shares[own], repairs[own]
        body = "\n".join(parts).replace("'", "")
        self.text = f"profile p {{ values = {SHAPE} }}\nsystem x {{ bus 1 {{}}\n{body} }}\n"

    def by_brute_force(self):
        """Go through all 2⁹ states of the units and the modes in each hour."""
        down = np.array(list(itertools.product([False, True], repeat=9)))
        chance = np.where(down, self.shares, 1 - self.shares).prod(axis=1)
        out = down[:, :6] | (down[:, 6:] @ self.struck)
        available = ~(out | self.maintained[:, None]) * self.mw
        lack = (self.peak * np.resize(SHAPE, HOURS))[:, None] - available.sum(axis=2)
        lost, short = lack > 0, lack + available.max(axis=2)
        events = (lost & ~np.roll(lost, 1, axis=0)).sum(axis=0) @ chance
        for k in range(9):
            repaired = np.arange(len(down)) & ~(1 << (8 - k))
            events += (lost & ~lost[:, repaired]).sum(axis=0) @ chance / self.repairs[k]
        return {
            "lole": lost.sum(axis=0) @ chance,
            "eens": np.maximum(0, lack).sum(axis=0) @ chance,
            "healthy_hours": (short <= 0).sum(axis=0) @ chance,
            "responding_energy": np.maximum(0, short).sum(axis=0) @ chance,
        }, events

    def run(self, settings):
        study = f"system = x, hours = {HOURS}, well_being = largest_available_unit, {settings}"
        return run_text(f"{self.text}study s {{ {study} }}")


@pytest.mark.parametrize("seed", partly_long(range(30), 5))
def test_both_exact_methods_agree_with_brute_force(seed):
    fleet = Fleet(seed)
    expected, events = fleet.by_brute_force()
    table, enumerated = fleet.run(EXACT), fleet.run("method = exact, floor = 1e-30")
    cut, rounded = (
        fleet.run("method = exact, max_states = 40"),
        fleet.run(f"{EXACT}, resolution = 3 MW"),
    )
    assert cut.enumerated.states <= 40
    for name, value in expected.items():
        assert table.estimate(name).value == pytest.approx(value, rel=1e-8)
        assert enumerated.estimate(name).value == pytest.approx(value, rel=1e-8)
        for run in (cut, rounded):
            assert run.estimate(name).bounds[0] <= value <= run.estimate(name).bounds[1]
    for run in (table, rounded):
        low, high = run.estimate("lolf_continuous").ends
        assert low * (1 - 1e-9) <= events <= high * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_frequency_under_common_modes_alone_is_exact(seed):
    fleet = Fleet(seed)
    fleet.maintained[:] = False
    fleet.text += "system y extends x { remove maintenance * }\n"
    run = run_text(f"{fleet.text}study s {{ system = y, hours = {HOURS}, {EXACT} }}")
    found = run.estimate("lolf_continuous")
    assert (found.value, found.bounds) == (pytest.approx(fleet.by_brute_force()[1], rel=1e-9), None)


def test_the_tables_of_many_periods_are_rounded_within_bounds(monkeypatch):
    monkeypatch.setattr(steady, "_ALL_LEVELS", 60)
    run, (expected, _) = Fleet(0).run(EXACT), Fleet(0).by_brute_force()
    low, high = run.estimate("eens").bounds
    assert run.tabled.step_mw
    assert low < expected["eens"] < high


@pytest.mark.parametrize("seed", partly_long(range(16), 1))
def test_state_sampling_agrees_with_the_table_on_every_kind_of_source(seed):
    model = ("hourly", "daily_peak", "hourly", "annual_peak")[seed % 4]
    study = f"{random_fleet(seed)}{random_overlays(seed, 1500)}"
    study += f"study s {{ system = x with overlays, load_model = {model}, hours = 1500, "
    exact = run_text(f"{study}{EXACT} }}")
    years = 2400 if model == "daily_peak" else 150
    sampled = run_text(f"{study}network = none, method = state_sampling, years = {years} }}")
    for name in ("lole", "peak_shortfall" if model == "daily_peak" else "eens"):
        figure = sampled.estimate(name)
        assert abs(figure.value - exact.estimate(name).value) < 4 * figure.stderr
        assert 4 * figure.stderr + exact.estimate(name).width < 0.08 * figure.value


NETWORK = """
profile p { values = [0.6, 1, 0.8] }
site flat { model = recorded, values = [8 m/s, 14 m/s] }
turbine t { rating = 2 MW, cut_in = 3 m/s, rated = 12 m/s, cut_out = 25 m/s }
system x {
  bus 1 {}  bus 2 {}
  generator G { bus = 1, capacity = 10 MW, count = 3, mttf = 90 h, mttr = 10 h }
  generator H { bus = 2, capacity = 6 MW, mttf = 90 h, mttr = 10 h }
  wind_farm W { bus = 2, site = flat, turbine = t, count = 2 }
  line L { from = 1, to = 2, x = 0.1, rating = 9 MVA, mttf = 200 h, mttr = 10 h }
  line M extends L {}
  load A { bus = 1, peak = 8 MW, profile = p, iear = 1 $/kWh }
  load B { bus = 2, peak = 16 MW, profile = p, iear = 2 $/kWh }
  common_mode tower { of = [L, M], mttf = 400 h, mttr = 5 h }
  common_mode storm { of = [H, W, L], mttf = 200 h, mttr = 5 h }
  maintenance unit { of = [G], unit = 1, start_hour = 5, duration = 20 h }
  maintenance circuit { of = [M, W], start_hour = 15, duration = 20 h }
}
study s { system = x, hours = 48, %s }
"""


@pytest.mark.parametrize("how", ["method = state_sampling", "variance_reduction = control_variate"])
def test_sampling_agrees_with_enumeration_on_a_network(how):
    exact, sampled = (
        run_text(NETWORK % "method = exact"),
        run_text(NETWORK % f"{how}, years = 1500"),
    )
    for load, name in itertools.product("AB", ("lole", "eens")):
        figure, expected = (run.loads[load].estimates[name] for run in (sampled, exact))
        assert abs(figure.value - expected.value) < 3.5 * figure.stderr < 0.15 * figure.value


def test_the_control_variate_is_the_table_where_the_network_changes_nothing():
    study = f"{Fleet(1).text}study s {{ system = x, hours = {HOURS}, years = 50, "
    run = run_text(study + "variance_reduction = control_variate }")
    assert run.differing_years == 0
    assert run.estimate("eens").value == pytest.approx(Fleet(1).by_brute_force()[0]["eens"])


RTS = """
import "std/rts79.rel"
system x extends rts79 { maintenance yearly { of = [g for g in generators], duration = 504 h } }
study s { system = x, network = none, %s }
"""


@pytest.mark.long
def test_state_sampling_agrees_on_the_rts_with_maintenance():
    exact = run_text(RTS % "method = exact")
    sampled = run_text(RTS % "method = state_sampling, years = 5000")
    for name in ("lole", "eens"):
        figure = sampled.estimate(name)
        assert abs(figure.value - exact.estimate(name).value) < 3 * figure.stderr
        assert figure.stderr < 0.01 * figure.value


def test_modes_that_overlap_in_too_many_ways_are_refused():
    units = [f"generator U{k} {{ bus = 1, capacity = 1 MW }}" for k in range(8)]
    pairs = itertools.combinations(range(8), 2)
    modes = [
        f"common_mode c{i}{j} {{ of = [U{i}, U{j}], unavailability = 0.01 }}" for i, j in pairs
    ]
    (error,) = errors_of(TWO_UNITS % ("\n".join(units + modes), ""))
    assert "cannot honour the overlaps of common_mode 'c01'" in error.message
