"""Capacity credits and calibration by days with loss, and by normalised EENS."""

import numpy as np
import pytest

from tests.analyses.test_credit import credit, risk, text
from tests.support import credits_of, run_text, values

# Five days, each with two hours at its share of the peak and the rest at 30 %. The battery covers
# 5 MW for both hours, so a day is lost once its peak is above 105 MW.
SHARES = (1, 0.95, 0.9, 0.8, 0.7)
HOURS = [share if hour in (17, 18) else 0.3 for share in SHARES for hour in range(24)]
FIVE_DAYS = f"""profile p {{{{ values = {HOURS} }}}}
    system x {{{{
      bus 1 {{{{}}}}
      generator G {{{{ bus = 1, capacity = 100 MW }}}}
      storage B {{{{ bus = 1, power = 10 MW, energy = 10 MWh }}}}
      load D {{{{ bus = 1, peak = {{peak}} MW, profile = p }}}}
    }}}}
    study s {{{{ system = x, hours = 120, years = 2, capacity_credit c {{{{ {{fields}} }}}} }}}}"""
MWH_FOR_A_MW_OF_PEAK = sum(HOURS)
BATTERY = "storage B { bus = 1, power = 4 MW, energy = 8 MWh, mttf = 40 h, mttr = 4 h }"


@pytest.mark.parametrize(
    ("fields", "peak", "by_hand"),
    [
        ("kind = peak, target = 1 d", 100, 105 / 0.95),
        ("kind = peak, index = loss_days, target = 2 d", 100, 105 / 0.9),
        ("kind = size, of = [B], target = 1 d", 120, 2 * (0.95 * 120 - 100)),
        ("of = [B], target = 1 d", 100, 5 / 0.95),
        ("of = [B], index = loss_days, growth = shift", 104, 5),
        ("kind = efc, of = [B], index = loss_days", 114, 0.9 * 114 - 100),
        # EENS is 2 (P - 100) - 10 MWh while only the first day is short.
        ("kind = peak, target = 1000 ppm", 100, 210 / (2 - MWH_FOR_A_MW_OF_PEAK / 1000)),
        ("kind = peak, target = 0.1 %", 100, 210 / (2 - MWH_FOR_A_MW_OF_PEAK / 1000)),
        ("kind = size, of = [B], target = 500 ppm", 106, 12 - 106 * MWH_FOR_A_MW_OF_PEAK / 2000),
        ("of = [B], target = 1000 ppm", 100, 10 / (2 - MWH_FOR_A_MW_OF_PEAK / 1000)),
        ("kind = efc, of = [B], index = eens_ppm", 107, 5),
    ],
)
def test_a_battery_by_hand(fields, peak, by_hand):
    found = credits_of(FIVE_DAYS.format(peak=peak, fields=fields))["c"]
    assert found.estimate.value == pytest.approx(by_hand, abs=0.02)


def test_the_calibrated_indices_are_those_of_a_study_at_the_answer():
    study = "network = none, years = 200"
    found = credit("kind = peak, target = 0.5 d", study, more=BATTERY)
    again = run_text(text(study, peak=found.estimate.value, more=BATTERY)).system
    assert values(found.indices) == pytest.approx(values(again), rel=0.02)
    assert values(found.indices)["loss_days"] == pytest.approx(0.5, abs=0.01)
    assert values(found.indices)["lole"] > 0.6


def test_a_reference_unit_is_sampled_for_days_since_each_short_outage_spoils_one():
    """Out 20 % of the time for 2 h at once, it is out on nearly every day, and not on a fifth."""
    found = credits_of("""system x {
          bus 1 {}
          generator G { bus = 1, capacity = 100 MW }
          generator N { bus = 1, capacity = 5 MW, unavailability = 0.2, mttr = 200 h }
          load D { bus = 1, peak = 104 MW }
        }
        study s { system = x, hours = 120, years = 100
          capacity_credit short {
            of = [N], kind = ecc, index = loss_days
            reference_unavailability = 0.2, reference_mttr = 2 h
          }
          capacity_credit long extends short {
            reference_unavailability = 0.05, reference_mttr = 99 h
          }
        }""")
    assert found["short"].estimate is None
    assert found["long"].estimate.value == pytest.approx(4, abs=0.01)


