"""Imported `.pras` files give what PRAS's rules give by hand, and bad ones get a reason."""

import math
import random

import h5py
import numpy as np
import pytest

import gridrel
from gridrel.dsl.loader import load
from gridrel.formats.case import UnreadableCase
from gridrel.formats.pras import isolation, read_pras, reader
from gridrel.formats.pras.contents import read_contents
from tests.formats.pras.pras_files import write_pras
from tests.support import hourly, partly_long

ONE_REGION = {"regions": [{"name": "A", "load": [90, 100]}]}
ONE_REGION["generators"] = [{"name": "G", "capacity": 100}]
BATTERY = {"name": "S", "chargecapacity": 10, "dischargecapacity": 10, "energycapacity": 100}


@pytest.fixture(autouse=True)
def in_this_process(request, monkeypatch):
    """Spare the start of a process, except in the tests of that."""
    if "apart" not in request.node.name:
        monkeypatch.setattr(reader, "read_apart", read_contents)


@pytest.fixture
def imported(tmp_path):
    """The starter study of a file with these groups, and the notes on it."""

    def of(steps, attributes=None, **groups):
        path = write_pras(tmp_path / "case.pras", steps, attributes, **groups)
        output = gridrel.import_case(path, tmp_path / "out", force=True, on_message=lambda _: None)
        (study,) = load(tmp_path / "out" / "study.rel").studies
        return study, "\n".join(output.data["notes"])

    return of


def shed(study):
    """The MW that all loads lose in each hour of the first year."""
    return pytest.approx(hourly(study, range(1), True).sum(axis=1).tolist(), abs=1e-5)


def test_units_names_and_profiles_of_a_file_read_apart(imported):
    sun = [0, 2000, 4000]
    study, notes = imported(
        8760,
        {"power_unit": "kW", "energy_unit": "GWh", "author": "someone"},
        regions=[{"name": "A", "load": [1000, 3000]}, {"name": "=B", "load": 0}],
        generators=[
            {"name": "sun 1", "capacity": sun, "category": "PV"},
            {"name": "sun 2", "capacity": [2 * kw for kw in sun], "category": "PV"},
            {"name": "coal", "capacity": 5000, "region": "=B"},
            {"name": "dead", "capacity": 1, "repairprobability": 0.0},
        ],
        storages=[BATTERY | {"name": "coal", "energycapacity": 2, "carryoverefficiency": 0.999}],
    )
    system = study.system
    coal, one, two = system.generators
    assert [(unit.capacity_mw, unit.bus) for unit in (coal, two)] == [(5, "_=B"), (8, "A")]
    assert coal.profile is None and one.profile == two.profile
    assert one.profile.values[:4] == (0, 0.5, 1, 0)
    (store,) = system.stores
    assert (store.name, store.power_mw, store.energy_mwh, store.initial) == (
        "coal_2",
        0.01,
        2000,
        0,
    )
    assert store.self_discharge == pytest.approx(0.001)
    assert [(each.peak_mw, each.area) for each in system.loads] == [(3, "A")]
    assert "only notes (author)" in notes and "starts down in PRAS (dead)" in notes


@pytest.mark.parametrize(("failure", "repair"), [(0.001, 0.02), (0.1, 0.6)])
def test_outages_read_once_an_hour_have_the_chances_of_the_file(imported, failure, repair):
    unit = {
        "name": "G",
        "capacity": 100,
        "failureprobability": failure,
        "repairprobability": repair,
    }
    study, _ = imported(24, regions=ONE_REGION["regions"], generators=[unit])
    lam, mu = study.system.generators[0].outage.rates_per_h
    change = -math.expm1(-lam - mu) / (lam + mu)
    assert (lam * change, mu * change) == pytest.approx((failure, repair))


def test_independent_steps_keep_their_unavailability(imported):
    unit = {"name": "G", "capacity": 100, "failureprobability": 0.1, "repairprobability": 0.9}
    study, notes = imported(24, regions=ONE_REGION["regions"], generators=[unit])
    assert study.system.generators[0].outage.unavailability == pytest.approx(0.1)
    assert "all but independent (G)" in notes


