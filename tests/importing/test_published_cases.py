import pytest

from gridrel.importing.readers import read_case
from validation.imports import MATPOWER, PGLIB, TOLERANCE_MW, compare_flows, imported_study


def test_dc_flows_match_pypower():
    worst, largest, features = compare_flows(PGLIB / "pglib_opf_case300_ieee.m")
    assert {"phase shifters", "negative reactances", "negative loads"} <= features.keys()
    assert worst < TOLERANCE_MW < largest


def test_a_feeder_in_ohms_and_kilowatts_is_rescaled():
    # The file gives its first branch as 0.0922 + j0.0470 ohm at 12.66 kV, and 3715 kW of load.
    case = read_case(MATPOWER / "case33bw.m")
    ohms = 12.66**2 / case.base_mva
    assert (case.lines[0].r_pu * ohms, case.lines[0].x_pu * ohms) == pytest.approx((0.0922, 0.047))
    assert sum(load.peak_mw for load in case.loads) == pytest.approx(3.715)


def test_a_dc_grid_passes_the_check():
    system = imported_study(PGLIB.parent / "hvdc/case5_3_he.m").system
    assert (len(system.buses), sum(line.controllable for line in system.lines)) == (8, 6)
