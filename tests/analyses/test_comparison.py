import numpy as np
import pytest

from gridrel.analyses.comparison import Baseline
from gridrel.model.indices import ENERGY
from gridrel.simulation.driver import run_study
from gridrel.simulation.parallel.workers import start_workers
from gridrel.simulation.results.rows import SYSTEM
from tests.support import load_text
from validation.pairing import paired_and_independent


def runner(study, on_batch):
    with start_workers(1) as workers:
        return run_study(study, workers, on_batch=on_batch)


@pytest.mark.long
def test_ten_megawatts_of_wind_on_the_rbts_differ_with_a_fifth_of_the_error():
    with start_workers(1) as workers:
        paired, independent = paired_and_independent(workers, "dc", years=3000)
    assert paired.stderr < independent.stderr / 5
    assert paired.value < -4 * paired.stderr
    assert abs(paired.value - independent.value) < 4 * independent.stderr


TWO_UNITS = """
system x {
  bus 1 {}  bus 2 {}
  generator G { bus = 1, capacity = 10 MW, unavailability = 0.2, mttr = 5 h }
  load D { bus = 2, peak = 6 MW }
  load E { bus = 2, peak = 4 MW }
}
scenario backup {
  generator H { bus = 1, capacity = 5 MW, unavailability = 0.1, mttr = 5 h }
  remove load D
  load A { bus = 1, peak = 6 MW }
}
study base { system = x, network = none, hours = 50, years = 400 }
study variant extends base { system = x with backup, precision = 50 %, seed = 7 }
"""


def test_a_difference_is_that_of_the_annual_totals_and_agrees_with_its_closed_form():
    base, variant = load_text(TWO_UNITS).studies
    annual = []

    def recording(study, on_batch):
        annual.append(years := [])
        return runner(study, lambda b: (years.extend(b.totals[:, SYSTEM, ENERGY]), on_batch(b)))

    found = Baseline(base, recording).compare(variant)
    change, difference = np.subtract(annual[1], annual[0]), found.system["eens"]
    assert (found.run.years, found.run.study.seed) == (400, 1)
    assert difference.estimate.value == pytest.approx(change.mean())
    assert difference.estimate.stderr == pytest.approx(change.std(ddof=1) / 20)
    assert difference.differing_years == np.count_nonzero(change)
    assert abs(difference.estimate.value + 50 * 0.2 * 0.9 * 5) < 4 * difference.estimate.stderr
    assert found.system["lole"].differing_years == 0
    # Places are matched by name, although they stand at other positions.
    by_load = {name: each["eens"].estimate.value for name, each in found.loads.items()}
    assert sum(by_load.values()) == pytest.approx(change.mean())
    assert by_load["A"] == pytest.approx(found.run.loads["A"].estimates["eens"].value)
    assert by_load["E"] == pytest.approx(0.4 * change.mean())


@pytest.mark.parametrize(("peak", "firm"), [(6, 0), (9, 0), (9, 20)])
def test_a_multiple_of_an_index_is_paired_by_each_run_s_own_demand(peak, firm):
    more = f"peak = {peak} MW }}\ngenerator F {{ bus = 1, capacity = {firm} MW }}"
    base, variant = load_text(TWO_UNITS.replace("peak = 6 MW }\n}", f"{more} }}")).studies
    annual = []

    def recording(study, on_batch):
        annual.append(years := [])
        return runner(study, lambda b: (years.extend(b.totals[:, SYSTEM, ENERGY]), on_batch(b)))

    found = Baseline(base, recording).compare(variant)
    per_peak = np.array(annual[1]) / (peak + 4) - np.array(annual[0]) / 10
    for name, change in (("eens_ppm", per_peak * 1e6 / 50), ("system_minutes", per_peak * 60)):
        difference = found.system[name]
        assert difference.estimate.value == pytest.approx(change.mean())
        assert difference.estimate.stderr == pytest.approx(change.std(ddof=1) / 20)
        differing = change if peak == 6 else np.add(*annual)
        assert difference.differing_years == np.count_nonzero(differing)
    for place in (found.system, found.loads["D"], found.loads["A"]):
        assert place["lolp"].estimate.value == pytest.approx(place["lole"].estimate.value / 50)
