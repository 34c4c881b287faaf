"""A normalised case as tables of text, and those as `.rel` or CSV."""

import csv
import io
import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta

from gridrel.dsl.schema import MAX_MW
from gridrel.formats.case import Bus, Case, Generator, Line, Load, Response, Series, Store
from gridrel.importing.names import cell_text

_Cells = dict[str, str | float | None]
# A column is left out if it holds nothing else. Those that are not named here default to 0.
_DEFAULTS = {"tap": "1", "v_min [pu]": "0.95", "v_max [pu]": "1.05"}
_DEFAULTS |= dict.fromkeys(("charge_efficiency", "discharge_efficiency", "recovery"), "1")
_DEFAULTS |= {"initial [%]": "100"}
_WITHOUT_DEFAULT = (
    *("name", "from", "to", "bus", "area", "tags", "profile", "#title", "file", "column"),
    *("x [pu]", "capacity [MW]", "peak [MW]", "reverse_rating [MVA]", "unavailability"),
    *("latitude [deg]", "longitude [deg]", "load", "failure_profile"),
    *("power [MW]", "charge_power [MW]", "payback_power [MW]", "energy [MWh]"),
)


@dataclass(frozen=True)
class Table:
    """A table of text, to be written inline in a `.rel` file or as CSV."""

    header: list[str]
    rows: list[list[str]]

    def inline(self, kind: str) -> str:
        rows = "".join(f"| {' | '.join(row)} |\n" for row in (self.header, *self.rows))
        return f"table {kind} {{\n{rows}}}"

    def as_csv(self) -> str:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows((self.header, *self.rows))
        return text.getvalue()


def digits(value: float) -> str:
    """Format a number to the 15 digits that a float holds exactly. More would be rounding noise."""
    return f"{value + 0.0:.15g}"


def component_tables(case: Case) -> dict[str, Table]:
    """Return the table of each kind of component that the case has."""
    tables = {
        "bus": _table(map(_bus, case.buses)),
        "line": _table(map(_line, case.lines)),
        "generator": _table(map(_generator, case.generators)),
        "load": _table(map(_load, case.loads)),
        "storage": _table(map(_store, case.stores)),
        "demand_response": _table(map(_response, case.responses)),
    }
    return {kind: table for kind, table in tables.items() if table.rows}


def profile_table(case: Case, file_of_group: dict[str, str]) -> Table:
    """Return the table that declares a profile for each series."""
    return _table(
        {
            "name": s.name,
            "file": file_of_group[s.group],
            "column": _title(s),
            "base [MW]": s.base_mw,
        }
        for s in case.series
    )


def series_table(group: list[Series]) -> Table:
    """Return the hourly values of one group of series, with a column for the time."""
    times = (group[0].start + timedelta(hours=hour) for hour in itertools.count())
    kept = (t for t in times if not (group[0].skips_leap_days and (t.month, t.day) == (2, 29)))
    hours = zip(*(series.values_mw for series in group), strict=True)
    rows = [[f"{next(kept):%Y-%m-%d %H:%M}", *map(digits, values)] for values in hours]
    return Table(["time", *map(_title, group)], rows)


def _title(series: Series) -> str:
    """Return a series' column title. A profile gives it in full, as a part matches only loosely."""
    return f"{series.name} [{'MW' if series.base_mw else 'pu'}]"


def _table(records: Iterable[_Cells]) -> Table:
    """Return records as a table, without the columns that hold only their default."""
    columns: dict[str, list[str]] = {}
    for record in records:
        for title, value in record.items():
            text = value if isinstance(value, str) else "" if value is None else digits(value)
            columns.setdefault(title, []).append(text)
    for title, cells in list(columns.items()):
        default = "" if title in _WITHOUT_DEFAULT else _DEFAULTS.get(title, "0")
        if all(cell in ("", default) for cell in cells):
            del columns[title]
    return Table(list(columns), [list(row) for row in zip(*columns.values(), strict=True)])


