import numpy as np
import pytest

from gridrel.solvers import evaluator
from tests.solvers.random_networks import as_text, random_study
from tests.support import hourly, run_text, study_of, values

# Demand is 60 MW but for hours 22 to 25 and 30, which are 5, 20, 5, 5 and 12 MW short.
SHAPE = [0.5] * 22 + [0.85, 1, 0.85, 0.85] + [0.5] * 4 + [0.92] + [0.5] * 17
SHORT = f"""
    profile p {{ values = {SHAPE} }}
    system x {{
      bus 1 {{}}  bus 2 {{}}
      generator G {{ bus = 1, capacity = 90 MW }}
      load cheap {{ bus = 1, peak = 10 MW, iear = 1 $/kWh }}
      load big {{ bus = 2, peak = 100 MW, profile = p, iear = 2 $/kWh }}
      load idle {{ bus = 2, peak = 0 MW, iear = 0 $/kWh }}
    }}
    study s {{ system = x, network = none, years = 3, """


def test_hand_counted_hours_energy_events_and_days():
    run = run_text(SHORT + "hours = 48 }")
    system = {"lole": 5, "lolp": 5 / 48, "eens": 47, "lolf": 2, "duration": 2.5, "loss_days": 2}

    def of_energy(mwh, demand_mwh, dollars):
        relative = {"eens_ppm": 1e6 * mwh / demand_mwh, "system_minutes": 60 * mwh / 110}
        return relative | {"eens": mwh, "ecost": dollars, "implied_iear": dollars / mwh / 1000}

    cheap_mwh, big_mwh = 480, 100 * sum(SHAPE)
    assert values(run.system) == pytest.approx(system | of_energy(47, cheap_mwh + big_mwh, 59_000))
    assert values(run.loads["cheap"]) == pytest.approx(system | of_energy(35, cheap_mwh, 35_000))
    big = {"lole": 2, "lolp": 2 / 48, "eens": 12, "lolf": 2, "duration": 1, "loss_days": 2}
    big |= of_energy(12, big_mwh, 24_000)
    assert values(run.buses["2"]) == values(run.loads["big"]) == pytest.approx(big)
    assert run.loads["idle"].no_event
    assert {figure.stderr for figure in run.system.estimates.values() if figure} == {0}
    assert run.system.estimates["eens"].unit == "MWh/period"


def test_a_short_profile_repeats_through_a_year_of_8760_hours():
    lole = run_text(SHORT + "}").system.estimates["lole"]
    assert (lole.value, lole.unit) == (182 * 5 + 2, "h/yr")


def test_daily_peak_counts_days_and_has_no_energy():
    run = run_text(SHORT + "load_model = daily_peak }")
    assert values(run.system) == {"lole": 365, "lolp": 1, "peak_shortfall": 183 * 20 + 182 * 12}
    assert run.system.estimates["lole"].unit == "d/yr"


def test_annual_peak_holds_the_peak_hour_all_year():
    figures = values(run_text(SHORT + "load_model = annual_peak }").system)
    assert (figures["lole"], figures["eens"], figures["lolf"]) == (8760, 20 * 8760, 1)


def test_state_sampling_gives_nothing_that_needs_chronology():
    figures = values(run_text(SHORT + "method = state_sampling }").system)
    assert list(figures) == [
        "lole",
        "lolp",
        "eens",
        "eens_ppm",
        "system_minutes",
        "ecost",
        "implied_iear",
    ]


def test_a_generator_follows_its_profile():
    run = run_text("""profile sun { values = [0, 0.5, 1] }
        system x { bus 1 {}\nload D { bus = 1, peak = 8 MW }
          generator G { bus = 1, capacity = 5 MW, count = 2, profile = sun } }
        study s { system = x, years = 1 }""")
    assert run.system.estimates["eens"].value == (8 + 3) * 2920
    assert run.system.estimates["eens"].stderr is None


@pytest.mark.parametrize("seed", range(4))
def test_indices_and_errors_match_a_count_over_the_hourly_shed(seed, monkeypatch):
    monkeypatch.setattr(evaluator, "_NUMBERS_AT_ONCE", 500)  # events span the pieces of work
    top, parts, _ = random_study(seed, hours=0)
    text = as_text(top, parts, "study s { system = x, years = 40, hours = 72 }")
    study, run = study_of(text), run_text(text)
    shed = hourly(study, range(40), screening=True).reshape(40, 72, -1)[:, :, : len(run.loads)]
    at = np.array([load.bus for load in study.system.loads])
    places = [(run.system, shed.sum(axis=2))]
    places += [(indices, shed[:, :, at == bus].sum(axis=2)) for bus, indices in run.buses.items()]
    places += [(indices, shed[:, :, i]) for i, indices in enumerate(run.loads.values())]
    assert run.system.years_with_loss > 1
    for indices, mw in places:
        loss = mw > 0
        hours, events = loss.sum(axis=1), (np.diff(loss * 1, prepend=0) == 1).sum(axis=1)
        annual = {"lole": hours, "lolp": hours / 72, "eens": mw.sum(axis=1), "lolf": events}
        annual["loss_days"] = loss.reshape(40, 3, 24).any(axis=2).sum(axis=1)
        if indices.years_with_loss > 1:
            ratio = hours.sum() / events.sum()
            annual["duration"] = ratio + (hours - ratio * events) / events.mean()
        for name, sample in annual.items():
            figure, error = indices.estimates[name], sample.std(ddof=1) / np.sqrt(40)
            assert (figure.value, figure.stderr) == pytest.approx((sample.mean(), error), abs=1e-7)


def test_unsolved_hours_are_counted_and_bound_the_indices():
    # The shifter drives 50 MW round the loop whatever is shed, unless the loop is open.
    run = run_text("""system x {
          bus 1 {}  bus 2 {}
          generator G { bus = 1, capacity = 50 MW }
          load D { bus = 2, peak = 30 MW }
          line a { from = 1, to = 2, x = 0.1, rating = 20 MVA }
          line b extends a { shift = 0.1 rad, mttf = 1 h, mttr = 1 h }
        }
        study s { system = x, years = 2, hours = 100 }""")
    lole, eens = run.system.estimates["lole"], run.system.estimates["eens"]
    assert 50 < run.system.unsolved < 150
    assert lole.bounds == (100 - run.system.unsolved / 2, 100)
    assert eens.bounds == (10 * lole.value, 10 * lole.value + 30 * run.system.unsolved / 2)