@pytest.mark.long
def test_a_varying_failure_probability_acts_on_the_change_into_its_step(imported):
    unit = {"name": "G", "capacity": 100, "repairprobability": 0.1}
    unit["failureprobability"] = [0.0] * 12 + [0.04] + [0.0] * 11
    study, _ = imported(8760, regions=[{"name": "A", "load": 1}], generators=[unit])
    down = hourly(study, range(20), True).reshape(-1, 24).mean(axis=0)
    # Just after step 12 it is down with the chance p = 0.04 (1 - q) + 0.9 q, with q = 0.9²³ p.
    p = 0.04 / (1 - 0.86 * 0.9**23)
    assert down[11:14] == pytest.approx([0.9**23 * p, p, 0.9 * p], abs=0.007)


def test_storage_begins_empty_and_loses_what_the_file_says(imported):
    store = BATTERY | {"chargeefficiency": 0.8, "dischargeefficiency": 0.5}
    study, _ = imported(
        4,
        regions=[{"name": "A", "load": [105, 80, 80, 120]}],
        generators=ONE_REGION["generators"],
        storages=[store | {"carryoverefficiency": 0.5}],
    )
    assert shed(study) == [5, 0, 0, 20 - 0.5 * (8 * 0.5 + 8) * 0.5]


def test_storage_keeps_to_capacities_that_vary(imported):
    store = BATTERY | {"chargecapacity": [10, 4, 10, 10], "dischargecapacity": [10, 10, 3, 30]}
    regions = [{"name": "A", "load": [80, 80, 120, 120]}]
    study, _ = imported(4, regions=regions, generators=ONE_REGION["generators"], storages=[store])
    assert shed(study) == [0, 0, 17, 20 - (14 - 3)]


HYBRID = BATTERY | {"chargeefficiency": 0.5, "gridinjectioncapacity": 8}
HYBRID |= {"gridwithdrawalcapacity": 2, "inflow": [30, 0, 6, 0]}


@pytest.mark.parametrize(
    ("changes", "by_hand"),
    partly_long(
        [
            # It stores half of 10 MW of inflow and of 2 MW from the grid, and tops up to 8 MW.
            ({}, [12, 0, 12, 16]),
            ({"chargecapacity": 0}, [12, 0, 14, 20]),
            ({"inflow": 0}, [20, 0, 19, 20]),
        ],
        quick=1,
    ),
)
def test_a_generator_storage_keeps_to_its_connection(imported, changes, by_hand):
    study, _ = imported(
        4,
        regions=[{"name": "A", "load": [120, 50, 120, 120]}],
        generators=ONE_REGION["generators"],
        generatorstorages=[HYBRID | changes],
    )
    assert shed(study) == by_hand


@pytest.mark.long
def test_both_parts_of_a_generator_storage_fail_together(imported):
    hybrid = HYBRID | {"inflow": 18, "failureprobability": 0.05, "repairprobability": 0.2}
    study, _ = imported(8760, regions=[{"name": "A", "load": 8}], generatorstorages=[hybrid])
    lost = hourly(study, range(1), True)[:, 0]
    assert set(lost.round(6)) == {0, 8}
    assert (lost > 0).mean() == pytest.approx(0.2, abs=0.035)


@pytest.mark.parametrize(
    ("changes", "by_hand"),
    partly_long(
        [
            # Of the 10 MW put off, half is owed. 2 MW is paid back early, and the rest falls due.
            ({"paybackefficiency": 0.5}, [10, 0, 3, 0]),
            ({"borrowefficiency": 0.5, "energycapacity": 3}, [14, 0, 1, 0]),
            ({"borrowedenergyinterest": -1.0, "borrowcapacity": [4, 10, 10, 10]}, [16, 0, 0, 0]),
        ],
        quick=1,
    ),
)
def test_demand_response(imported, changes, by_hand):
    response = {"name": "R", "borrowcapacity": 10, "paybackcapacity": 2, "energycapacity": 100}
    study, _ = imported(
        4,
        regions=[{"name": "A", "load": [120, 50, 100, 100]}],
        generators=ONE_REGION["generators"],
        demandresponses=[response | {"allowablepaybackperiod": 2} | changes],
    )
    assert shed(study) == by_hand