def _bus(bus: Bus) -> _Cells:
    return {
        "name": bus.name,
        "voltage [kV]": bus.voltage_kv or None,
        "area": bus.area,
        "v_min [pu]": bus.v_min_pu,
        "v_max [pu]": bus.v_max_pu,
        "shunt_g [MW]": bus.shunt_g_mw or None,
        "shunt_b [Mvar]": bus.shunt_b_mvar or None,
        "latitude [deg]": bus.latitude,
        "longitude [deg]": bus.longitude,
        **_ending(bus),
    }


def _line(line: Line) -> _Cells:
    """Return a line's cells, by column title. An empty one takes the language's default."""
    impedance: _Cells = {
        "r [pu]": line.r_pu,
        "x [pu]": line.x_pu,
        "b [pu]": line.b_pu,
        "tap": None if line.tap == 1 else line.tap,
        "shift [deg]": line.shift_deg or None,
    }
    reverse: str | float | None = line.reverse_rating_mva
    if reverse == line.rating_mva:
        reverse = None
    elif reverse == math.inf:  # an empty cell would mean the same as `rating`
        reverse = MAX_MW
    return {
        "name": line.name,
        "from": line.from_bus,
        "to": line.to_bus,
        **(dict.fromkeys(impedance) if line.controllable else impedance),
        "rating [MVA]": None if line.rating_mva == math.inf else line.rating_mva,
        "reverse_rating [MVA]": reverse,
        "controllable": "yes" if line.controllable else None,
        **_outage(line),
        **_ending(line),
    }


def _generator(unit: Generator) -> _Cells:
    return {
        "name": unit.name,
        "bus": unit.bus,
        "capacity [MW]": unit.capacity_mw,
        "q_min [Mvar]": unit.q_min_mvar,
        "q_max [Mvar]": unit.q_max_mvar,
        "profile": unit.profile,
        **_outage(unit),
        **_ending(unit),
    }


def _load(load: Load) -> _Cells:
    return {
        "name": load.name,
        "bus": load.bus,
        "peak [MW]": load.peak_mw,
        "reactive_peak [Mvar]": load.reactive_peak_mvar,
        "profile": load.profile,
        "area": load.area,
        **_ending(load),
    }


def _store(store: Store) -> _Cells:
    return {
        "name": store.name,
        "bus": store.bus,
        "power [MW]": store.power_mw,
        "charge_power [MW]": store.charge_power_mw,
        "energy [MWh]": store.energy_mwh,
        "charge_efficiency": store.charge_efficiency,
        "discharge_efficiency": store.discharge_efficiency,
        "self_discharge [%/h]": float(f"{100 * store.self_discharge_per_h:.12g}"),
        "initial [%]": 100 * store.initial,
        **_outage(store),
        **_ending(store),
    }


def _response(response: Response) -> _Cells:
    return {
        "name": response.name,
        "load": response.load,
        "power [MW]": response.power_mw,
        "payback_power [MW]": response.payback_power_mw,
        "energy [MWh]": response.energy_mwh,
        "window [h]": response.window_h,
        "recovery": response.recovery,
        **_outage(response),
        **_ending(response),
    }


def _outage(record: Line | Generator | Store | Response) -> _Cells:
    outage = record.outage
    fails = outage if outage and outage.mttf_h < math.inf else None
    return {
        "mttf [h]": fails.mttf_h if fails else None,
        "mttr [h]": fails.mttr_h if fails else None,
        "unavailability": 0 if outage and not fails else None,
        "failure_profile": fails.profile if fails else None,
    }


def _ending(record: Bus | Line | Generator | Load | Store | Response) -> _Cells:
    """Return the cells that end the row of every kind."""
    return {
        "tags": None if isinstance(record, Bus) else ", ".join(record.tags),
        "in_service": None if record.in_service else "no",
        "#title": cell_text(record.title),
    }
