"""Runs as tables."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from rich.console import Console

from gridrel.model.study import SHORTFALL, SPILL, UNPROVEN, Method, Network, Study
from gridrel.report.console import counted, printable
from gridrel.report.credits import credit_cell, print_credits
from gridrel.report.exact import (
    extent,
    print_outage_table,
    print_reserve,
    print_sweep_workings,
    print_workings,
)
from gridrel.report.figures import format_bounds, format_estimate, format_exact, format_percent
from gridrel.report.tables import Column, print_table, print_wide_table
from gridrel.simulation.indices import (
    CONFIDENCE,
    ENOUGH_LOSS_YEARS,
    WIND_AVAILABLE,
    Indices,
    loss_year_bound,
)
from gridrel.simulation.runs import Run, headline

INDEX_NAMES = {
    "lole": ("LOLE", "loss of load expectation"),
    "eens": ("EENS", "expected energy not supplied"),
    "lolf": ("LOLF", "loss of load frequency"),
    "duration": ("Duration", "mean duration of a loss"),
    SHORTFALL: ("Shortfall", "expected shortfall at daily peaks"),
    "lolf_continuous": ("LOLF", "frequency, in continuous time"),
    "duration_continuous": ("Duration", "mean duration, in continuous time"),
    "loss_days": ("Days", "days with any loss"),
    "lolp": ("LOLP", "loss of load probability"),
}

CAUSE_NAMES = {
    "generation": "generation shortage",
    "islanding": "islanding",
    "line_limits": "line limits",
    "voltage": "voltage or reactive limits",
    "policy": "the policy's rules or goals",
    "unexplained": "not found by the solver",
}

_Row = tuple[Sequence[str], Indices]


def print_run(run: Run, console: Console) -> None:
    study = run.study
    print_heading(heading(study), [*settings([study]), effort([run])], console)
    if run.system.no_event:
        console.print(
            f"No loss of load was seen in {counted(run.years, period(study))}, at any bus."
        )
    else:
        _print_system(run.system, console)
        _print_causes(run, console)
        loads_at = {load.bus: load.name for load in study.system.loads}
        if run.reserve:
            print_reserve(run.reserve, console)
        elif len(loads_at) == len(run.loads):
            both = [((bus, loads_at[bus]), indices) for bus, indices in run.buses.items()]
            _print_places(("Bus", "Load"), both, run, console)
        else:
            _print_places(("Bus",), [((bus,), i) for bus, i in run.buses.items()], run, console)
            loads = [((load.name, load.bus), run.loads[load.name]) for load in study.system.loads]
            _print_places(("Load", "Bus"), loads, run, console)
    if run.wind and run.wind_farms:
        _print_spill(run.wind, run, console)
    if run.findings:
        print_credits(run, console)
    if run.outage_table:
        print_outage_table(run.outage_table, console)
    print_workings(run, console)
    if run.marks and (share := run.marks[UNPROVEN].figures["share"]) and share.value:
        console.print(
            f"{format_percent(share.value)} of the EENS is the least found from several starts. "
            "The rest is proven."
        )
    seen = [indices for indices in run.causes.values() if not indices.no_event]
    print_notes([run.system, *seen, *run.buses.values(), *run.loads.values()], study, console)


def print_sweep(runs: Sequence[Run], points: int, console: Console) -> None:
    """One table, with a row for each of its points that was run."""
    studies = [run.study for run in runs]
    unfinished = f": only {len(runs)} of its {points} points" if len(runs) < points else ""
    print_heading(
        f"Study {studies[0].name}{unfinished}", [*settings(studies), effort(runs)], console
    )
    labels = [
        [swept.name, *(study.swept[k].text for study in studies)]
        for k, swept in enumerate(studies[0].swept)
    ]
    figures: list[Column] = []
    if len({run.years for run in runs}) > 1:
        figures.append(["Years", *(f"{run.years:,}" if run.years else "-" for run in runs)])
    shown = {
        name: (INDEX_NAMES[name][0], [run.system for run in runs])
        for name in ("lole", "eens", "lolf")
    }
    shown["lolf_continuous"] = ("Continuous LOLF", [run.system for run in runs])
    shown[SPILL] = ("Spill", [run.wind or run.system for run in runs])
    for name, (label, places) in shown.items():
        units = [study.index_units.get(name) for study in studies]
        if kinds := {unit for unit in units if unit}:
            cells = [cell(i, name) if unit else "-" for i, unit in zip(places, units, strict=True)]
            if name in ("lole", SPILL):
                cells = [text + mark(i) for text, i in zip(cells, places, strict=True)]
            if len(kinds) > 1:
                cells = [f"{text} {unit or ''}" for text, unit in zip(cells, units, strict=True)]
            figures.append([f"{label} {kinds.pop()}" if len(kinds) == 1 else label, *cells])
    for name in dict.fromkeys(name for run in runs for name in run.findings):
        figures.append([f"{name} MW", *(credit_cell(run, name) for run in runs)])
    print_wide_table(console, labels, figures)
    print_sweep_workings(runs, console)
    if len({study.policy.name for study in studies}) > 1:
        console.print("A policy mostly moves the loss between loads, which gridrel compare shows.")
    _print_spill_notes([run.wind for run in runs if run.wind], runs, console)
    print_notes([run.system for run in runs], studies[0], console)


def heading(study: Study) -> str:
    return f"Study {study.name}" + (study.point and f" at {study.point}")


def print_heading(title: str, lines: Iterable[str], console: Console) -> None:
    console.print(printable(title), style="bold")
    for line in filter(None, lines):
        console.print(printable(line))
    console.print()


def period(study: Study) -> str:
    return "year" if study.whole_year else "period"


def settings(studies: Sequence[Study]) -> Iterator[str]:
    """Those that all have in common."""

    def lines(study: Study) -> list[list[str]]:
        islands = [] if study.network is Network.NONE else [f"islands {study.islands}"]
        ratings = [f"ratings {study.ratings}"] if study.network is Network.AC else []
        subject = [f"system {study.system.name}", f"network {study.network}", *ratings, *islands]
        sampling = [f"method {study.method}", f"load {study.load_model}", f"seed {study.seed}"]
        if study.method is Method.EXACT:
            sampling[-1:] = [f"wind_states {study.exact.wind_states}"] * bool(
                study.exact.wind_states
            )
        if len(years := study.system.weather_years) > 1:
            sampling.insert(
                2, f"{len(years)} weather years ({years[0].label} to {years[-1].label})"
            )
        subject += [] if study.by_table else [f"policy {study.policy.name}"]
        if ratings and study.policy.loss_allowance:
            subject.append(f"loss_allowance {study.policy.loss_allowance * 100:g} %")
        return [subject, sampling, [*map(str, study.parameters)]]

    for first, *others in zip(*map(lines, studies), strict=True):
        yield ", ".join(part for part in first if all(part in other for other in others))


def effort(runs: Sequence[Run]) -> str:
    first, seconds = runs[0], sum(run.seconds for run in runs)
    length = ""
    if not any(run.years for run in runs):
        what = f"{len(runs)} runs" if len(runs) > 1 else f"{first.study.hours} h by {extent(first)}"
        solves = sum(run.solves for run in runs)
        return f"{what} in {seconds:.2f} s" + f", with {counted(solves, 'solve')}" * bool(solves)
    if len({(run.years, run.study.hours) for run in runs}) == 1:
        length = f"{counted(first.years, period(first.study))} of {first.study.hours} h"
    if len(runs) > 1:
        length = f"{len(runs)} runs" + (length and f", each {length},")
    audited = sum(run.audit.hours for run in runs)
    return (
        f"{length} in {seconds:.1f} s, with {counted(max(run.workers for run in runs), 'worker')} "
        f"and {counted(sum(run.solves for run in runs), 'solve')}"
        + (f"; {counted(audited, 'screened hour')} audited" if audited else "")
    )


def _print_system(system: Indices, console: Console) -> None:
    figures = {name: f for name in INDEX_NAMES if (f := system.figures[name])}
    labels = [
        [header, *(INDEX_NAMES[n][k] for n in figures)] for k, header in enumerate(("System", ""))
    ]
    estimates = [
        "Value" if system.exact else "Estimate",
        *(cell(system, name) + mark(system) for name in figures),
    ]
    after = [["Unit", *(figure.unit for figure in figures.values())]]
    if any(figure.bounds for figure in figures.values()):
        after.append(["Bounds", *map(format_bounds, figures.values())])
    print_table(console, labels, [estimates], after)


def _print_causes(run: Run, console: Console) -> None:
    rows = [(name, indices) for name, indices in run.causes.items() if not indices.no_event]
    if rows and (unit := run.study.index_units.get("eens")):
        shares = (indices.figures["share"] for _, indices in rows)
        percent = [
            s and replace(s, value=100 * s.value, stderr=s.stderr and 100 * s.stderr)
            for s in shares
        ]
        figures = [
            [f"EENS {unit}", *(cell(indices, "eens") for _, indices in rows)],
            ["Share %", *(format_estimate(share) if share else "-" for share in percent)],
        ]
        print_table(
            console, [["Cause", *(CAUSE_NAMES[name] + mark(i) for name, i in rows)]], figures
        )


def mark(indices: Indices) -> str:
    if indices.unsolved:
        return " ?"
    return " *" if indices.rough and not indices.no_event else ""


def _print_places(keys: Sequence[str], rows: Sequence[_Row], run: Run, console: Console) -> None:
    labels = [[key, *(names[k] for names, _ in rows)] for k, key in enumerate(keys)]
    labels[-1][1:] = [names[-1] + mark(indices) for names, indices in rows]
    columns = [
        [f"{label} {figure.unit}".strip(), *(cell(indices, name) for _, indices in rows)]
        for name, (label, _) in INDEX_NAMES.items()
        if (figure := run.system.figures[name])
    ]
    if run.enumerated and run.enumerated.left_out:
        name = headline(run.system.figures)[0]
        bounds = (format_bounds(f) if (f := i.figures[name]) else "" for _, i in rows)
        columns.append([f"Bounds on {INDEX_NAMES[name][0]}", *bounds])
    print_wide_table(console, labels, columns)


def _print_spill(total: Indices, run: Run, console: Console) -> None:
    rows = [*run.wind_farms.items(), *([("all", total)] if len(run.wind_farms) > 1 else [])]
    unit = run.study.index_units[SPILL]
    pairs = ((indices.figures[SPILL], indices.figures[WIND_AVAILABLE]) for _, indices in rows)
    shares = [format_percent(a.value / b.value) if a and b and a.value else "-" for a, b in pairs]
    figures = [
        [f"Available {unit}", *(cell(indices, WIND_AVAILABLE) for _, indices in rows)],
        [f"Spilled {unit}", *(cell(indices, SPILL) for _, indices in rows)],
        ["Share", *shares],
    ]
    print_table(console, [["Wind farm", *(name + mark(i) for name, i in rows)]], figures)
    _print_spill_notes([indices for _, indices in rows], [run], console)


def _print_spill_notes(places: Sequence[Indices], runs: Sequence[Run], console: Console) -> None:
    year = period(runs[0].study)
    if shorter := {run.wind.years for run in runs if run.wind and run.wind.years < run.years}:
        console.print(f"Spill is measured in the first {counted(min(shorter), year)}.")
    if " *" in map(mark, places):
        console.print(f"* Rough spill: fewer than {ENOUGH_LOSS_YEARS} {year}s had any.")


def cell(indices: Indices, name: str) -> str:
    figure = indices.figures[name]
    if figure and indices.exact:
        return format_exact(figure)
    if figure and figure.value:
        return format_estimate(figure)
    if name not in ("lole", SPILL):
        return "-"
    return "unknown" if indices.unsolved else "none seen"


def print_notes(places: Sequence[Indices], study: Study, console: Console) -> None:
    year, marks = period(study), set(map(mark, places))
    if not all(indices.no_event or indices.exact for indices in places):
        several = any(indices.years > 1 for indices in places)
        console.print(
            "± is one standard error." if several else f"One {year} gives no standard error."
        )
    if " *" in marks:
        console.print(f"* Rough: fewer than {ENOUGH_LOSS_YEARS} {year}s had a loss.")
    if " ?" in marks:
        console.print("? Leaves out hours that no solver could settle. --json gives the bounds.")
    if unseen := [indices.years for indices in places if indices.no_event]:
        bound = format_percent(loss_year_bound(min(unseen)))
        console.print(
            f"Where none was seen, the chance of a {year} with loss is below "
            f"{bound} ({format_percent(CONFIDENCE)} confidence)."
        )
    console.print()