@pytest.mark.long
def test_normalised_eens_is_over_the_demand_of_each_variant():
    exact = credit("kind = peak, target = 2000 ppm").estimate.value
    assert risk("eens_ppm", peak=exact) == pytest.approx(2000, rel=1e-4)
    sampled = "network = none, years = 300"
    by_ppm = credit("of = [W], kind = size, target = 2000 ppm", sampled).estimate
    by_energy = credit(f"of = [W], kind = size, target = {0.002 * 70 * 99} MWh", sampled).estimate
    assert by_ppm.stderr > 0
    assert (by_ppm.value, by_ppm.stderr) == pytest.approx((by_energy.value, by_energy.stderr), 1e-3)


def test_load_that_leaves_normalised_eens_level_is_no_credit():
    """A radial line loses the same share of any load, up to the 100 MW that there are."""
    found = credits_of("""system x {
          bus 1 {}, bus 2 {}
          line L { from = 1, to = 2, mttf = 90 h, mttr = 10 h }
          generator G { bus = 1, capacity = 100 MW }
          generator N { bus = 1, capacity = 5 MW }
          load D { bus = 2, peak = 60 MW }
        }
        study s { system = x, network = transport, method = exact, hours = 1
          capacity_credit c { of = [N], index = eens_ppm }
        }""")["c"]
    assert found.estimate.value == pytest.approx(5, abs=0.01)
    assert "counted from there" in found.notes[0]


def test_the_exact_method_is_offered_only_for_an_index_that_it_gives():
    def note(index):
        return credit(f"of = [W], index = {index}", "network = none, years = 2", peak=5).notes[0]

    assert "method = exact" in note("eens_ppm")
    assert "method = exact" not in note("loss_days")


@pytest.mark.long
def test_calibrations_to_days_scatter_as_their_errors_say():
    def calibrated(years, seed):
        study = f"network = none, years = {years}, seed = {seed}"
        return credit("kind = peak, target = 0.1 d", study, more=BATTERY)

    close, found = calibrated(40_000, 99).estimate, [calibrated(900, seed) for seed in range(25)]
    distances = np.array([(f.estimate.value - close.value) / f.estimate.stderr for f in found])
    assert abs(distances.mean()) < 0.7
    assert 0.6 < distances.std() < 1.5


def test_what_demand_response_has_available_grows_with_it():
    """The second day is 14 MW short, and half of the contract is available."""
    contract = "demand_response B { load = D, power = 10 MW, available = 50 %, recovery = 0 % }"
    study = FIVE_DAYS.format(peak=120, fields="kind = size, of = [B], target = 1 d")
    study = study.replace("storage B { bus = 1, power = 10 MW, energy = 10 MWh }", contract)
    assert credits_of(study)["c"].estimate.value == pytest.approx(28, abs=0.02)


@pytest.mark.long
def test_a_reference_unit_is_sampled_beside_an_energy_budget():
    """The water lasts 48 of 120 hours: enough for a unit that is out now and then, not always."""
    found = credits_of("""system x {
          bus 1 {}
          generator G { bus = 1, capacity = 100 MW }
          generator H { bus = 1, capacity = 4 MW }
          generator N { bus = 1, capacity = 2.3 MW }
          load D { bus = 1, peak = 104 MW }
          limit water { period = year, require H.output <= 192 MWh }
        }
        study s { system = x, network = none, hours = 120, years = 20
          capacity_credit c {
            of = [N], kind = ecc, reference_unavailability = 0.2, reference_mttr = 2 h
          }
        }""")["c"]
    assert found.estimate.value == pytest.approx(2.3 / 0.8, abs=0.15)