BACKWARDS = {"region_from": "B", "region_to": "A"}
TWO_LINES = [
    {"name": "L 1", "forwardcapacity": 30, "backwardcapacity": [20, 5]},
    {"name": "=2", "forwardcapacity": 0, "backwardcapacity": 10, **BACKWARDS},
]


@pytest.mark.parametrize(
    ("interface", "lines", "to_b", "to_a"),
    [
        pytest.param({}, TWO_LINES, [40, 40], [20, 5], marks=pytest.mark.long),
        ({"forwardcapacity": [35, 0], "backwardcapacity": 8}, TWO_LINES, [35, 0], [8, 5]),
        ({"forwardcapacity": 0, "backwardcapacity": 25, **BACKWARDS}, TWO_LINES, [25, 25], [0, 0]),
        ({"forwardcapacity": [35, 12]}, TWO_LINES[:1], [30, 12], [20, 5]),
    ],
)
def test_a_transfer_is_the_lesser_of_the_interface_and_its_lines(
    imported, interface, lines, to_b, to_a
):
    study, _ = imported(
        4,
        regions=[{"name": "A", "load": [0, 0, 50, 50]}, {"name": "B", "load": [50, 50, 0, 0]}],
        generators=[
            {"name": "G", "capacity": [99, 99, 0, 0]},
            {"name": "H", "capacity": [0, 0, 99, 99], "region": "B"},
        ],
        interfaces=[interface],
        lines=lines,
    )
    assert shed(study) == [50 - mw for mw in (*to_b, *to_a)]


@pytest.mark.parametrize(
    ("start", "steps", "load_mw", "hours", "years"),
    partly_long(
        [
            ("2020-01-01T00", 2 * 8760, [90, 100], 8760, 2),
            ("2020-01-01T00", 8784, 90, 8784, 1),
            ("2020-01-01T00", 8760, [90, 100], 8760, 1),
            ("2020-01-01T00", 8784 + 8760, [90, 100], 8760, 2),
            ("2019-07-01T00", 8784 + 8760, [90, 100], 8760, 2),
            ("2019-07-01T00", 2 * 8760, [90, 100], 8760, 2),
            ("2021-01-01T00", 8784, [90, 100], 8784, 1),
            ("2021-01-01T00", 8736, 90, 8736, 1),
            ("2021-06-30T17", 8750, [90, 100], 8750, 1),
            ("0001-01-01T00", 200, [90, 100], 200, 1),
        ],
        quick=2,
    ),
)
def test_the_steps_are_a_year_a_part_of_one_or_several(
    imported, start, steps, load_mw, hours, years
):
    study, _ = imported(
        steps,
        {"start_timestamp": f"{start}:00:00-05:00"},
        regions=[{"name": "A", "load": load_mw}],
        generators=[{"name": "G", "capacity": 80}],
    )
    assert (study.hours, len(study.system.weather_years)) == (hours, years)
    assert shed(study) == (np.resize(load_mw, hours) - 80).tolist()


def test_older_versions_have_no_demand_response(imported):
    response = {"name": "R", "borrowcapacity": 10}
    attributes = {"pras_dataversion": "v0.6.0", "timestep_length": 60, "timestep_unit": "min"}
    study, notes = imported(4, attributes, **ONE_REGION, demandresponses=[response])
    assert not study.system.stores
    assert "passes over at v0.6.0 (demandresponses)" in notes


