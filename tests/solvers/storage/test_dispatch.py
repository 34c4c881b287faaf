"""Properties of storage in random systems."""

import re

import numpy as np
import pytest

from gridrel.compiler.lowering import compile_study
from gridrel.model.indices import ENERGY
from gridrel.model.storage import DemandResponse
from gridrel.simulation.errors import RunFailed
from gridrel.simulation.results.batch import Job
from gridrel.simulation.simulator import Simulator
from tests.solvers.ac.random_ac import lossless
from tests.solvers.random_networks import as_text, random_study
from tests.solvers.random_stores import chronological, with_stores
from tests.support import partly_long, study_of, traced


def random_text(seed, hours, network=None, plain=False, **options):
    top, parts, study = random_study(seed, hours, **options)
    study = re.sub(r"network = \w+", f"network = {network}", study) if network else study
    return as_text(top, with_stores(seed, parts, plain), chronological(study))


def totals(study, screening=True, batches=(range(2),)):
    simulator = Simulator(Job(study, compile_study(study), screening))
    found = list(map(simulator.run, batches))
    assert not any(batch.failure for batch in found)
    storage, spill = ([a for b in found for a in b.topics.get(t, ())] for t in ("storage", "spill"))
    return [np.concatenate(each or [[]]) for each in ([b.totals for b in found], storage, spill)]


def assert_same_hours(one, other, tolerance=1e-5):
    for title in (title for title in one if one[title].dtype == float):
        np.testing.assert_allclose(
            one[title], other[title], rtol=0, atol=tolerance, equal_nan=False, err_msg=title
        )


def assert_balanced_and_bounded(study, table):
    given = taken = 0
    for store in study.system.stores:
        responds = isinstance(store, DemandResponse)
        words = ("put_off", "paid_back", "owed") if responds else ("discharge", "charge", "stored")
        out, into, held = (table[f"{word} {store.name}"] for word in words)
        given, taken = given + out, taken + into
        assert (out <= store.power_mw).all() and (into <= store.charge_power_mw).all()
        assert (out * into == 0).all() and held.min() >= 0
        if responds:
            owed = np.cumsum(out) / store.charge_efficiency
            assert (held <= store.energy_mwh / store.charge_efficiency + 1e-6).all()
            assert out.sum() <= store.annual_mwh + 1e-6
            # No more is owed than was shifted within the window, nor paid back than was owed.
            assert (held <= owed - np.append([0] * store.window_h, owed)[: len(owed)] + 1e-6).all()
            assert (held <= owed - np.cumsum(into) + 1e-6).all()
            assert (out + table[f"shed {store.load}"] <= table[f"demand {store.load}"] + 1e-4).all()
            continue
        assert held.max() <= store.energy_mwh
        drawn = out / store.discharge_efficiency - into * store.charge_efficiency
        gained = np.diff(held, prepend=store.initial * store.energy_mwh) + drawn
        inflow = 20 if store.name.startswith("lake") else 4 if store.inflow else 0
        assert gained.min() > -1e-6 and gained.max() < inflow + 1e-6
    produced = sum(table[title] for title in table if title.startswith(("output ", "wind_used ")))
    np.testing.assert_allclose(produced + given - taken + table["shed"], table["demand"], atol=2e-4)


@pytest.mark.parametrize("seed", partly_long(range(24), quick=4))
def test_the_fast_path_equals_the_solver_and_conserves_energy_within_bounds(seed):
    study = study_of(random_text(seed, 48, unusual=seed % 4 == 0))
    fast = traced(study, flows=True)
    assert_same_hours(traced(study, screening=False), fast)
    assert_balanced_and_bounded(study, fast)
    assert totals(study)[0][0, 0, ENERGY] == pytest.approx(fast["shed"].sum(), abs=1e-5)


@pytest.mark.parametrize("seed", partly_long(range(100, 150), quick=4))
def test_they_agree_under_random_policies_and_on_the_spill(seed):
    study = study_of(random_text(seed, 24, drawn=True))
    try:
        slow = traced(study, screening=False)
    except RunFailed as failure:
        with pytest.raises(RunFailed) as fast:
            traced(study)
        assert fast.value.year_and_hour == failure.year_and_hour
        return
    assert_same_hours(slow, traced(study))
    for fast, slow in zip(*(totals(study, on, [range(1)]) for on in (True, False)), strict=True):
        np.testing.assert_allclose(fast[..., ENERGY], slow[..., ENERGY], atol=1e-3)


