"""What `gridrel run` prints: the tables of one run, or one table for a whole sweep."""

from collections.abc import Sequence

from rich.console import Console

from gridrel.model.costs import Costing
from gridrel.model.indices import LOSS, SPILL, TOTAL_COST
from gridrel.model.study import Study
from gridrel.report.commands.headings import effort, heading, period, print_heading, settings
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import Column, from_columns
from gridrel.report.formatting.estimates import format_percent, mark
from gridrel.report.formatting.labels import ADEQUACY_NOTE, MAIN_DYNAMIC, REDUCTION_NOTES
from gridrel.report.formatting.tables import print_blocks, print_table
from gridrel.report.formatting.text import printable
from gridrel.report.run_view import RunView, run_views
from gridrel.report.topics import exact, storage
from gridrel.report.topics.base import index_columns
from gridrel.report.topics.calibration import calibrated_margin_columns
from gridrel.report.topics.capacity_credit import credit_columns
from gridrel.report.topics.criteria import criterion_columns
from gridrel.report.topics.disturbances import result_columns
from gridrel.report.topics.marginal import tag_columns
from gridrel.report.topics.plan import plan_columns
from gridrel.report.topics.registry import TOPICS
from gridrel.report.topics.resources import margin_columns
from gridrel.report.topics.spill import spill_notes
from gridrel.simulation.results.calibration import Calibration
from gridrel.simulation.results.estimates import (
    CONFIDENCE,
    ENOUGH_LOSS_YEARS,
    Indices,
    loss_year_bound,
)
from gridrel.simulation.results.rows import PLACE_KEYS
from gridrel.simulation.results.run import Run


def print_run(run: Run, entry: Json, console: Console) -> None:
    """Print one run, whose JSON is the `entry`: each topic's tables, and then the footnotes."""
    study, view = run.study, RunView(entry, 0, run.study.name)
    print_heading(heading(study), [*settings([study]), effort([run])], console)
    for topic in TOPICS:
        print_blocks(console, [*topic.blocks(view), *topic.remarks(run, view)])
    if run.plan and run.plan.scenario:
        console.print("As a scenario, which --out writes to a file:")
        console.out("\n".join(map(printable, run.plan.scenario.splitlines())), end="\n\n")
    others = (
        *run.marginal.values(),
        *run.causes.values(),
        *run.well_being.values(),
        *run.counted.values(),
    )
    places = [each for kind in PLACE_KEYS for each in run.places(kind).values()]
    places += (groups[LOSS] for groups in run.by_weather_year.values())
    seen = (indices for indices in others if not indices.no_event)
    calibrated = (c.indices for c in run.credit_results.values() if isinstance(c, Calibration))
    shown = [run.system, view.group_of("dynamic_lole"), *seen, *places, *calibrated]
    print_notes(shown, [study], console)


def print_sweep(
    runs: Sequence[Run], entries: Sequence[Json], points: int, console: Console
) -> None:
    """Print one table, with a row for each of a sweep's `points` that was run."""
    studies, views = [run.study for run in runs], run_views(entries)
    unfinished = f": only {len(runs)} of its {points} points" if len(runs) < points else ""
    title = f"Study {studies[0].name}{unfinished}"
    print_heading(title, [*settings(studies), effort(runs)], console)
    labels = [
        [swept.name, *(study.swept[k].text for study in studies)]
        for k, swept in enumerate(studies[0].swept)
    ]
    columns: list[Column] = []
    if len({run.years for run in runs}) > 1:
        columns.append(["Years", *(f"{run.years:,}" if run.years else "-" for run in runs)])
    usual = "lole", "eens", "lolf", "lolf_continuous", SPILL
    indices = dict.fromkeys((*usual, *further_indices(studies)))
    columns += index_columns(views, indices, ("lole", SPILL, "marginal_hours", "dynamic_eens"))
    columns += [*criterion_columns(views, indices), *margin_columns(views), *credit_columns(views)]
    columns += [*calibrated_margin_columns(views), *plan_columns(views), *tag_columns(views)]
    columns += [*result_columns(views), *storage.sweep_columns(runs)]
    print_table(console, from_columns(labels, columns))
    for note in exact.sweep_notes(runs):
        console.print(note)
    if any(view.has_outlays for view in views):
        console.print("gridrel compare ranks these by their total cost.")
    if any(run.distributions or run.counted for run in runs):
        console.print("--json has the distributions, outages and lines that the study asks for.")
    if any(run.plan and run.plan.sizes and run.plan.local for run in runs):
        console.print("A plan here is only local, and a cheaper may exist. --json says why.")
    if any(run.marginal for run in runs):
        console.print("--json has the marginal value of each bus, source, line and limit.")
    if len({study.policy.name for study in studies}) > 1:
        console.print("A policy mostly moves the loss between loads, which gridrel compare shows.")
    if spilling := [view for view in views if view.estimate(SPILL)]:
        print_blocks(console, spill_notes((view.group_of(SPILL) for view in spilling), spilling))
    marked = ("lole", "marginal_hours", "dynamic_lole")
    print_notes([view.group_of(name) for view in views for name in marked], studies, console)


def further_indices(studies: Sequence[Study]) -> list[str]:
    """Return the indices that a table of several runs shows, beside those of the loss of load."""
    paid = any(study.system.outlays for study in studies)
    priced = paid or any(study.costing is Costing.DAMAGE_FUNCTION for study in studies)
    shown = {"marginal_hours": True, "ecost": priced, "security_cost": True, TOTAL_COST: paid}
    limited = (e.index for study in studies for e in study.expectations if e.kind == "system")
    held = (credit.index for study in studies for credit in study.credits)
    return [*filter(shown.get, shown), *MAIN_DYNAMIC, *limited, *held]


def print_notes(places: Sequence[Indices], studies: Sequence[Study], console: Console) -> None:
    """Print the footnotes that explain ± and any marks on these indices."""
    study, ways = studies[0], dict.fromkeys(each.reduction for each in studies)
    year, marks = period(study), set(map(mark, places))
    also = ", or such an hour" if study.tests_well_being or study.binding else ""
    if not all(indices.no_event or indices.exact for indices in places):
        several = any(indices.years > 1 for indices in places)
        none = f"One {year} gives no standard error."
        console.print("± is one standard error." if several else none)
    for note in filter(None, map(REDUCTION_NOTES.get, ways)):
        console.print(note)
    if any(each.dynamics for each in studies):
        console.print(ADEQUACY_NOTE)
    if " *" in marks:
        console.print(f"* Rough: fewer than {ENOUGH_LOSS_YEARS} {year}s had a loss{also}.")
    if " ?" in marks:
        what = "hours or events" if study.dynamics else "hours"
        console.print(f"? Leaves out {what} that no solver could solve. --json gives the bounds.")
    if unseen := [indices.years for indices in places if indices.no_event]:
        bound = format_percent(loss_year_bound(min(unseen), min(way.plain_share for way in ways)))
        console.print(
            f"Where none was seen, the chance of a {year} with loss{also}{also and ','} "
            f"is below {bound} ({format_percent(CONFIDENCE)} confidence)."
        )
    console.print()
