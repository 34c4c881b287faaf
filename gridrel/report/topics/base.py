"""What a result topic is to the reports, and the rows that its tables are made of."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from gridrel.model.indices import ANNUAL_COST, DYNAMIC_GROUPS, GROUP_OF, INDICES
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import (
    Blocks,
    Cell,
    Column,
    Cut,
    Number,
    Paragraph,
    Table,
    Title,
    number,
)
from gridrel.report.formatting.estimates import estimate_entry, format_estimate, mark
from gridrel.report.formatting.labels import index_title
from gridrel.report.run_view import RunView
from gridrel.simulation.results.estimates import Estimate, Indices
from gridrel.simulation.results.rows import PLACE_KEYS
from gridrel.simulation.results.run import Run

CsvRows = Callable[[RunView], Iterable[Json]]
# The title of the last section of a page.
ALL_INDICES = "All indices of the system"
UNBOUNDED_KEYS = ("value", "stderr", "unit")
ESTIMATE_KEYS = (*UNBOUNDED_KEYS, "lower", "upper")


class Topic(NamedTuple):
    """How a result topic is stored and shown.

    `entry` gives its keys of a run's JSON, and `restored` puts them back into a run. `blocks` are
    its tables, which the terminal prints and the page shows in the `section` of that title.
    `tables` are its CSV tables by name. Those all come from the JSON alone. `remarks` are what the
    terminal adds from the study itself.
    """

    entry: Callable[[Run], Json] = lambda run: {}
    restored: Callable[[Run, Json], Run] = lambda run, entry: run
    blocks: Callable[[RunView], Iterable[Table | Paragraph]] = lambda view: ()
    section: str = ""
    tables: Mapping[str, CsvRows] = {}
    remarks: Callable[[Run, RunView], Iterable[Table | Paragraph]] = lambda run, view: ()


class Row(NamedTuple):
    """The indices of one bus, line, cause or the like. `key` has the CSV columns that name it."""

    key: dict[str, str]
    label: str
    indices: Indices

    def value(self, index: str) -> float:
        """Return the value of an index, or 0 if there is no estimate of it."""
        return estimate.value if (estimate := self.indices.estimates[index]) else 0.0


def component_row(kind: str, name: str, indices: Indices) -> Row:
    """Return the row of a generator, line or other component, labelled with its kind and name."""
    return Row({"kind": kind, "name": name}, f"{kind.replace('_', ' ')} {name}", indices)


def index_table(
    noun: str | Title, rows: Sequence[Row], titles: Mapping[str, str], **options: Any
) -> Table:
    """Return a table of these rows, with a column for each index in `titles` that they have."""
    units = {n: e.unit for n in titles for row in rows if (e := row.indices.estimates.get(n))}
    header = [noun, *(Title(titles[name], unit) for name, unit in units.items())]
    cells: list[list[Cell]] = [
        [row.label + mark(row.indices), *(number(row.indices, name) for name in units)]
        for row in rows
    ]
    return Table(header, cells, **options)


def use_cell(estimate: Estimate | None) -> Number:
    """Return a cell in which 0 is a plain value, as it is no risk that went unseen."""
    if not estimate:
        return Number("-")
    return Number(format_estimate(estimate) if estimate.value else "0")


def use_table(noun: str, rows: Sequence[Row], titles: Mapping[str, str], cut: Cut) -> Table:
    """Return a table like `index_table`, of how much some resources are used."""
    units = {n: e.unit for n in titles for row in rows if (e := row.indices.estimates.get(n))}
    cells: list[list[Cell]] = [
        [row.label, *(use_cell(row.indices.estimates.get(name)) for name in units)] for row in rows
    ]
    return Table([noun, *(Title(titles[n], unit) for n, unit in units.items())], cells, cut=cut)


def system_cell(view: RunView, name: str, marked: bool = False) -> Number:
    """Return the cell of an index of the system, if `marked` with any sign of doubt."""
    if name == ANNUAL_COST:  # which is given, and not sampled
        return Number(f"{view.entry['system'][name]['value']:.0f}")
    return number(view.group_of(name), name, mark(view.group_of(name)) if marked else "")


def index_list(view: RunView, noun: str, names: Iterable[str], **options: Any) -> Blocks:
    """Yield a table with a row for each of these indices of the system that the run has."""
    rows: list[list[Cell]] = []
    for name in filter(view.estimate, names):
        value = system_cell(view, name, marked=view.group_of(name) is view.system)
        rows.append([INDICES[name].label, INDICES[name].meaning, value, view.unit(name)])
    if rows:
        header = noun, Title("", optional=not any(row[1] for row in rows))
        titles = (*header, "Estimate" if view.years else "Value", "Unit")
        yield Table(titles, rows, labels=2, after=1, bounds_of=2, **options)


def index_columns(
    views: Sequence[RunView], names: Iterable[str], marked: Collection[str] = ()
) -> Iterator[Column]:
    """Yield a column with a cell for each run, for each of these indices that any of them has.

    The unit stands in the title, or in each cell if the runs differ in it. The cells of the
    `marked` indices say if they are rough, or leave out unsolved hours.
    """
    for name in names:
        units, cells = {view.unit(name) for view in views} - {""}, []
        for view in views:
            cell, unit = system_cell(view, name, name in marked), view.unit(name)
            cells.append(cell._replace(text=f"{cell.text} {unit}") if len(units) > 1 else cell)
        if units:
            yield [Title(index_title(name), "" if len(units) > 1 else units.pop()), *cells]


def csv_rows(rows: Callable[[RunView], Iterable[Row]]) -> CsvRows:
    """Return the tidy form of these rows: a line for each of their estimates."""

    def lines(view: RunView) -> Iterator[Json]:
        for row in rows(view):
            for name, estimate in row.indices.estimates.items():
                if estimate:
                    note = "" if row.indices.no_event and estimate.value else csv_note(row.indices)
                    columns = csv_estimate(estimate_entry(estimate))
                    yield row.key | {"metric": name} | columns | {"note": note}

    return lines


def csv_estimate(entry: Json, keys: Iterable[str] = ESTIMATE_KEYS) -> Json:
    """Return the CSV columns of an estimate's JSON. One that it lacks is empty."""
    return {key: entry.get(key) for key in keys}


def by_place(entry: Json, wholes: Iterable[str] = ("system",)) -> Iterator[tuple[Json, Json]]:
    """Yield the CSV columns that name each index of each place in some JSON, with its own JSON.

    The `wholes` come first. They are the keys that hold indices themselves, and not named places.
    """
    places: list[tuple[str, str | None, Json]] = [(k, None, entry[k] or {}) for k in wholes]
    for kind, key in PLACE_KEYS.items():  # older results have no areas
        places += [(kind, name, own) for name, own in entry.get(key, {}).items()]
    for kind, name, indices in places:
        for metric, own in indices.items():
            yield {"kind": kind, "name": name, "metric": metric}, own


def csv_note(indices: Indices) -> str:
    """Say why these estimates call for care, if they do."""
    if indices.unsolved:
        of_events = GROUP_OF.get(indices.counting) in DYNAMIC_GROUPS
        return "unsolved events" if of_events else "unsolved hours"
    if indices.no_event:
        return "none seen"
    return "rough" if indices.rough else ""