@pytest.mark.parametrize("policy", ["priority", "rotation"])
@pytest.mark.parametrize("seed", partly_long([5, 8], quick=1))
def test_batches_change_no_digit_and_the_trace_adds_up_to_its_year(seed, policy):
    study = study_of(re.sub(r"policy = \w+", f"policy = {policy}", random_text(seed, 100)))
    together, apart = (
        totals(study, batches=[range(3)]),
        totals(study, batches=[range(1), range(1, 3)]),
    )
    for one, other in zip(together, apart, strict=True):
        np.testing.assert_array_equal(one, other)
    assert 0 < traced(study, 3)["shed"].sum() == pytest.approx(together[0][2, 0, ENERGY])


@pytest.mark.parametrize("seed", partly_long(range(200, 220), quick=6))
def test_without_a_network_a_lossless_store_never_raises_the_loss(seed):
    text = random_text(seed, 300, "none", plain=True).replace("policy = eager", "policy = spare")
    alone = re.sub(r"storage B0 \{.*\}", "", text)
    assert (traced(text)["shed"] <= traced(alone)["shed"] + 1e-9).all()


def by_the_book(study, table):
    """Without a network: a plain loop over the manual's rules, for storage that cannot fail."""
    stores = study.system.stores
    held = {s.name: s.initial * s.energy_mwh for s in stores}
    for lack in table["demand"] - table["available"] - table["wind"]:
        lasts = {
            s.name: round(held[s.name] * s.discharge_efficiency / s.power_mw, 6) for s in stores
        }
        order = sorted(stores, key=lambda s: -lasts[s.name])
        for s in order:
            given = min(max(0, lack), s.power_mw, held[s.name] * s.discharge_efficiency)
            held[s.name] -= given / s.discharge_efficiency
            lack -= given
        for s in reversed(order):
            room = (s.energy_mwh - held[s.name]) / s.charge_efficiency
            taken = min(max(0, -lack), s.charge_power_mw, room)
            held[s.name] += taken * s.charge_efficiency
            lack += taken
        yield [max(0, lack), *held.values()]


def test_a_whole_year_of_the_rbts_equals_a_plain_loop():
    text = """import "std/rbts.rel"
        system x extends rbts {
          remove generator G3
          storage A { bus = 3, power = 10 MW, energy = 25 MWh, charge_efficiency = 90 % }
          storage B { bus = 4, power = 7 MW, energy = 60 MWh, discharge_efficiency = 80 % }
          storage C { bus = 6, power = 4 MW, energy = 9 MWh, charge_power = 1 MW, initial = 0 }
        }
        study s { system = x, network = none }"""
    study = study_of(text)
    for year in (1, 2, 3):
        table = traced(study, year)
        ours = np.transpose(
            [table[title] for title in ("shed", "stored A", "stored B", "stored C")]
        )
        np.testing.assert_allclose(ours, list(by_the_book(study, table)), atol=1e-5)
        assert table["stored B"].min() < 60


@pytest.mark.parametrize("seed", partly_long([1, 6, 9], quick=1))
@pytest.mark.parametrize("lake", [False, True])
def test_ac_without_impedance_operates_a_store_as_transport_does(seed, lake):
    def with_one(text):
        store = "storage B { bus = 1, power = 9 MW, energy = 30 MWh, initial = 10 % }"
        store += "\nstorage lake { bus = 1, power = 40 MW, energy = 5 MWh, inflow = 30 MW }" * lake
        return chronological(text).replace("system x {", f"system x {{\n{store}")

    ac, transport = (traced(with_one(text)) for text in lossless(seed, 10))
    assert_same_hours(transport, ac, 2e-3)
    assert np.ptp(transport["stored B"]) > 0


@pytest.mark.parametrize("seed", partly_long(range(300, 308), quick=3))
def test_a_reservoir_that_always_overflows_is_as_good_as_a_generator(seed):
    text = re.sub(r"policy = \w+", "policy = pro_rata", random_text(seed, 48, plain=True))

    def shed(hydro):
        return traced(text.replace("system x {", f"system x {{\n{hydro}"))["shed"]

    lake = "storage hydro { bus = 1, power = 20 MW, energy = 90 MWh, inflow = 25 MW }"
    assert shed(lake) == pytest.approx(shed("generator hydro { bus = 1, capacity = 20 MW }"))