def refusal(path):
    with pytest.raises(UnreadableCase) as caught:
        read_pras(path)
    return str(caught.value)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"attributes": {"timestep_length": 5, "timestep_unit": "min"}}, "steps are of 5 min"),
        ({"attributes": {"timestep_length": 2}}, "steps are of 2 h"),
        ({"attributes": {"pras_dataversion": "v0.9.0"}}, "pras_dataversion is 'v0.9.0'"),
        ({"attributes": {"pras_dataversion": "v0.4.9"}}, "pras_dataversion is 'v0.4.9'"),
        ({"attributes": {"slice_lengths": "2, 2"}}, "'slice_lengths' is not known"),
        ({"attributes": {"level": 3}}, "'level' is not known"),
        ({"attributes": {"power_unit": "hp"}}, "power_unit is 'hp'"),
        ({"attributes": {"start_timestamp": "today"}}, "start_timestamp is 'today'"),
        ({"attributes": {"timestep_count": 5}}, "has the shape (4, 1)"),
        ({"attributes": {"timestep_count": 4.0}}, "not a whole number"),
        ({"steps": 10_000}, "no whole number of years"),
        ({"storages": [BATTERY | {"initialsoc": 0.5}]}, "'initialsoc', which is not known"),
        ({"storages": [{"name": "S"}]}, "has no 'chargecapacity'"),
        ({"storages": [BATTERY, BATTERY]}, "more than one of its storages is called 'S'"),
        ({"storages": [BATTERY | {"region": "Z"}]}, "'S' names region 'Z'"),
        ({"storages": [BATTERY | {"owner": "me"}]}, "'owner', which is not known"),
        ({"storages": [BATTERY | {"chargecapacity": [1, -1]}]}, "of 'S' is -1 in step 2"),
        ({"storages": [BATTERY | {"chargecapacity": 0.5}]}, "does not hold integers"),
        ({"storages": [BATTERY | {"chargeefficiency": math.nan}]}, "of 'S' is nan in step 1"),
        ({"lines": TWO_LINES}, "only one of the groups"),
        ({"lines": TWO_LINES, "interfaces": [{"region_to": "A"}]}, "joins a region to itself"),
    ],
)
def test_what_cannot_be_imported_gets_its_reason(tmp_path, changes, reason):
    assert reason in refusal(write_pras(tmp_path / "x.pras", **{"steps": 4} | ONE_REGION | changes))


def test_values_in_other_files_are_not_read(tmp_path):
    other = write_pras(tmp_path / "other.pras", 4, **ONE_REGION)
    path = write_pras(tmp_path / "x.pras", 4, **ONE_REGION)
    with h5py.File(path, "r+") as file:
        del file["regions/load"]
        file["regions/load"] = h5py.ExternalLink(str(other), "regions/load")
    assert "is a link" in refusal(path)
    with h5py.File(path, "r+") as file:
        del file["regions/load"]
        file.create_dataset("regions/load", (4, 1), int, external=[(str(other), 0, 32)])
    assert "in other files" in refusal(path)


def test_a_small_file_that_declares_too_much_is_refused_unread(tmp_path):
    path = write_pras(tmp_path / "x.pras", 4, regions=ONE_REGION["regions"])
    with h5py.File(path, "r+") as file:
        file.attrs["timestep_count"] = 10**12
        del file["regions/load"]
        file.create_dataset("regions/load", (10**12, 1), int, chunks=(1000, 1))
    assert "1,000,000,000,000 values" in refusal(path)


def test_a_refusal_keeps_its_hint_when_read_apart(tmp_path):
    path = write_pras(tmp_path / "x.pras", 4, {"timestep_unit": "d"}, **ONE_REGION)
    with pytest.raises(gridrel.ImportFailed) as caught:
        gridrel.import_case(path, tmp_path / "out")
    assert "steps of one hour" in caught.value.diagnostics[0].hint
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("fault", ["os._exit(139)", "time.sleep(60)"])
def test_a_reader_apart_that_dies_or_hangs_means_a_damaged_file(tmp_path, monkeypatch, fault):
    run = isolation.subprocess.run
    code = f"""import os, time, {isolation.__name__} as apart
apart._PATIENCE_S, apart.read_contents = 0.1, lambda *_: {fault}
apart.serve()"""
    monkeypatch.setattr(
        isolation.subprocess, "run", lambda words, **how: run([*words[:3], code, words[4]], **how)
    )
    assert "damaged" in refusal(write_pras(tmp_path / "x.pras", 4, **ONE_REGION))


@pytest.mark.long
def test_a_damaged_file_is_read_apart_or_refused(tmp_path):
    path = write_pras(tmp_path / "x.pras", 4, **ONE_REGION)
    whole, chance, refused = path.read_bytes(), random.Random(1), 0
    for data in (b"", b"name,load\n", whole[: len(whole) // 2]):
        path.write_bytes(data)
        assert "damaged" in refusal(path)
    for _ in range(60):
        data = bytearray(whole)
        for _ in range(8):
            data[chance.randrange(len(data))] = chance.randrange(256)
        path.write_bytes(data)
        try:
            read_pras(path)
        except UnreadableCase:
            refused += 1
    assert refused > 10
