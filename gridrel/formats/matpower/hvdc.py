"""MATPOWER's DC lines and the DC grids of PowerModelsACDC, as controllable lines."""

import math

from gridrel.formats.case import Bus, Case, Line, Load
from gridrel.formats.matpower import columns
from gridrel.formats.matpower.fields import Row, Struct

_DC_BUS = "DCB"


def add_links(struct: Struct, case: Case) -> None:
    buses = {bus.name for bus in case.buses}
    for row in struct.rows("dcline", columns.DCLINE) if "dcline" in struct.unread else ():
        name, ends = f"DC{row.number}", (row.bus("F_BUS", buses), row.bus("T_BUS", buses))
        if case.add_if_loop(name, *ends):
            continue
        _add_link(row, name, ends, (row["PMIN"], row["PMAX"]), row["BR_STATUS"] > 0, case)
        if row.has("LOSS0", "LOSS1"):
            case.dropped("losses of HVDC links", name)
        if row.has("QMINF", "QMAXF", "QMINT", "QMAXT"):
            case.dropped("reactive limits of HVDC links", name)


def add_dc_grid(struct: Struct, case: Case) -> None:
    ac_buses = {bus.name for bus in case.buses}
    dc_buses = set()
    for row in _named_rows(struct, "busdc", "dcbus"):
        dc_buses.add(name := _DC_BUS + row.label("busdc_i"))
        case.buses.append(Bus(name, voltage_kv=row["basekVdc"]))
        if row["Pdc"]:
            case.loads.append(Load(f"D{name}", name, row["Pdc"]))
            case.assumed("Pdc is the demand at a DC bus", name)
    for row in _named_rows(struct, "convdc", "dcconv"):
        name, limits = f"CONV{row.number}", (row["Pacmin"], row["Pacmax"])
        ends = (row.bus("busac_i", ac_buses), row.bus("busdc_i", dc_buses, _DC_BUS))
        _add_link(row, name, ends, limits, row["status"] > 0, case)
        case.dropped("losses, controls and current limits of converters", name)
        if sum(limits):
            case.assumed("Pacmax limits the flow from AC to DC, and Pacmin the other way", name)
    for row in _named_rows(struct, "branchdc", "dcbranch"):
        name = f"DCL{row.number}"
        ends = (row.bus("fbusdc", dc_buses, _DC_BUS), row.bus("tbusdc", dc_buses, _DC_BUS))
        if case.add_if_loop(name, *ends):
            continue
        rating = row["rateA"] or math.inf
        _add_link(row, name, ends, (-rating, rating), row["status"] > 0, case)
        case.assumed("flows in a DC grid are chosen freely, without losses", name)


def _named_rows(struct: Struct, *spellings: str) -> list[Row]:
    """The tools that write these tables differ in their columns, so a header must name them."""
    name = next((name for name in spellings if name in struct.unread), None)
    if name is None:
        return []
    header = struct.column_names.get(name, [])
    rows = struct.rows(name, {column: n for n, column in enumerate(header, 1)})
    if rows and len(header) != len(rows[0].cells):
        hint = "in an .m file, name each in a %column_names% line directly above the table"
        raise struct.fault(name, f"the columns of the DC grid's '{name}' are not known", hint)
    return rows


def _add_link(
    row: Row,
    name: str,
    ends: tuple[str, str],
    limits: tuple[float, float],
    in_service: bool,
    case: Case,
) -> None:
    lowest, highest = limits
    if lowest > highest:
        raise row.fault(f"has a lowest flow of {lowest:g} MW, above its highest of {highest:g} MW")
    if lowest > 0 or highest < 0:
        case.dropped("minimum flows of HVDC links", name)
    case.lines.append(
        Line(
            name,
            *ends,
            rating_mva=max(highest, 0.0),
            reverse_rating_mva=max(-lowest, 0.0),
            controllable=True,
            tags=("hvdc",),
            in_service=in_service,
        )
    )
