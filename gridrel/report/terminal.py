"""A run as tables."""

from collections.abc import Iterator, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table

from gridrel.model.study import Network
from gridrel.report.console import counted, printable
from gridrel.report.figures import format_estimate, format_percent
from gridrel.simulation.driver import Run, headline, relative_error
from gridrel.simulation.indices import CONFIDENCE, ENOUGH_LOSS_YEARS, Indices, loss_year_bound

_INDICES = {
    "lole": ("LOLE", "loss of load expectation"),
    "eens": ("EENS", "expected energy not supplied"),
    "lolf": ("LOLF", "loss of load frequency"),
    "duration": ("Duration", "mean duration of a loss"),
    "loss_days": ("Days", "days with any loss"),
    "lolp": ("LOLP", "loss of load probability"),
}
_GAP = 3

_Row = tuple[Sequence[str], Indices]


def print_run(run: Run, console: Console) -> None:
    study = run.study
    console.print(printable(f"Study {study.name}"), style="bold")
    for line in _description(run):
        console.print(printable(line))
    console.print()
    if run.system.no_event:
        console.print(f"No loss of load was seen in {_span(run)}, at any bus.")
    else:
        _print_system(run.system, console)
        loads_at = {load.bus: load.name for load in study.system.loads}
        if len(loads_at) == len(run.loads):
            both = [((bus, loads_at[bus]), indices) for bus, indices in run.buses.items()]
            _print_places(("Bus", "Load"), both, run, console)
        else:
            _print_places(("Bus",), [((bus,), i) for bus, i in run.buses.items()], run, console)
            loads = [((load.name, load.bus), run.loads[load.name]) for load in study.system.loads]
            _print_places(("Load", "Bus"), loads, run, console)
    for note in _notes(run):
        console.print(note)
    console.print()


def cautions(run: Run) -> Iterator[str]:
    """What the reader must know before trusting a run."""
    study = run.study
    if run.system.unsolved:
        yield (
            f"no solver could settle {counted(run.system.unsolved, 'hour')}. The figures leave "
            "them out, and the bounds show how much that can matter. Does a phase shift overload "
            "a line whatever is shed?"
        )
    if study.precision is not None and not run.precision_met:
        name, error = headline(run.system)[0].upper(), relative_error(run.system)
        reason = f"only {counted(run.system.years_with_loss, 'year')} had a loss"
        if error is not None and error > study.precision:
            reason = f"the standard error of {name} is {format_percent(error)}"
        yield (
            f"precision = {format_percent(study.precision)} was not reached by "
            f"max_years = {study.max_years}: {reason}"
        )


def _period(run: Run) -> str:
    return "year" if run.study.whole_year else "period"


def _span(run: Run) -> str:
    return counted(run.years, _period(run))


def _description(run: Run) -> Iterator[str]:
    study = run.study
    islands = "" if study.network is Network.NONE else f"islands {study.islands}, "
    network = f"network {study.network}, {islands}"
    yield f"system {study.system.name}, {network}policy {study.policy.name}"
    yield f"method {study.method}, load {study.load_model}, seed {study.seed}"
    if study.parameters:
        yield ", ".join(f"{p.name} = {_shown(p.value)} {p.unit}".strip() for p in study.parameters)
    yield (
        f"{_span(run)} of {study.hours} h in {run.seconds:.1f} s, with "
        f"{counted(run.workers, 'worker')} and {counted(run.solves, 'solve')}"
    )


def _shown(value: object) -> str:
    return f"[{', '.join(map(_shown, value))}]" if isinstance(value, list) else str(value)


def _table() -> Table:
    return Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)


def _print_system(system: Indices, console: Console) -> None:
    table = _table()
    for header in ("System", "", "Estimate", "Unit", *(["Bounds"] if system.unsolved else [])):
        table.add_column(
            header, justify="right" if header == "Estimate" else "left", overflow="fold"
        )
    for name, labels in _INDICES.items():
        if figure := system.figures[name]:
            bounds = ["{:.4g} to {:.4g}".format(*figure.bounds)] if figure.bounds else []
            table.add_row(*labels, _cell(system, name) + _mark(system), figure.unit, *bounds)
    console.print(table)
    console.print()


def _mark(indices: Indices) -> str:
    if indices.unsolved:
        return " ?"
    return " *" if indices.years_with_loss < ENOUGH_LOSS_YEARS else ""


def _print_places(keys: Sequence[str], rows: Sequence[_Row], run: Run, console: Console) -> None:
    """In several tables if one would be wider than the terminal."""
    labels = [[key, *(printable(names[k]) for names, _ in rows)] for k, key in enumerate(keys)]
    labels[-1][1:] = [
        name + ("" if indices.no_event else _mark(indices))
        for name, (_, indices) in zip(labels[-1][1:], rows, strict=True)
    ]
    groups: list[list[list[str]]] = [[]]
    for name, (label, _) in _INDICES.items():
        if figure := run.system.figures[name]:
            column = [f"{label} {figure.unit}".strip(), *(_cell(i, name) for _, i in rows)]
            columns = (*labels, *groups[-1], column)
            if groups[-1] and sum(max(map(cell_len, c)) + _GAP for c in columns) > console.width:
                groups.append([])
            groups[-1].append(column)
    for group in groups:
        table = _table()
        for k, column in enumerate(labels + group):
            table.add_column(
                column[0], justify="left" if k < len(keys) else "right", overflow="fold"
            )
        for cells in list(zip(*labels, *group, strict=True))[1:]:
            table.add_row(*cells)
        console.print(table)
        console.print()


def _cell(indices: Indices, name: str) -> str:
    figure = indices.figures[name]
    if figure and figure.value:
        return format_estimate(figure)
    if name != "lole":
        return "-"
    return "unknown" if indices.unsolved else "none seen"


def _notes(run: Run) -> Iterator[str]:
    places, period = [run.system, *run.buses.values(), *run.loads.values()], _period(run)
    if not run.system.no_event:
        yield (
            "± is one standard error."
            if run.years > 1
            else f"One {period} gives no standard error."
        )
        marks = {_mark(indices) for indices in places if not indices.no_event}
        if " *" in marks:
            yield f"* Rough: fewer than {ENOUGH_LOSS_YEARS} {period}s had a loss."
        if " ?" in marks:
            yield "? Leaves out hours that no solver could settle. --json gives the bounds."
    if any(indices.no_event for indices in places):
        bound = format_percent(loss_year_bound(run.years))
        yield (
            f"Where none was seen, the chance of a {period} with loss is below {bound} "
            f"({format_percent(CONFIDENCE)} confidence)."
        )
