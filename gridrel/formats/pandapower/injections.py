"""What a pandapower network connects to single buses."""

import math

from gridrel.formats.case import Case, Generator, Load, OutageData
from gridrel.formats.pandapower.elements import Element

GENERATORS = ("ext_grid", "gen", "sgen", "asymmetric_sgen", "storage")
LOADS = ("load", "asymmetric_load", "motor", "ward", "xward")


def add_generator(case: Case, element: Element, bus: str) -> None:
    kind = element.values.get("type", "wye")
    q_min, q_max = _reactive_range(case, element)
    unit = Generator(
        element.name,
        bus,
        _capacity_mw(case, element),
        q_min_mvar=q_min,
        q_max_mvar=q_max,
        title=element.title,
        # For static generators, `type` holds either the technology or the connection.
        tags=(element.table, *([] if kind in ("wye", "delta") else [str(kind).lower()])),
        in_service=element.in_service and element.table != "storage",
    )
    if element.table == "ext_grid":
        unit.outage = OutageData()
        case.assumed("external grids never fail", unit.name)
    if element.number("min_p_mw", 0):
        case.dropped("minimum outputs", unit.name)
    case.generators.append(unit)


def add_load(case: Case, element: Element, bus: str) -> None:
    if element.table == "motor":
        shaft_mw = element.number("pn_mech_mw") * element.number("loading_percent") / 100
        active = (
            shaft_mw * element.number("scaling", 1) / element.number("efficiency_percent") * 100
        )
        power = complex(active, active * math.tan(math.acos(element.number("cos_phi"))))
    elif element.table.endswith("ward"):
        power = _sum(element, "s", "z")
        case.assumed("a ward is a load of its constant and impedance parts at 1 pu", element.name)
        if element.table == "xward":
            case.dropped("the voltage source of an extended ward", element.name)
    else:
        power = _setpoint(element)
    case.loads.append(
        Load(
            element.name,
            bus,
            power.real,
            power.imag,
            title=element.title,
            in_service=element.in_service,
        )
    )


def _capacity_mw(case: Case, element: Element) -> float:
    limit_mw = element.limit("max_p_mw")
    if element.table == "storage":
        case.assumed("storage is a generator that is out of service: declare it anew", element.name)
        return abs(element.limit("min_p_mw") or _setpoint(element).real)
    if element.table in ("ext_grid", "gen") or element.values.get("controllable"):
        if limit_mw is not None:
            return limit_mw
        if element.table == "ext_grid" or element.values.get("slack"):
            case.assumed(
                "an external grid or slack without max_p_mw is UNLIMITED, "
                "so that only the network can cause a shortage",
                element.name,
            )
            return math.inf
    case.assumed("capacity is p_mw times scaling, without a max_p_mw that applies", element.name)
    return _setpoint(element).real


def _reactive_range(case: Case, element: Element) -> tuple[float, float]:
    given = element.limit("min_q_mvar"), element.limit("max_q_mvar")
    if element.table in ("ext_grid", "gen"):
        what, lacking = "a missing reactive limit is UNLIMITED", (-math.inf, math.inf)
    else:
        what, setpoint = (
            "without reactive limits, the range is from 0 to q_mvar",
            _setpoint(element).imag,
        )
        lacking = min(0.0, setpoint), max(0.0, setpoint)
    if None in given and any(lacking):
        case.assumed(what, element.name)
    low, high = (
        usual if limit is None else limit for limit, usual in zip(given, lacking, strict=True)
    )
    return low, high


def _setpoint(element: Element) -> complex:
    parts = ("_a", "_b", "_c") if element.table.startswith("asymmetric") else ("",)
    return _sum(element, *parts) * element.number("scaling", 1)


def _sum(element: Element, *parts: str) -> complex:
    powers = (complex(element.number(f"p{p}_mw"), element.number(f"q{p}_mvar", 0)) for p in parts)
    return sum(powers, 0j)
