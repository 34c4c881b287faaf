"""Comparisons as tables and as JSON."""

from collections.abc import Iterable, Iterator, Sequence

from rich.console import Console

from gridrel.analyses.comparison import Changes, Comparison
from gridrel.analyses.verdicts import STANDARD_ERRORS
from gridrel.model.dynamics import COMBINED
from gridrel.model.indices import GROUP_OF, LOSS, NAMES_IN, TOTAL_COST
from gridrel.model.system import name_order
from gridrel.report.commands.headings import effort, print_heading, settings
from gridrel.report.commands.run import further_indices, print_notes
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import Column, Title, from_columns
from gridrel.report.formatting.estimates import (
    cell,
    estimate_entry,
    format_bounds,
    format_estimate,
    format_exact,
    mark,
    restored_estimate,
    restored_indices,
)
from gridrel.report.formatting.labels import index_title
from gridrel.report.formatting.tables import print_table
from gridrel.report.run_view import RunView
from gridrel.report.topics.base import system_cell
from gridrel.report.topics.criteria import criterion_columns, limited_places
from gridrel.report.topics.disturbances import result_columns
from gridrel.report.topics.loss_of_load import by_sector_alone, shows_areas
from gridrel.simulation.results.estimates import ENOUGH_LOSS_YEARS
from gridrel.simulation.results.rows import AREA, PLACE_KEYS
from gridrel.simulation.results.run import Run

_SAME = "same"
# A sampled change is shown as its bounds once they exceed its error by this share of its value.
_NOTABLE = 0.1


def comparison_entry(comparison: Comparison, variant: int) -> Json:
    """Return a comparison as JSON. `variant` is the position of its run, where the base is 0."""

    def indices(differences: Changes) -> Json:
        return {
            name: estimate_entry(d.estimate)
            | {"unpaired_stderr": d.unpaired_stderr, "differing_years": d.differing_years}
            for name, d in differences.items()
        }

    entry = {"base": 0, "variant": variant, "system": indices(comparison.system)}
    for key in PLACE_KEYS.values():
        entry[key] = {name: indices(found) for name, found in getattr(comparison, key).items()}
    return entry


def what_is_shared(views: Sequence[RunView]) -> str:
    """Return in words what the paired years have in common. Each run draws by its own weights."""
    entries = (view.entry for view in views if view.entry["weather_years"])
    weathers = [(each["weather_years"], each.get("weather_weights")) for each in entries]
    if all(each == weathers[0] for each in weathers):
        return "on the same outages and weather"
    return "on the same outages, but each with its own mix of weather years"


def limited_changes(
    views: Sequence[RunView], comparisons: Sequence[Json]
) -> dict[tuple[str, str], dict[str, list[Json | None]]]:
    """Return each variant's change at the places that are limited, by kind and index, and name."""
    found: dict[tuple[str, str], dict[str, list[Json | None]]] = {}
    for (kind, index), verdicts in (each for v in views for each in limited_places(v).items()):
        for name in (verdict["of"]["name"] for verdict in verdicts if kind in PLACE_KEYS):
            changes = [c.get(PLACE_KEYS[kind], {}).get(name, {}).get(index) for c in comparisons]
            if any(changes):
                found.setdefault((kind, index), {})[name] = changes
    return found


def _place_cell(view: RunView, kind: str, name: str, index: str) -> str:
    """Return the cell of an index at one place, which the run may lack."""
    entry = view.entry[PLACE_KEYS[kind]].get(name, {})
    if index not in entry:
        return "absent"
    own = restored_indices(entry, NAMES_IN[GROUP_OF[index]])
    return cell(own, own.counting if own.no_event and entry[index] else index)


def print_comparison(
    runs: Sequence[Run],
    views: Sequence[RunView],
    comparisons: Sequence[Json],
    names: Sequence[str],
    console: Console,
) -> None:
    """Print the base and then each variant, with its changes. `comparisons` is their JSON."""
    base, studies = views[0], [run.study for run in runs]
    alike = f", {what_is_shared(views)}" if base.years else ""
    print_heading(f"Against {names[0]}{alike}", [*settings(studies), effort(runs)], console)
    labels = [["Run", *(name + mark(run.system) for name, run in zip(names, runs, strict=True))]]
    shown: list[Json | None] = []
    further = (name for name in further_indices(studies) if name != TOTAL_COST)
    for name in dict.fromkeys((base.risk, "lole", "lolf", "lolf_continuous", *further)):
        if base.estimate(name) and all(name in each["system"] for each in comparisons):
            shown += (changes := [each["system"][name] for each in comparisons])
            title = Title(index_title(name), base.unit(name))
            values = [title, *(system_cell(view, name) for view in views)]
            columns: list[Column] = [values, ["Change", "", *map(change_text, changes)]]
            print_table(console, from_columns(labels, columns))
    limited = limited_changes(views, comparisons)
    alone = {key: next(iter(own.items())) for key, own in limited.items() if len(own) == 1}
    for (kind, index), (place, changes) in alone.items():
        shown += changes
        title = Title(f"{index_title(index)}, {kind} {place}", base.unit(index))
        at_place = [title, *(_place_cell(view, kind, place, index) for view in views)]
        columns = [at_place, ["Change", "", *map(change_text, changes)]]
        print_table(console, from_columns(labels, columns))
    unpaired = criterion_columns(
        views, [*(comparisons[0]["system"] if comparisons else ()), *alone]
    )
    print_table(console, from_columns(labels, [*unpaired, *result_columns(views)]))

    kinds = ["bus" if all(by_sector_alone(s.system.loads) for s in studies) else "load", "sector"]
    if any(map(shows_areas, views)):
        kinds.append(AREA)
    group = COMBINED if all(run.dynamic for run in runs) else LOSS
    risk = base.risk if group == LOSS else f"{COMBINED}_{base.risk}"
    tables = {(k, risk): {n for view in views for n in view.entry[PLACE_KEYS[k]]} for k in kinds}
    tables |= {k: set(own) for k, own in limited.items() if k not in tables and k not in alone}
    for kind, index in [] if any(study.by_table for study in studies) else tables:
        key, places = PLACE_KEYS[kind], sorted(tables[kind, index], key=name_order)
        own = base.places(key, GROUP_OF[index])
        cells = (cell(own[place], index) if place in own else "absent" for place in places)
        columns = [[kind.capitalize(), *places]]
        columns.append([f"{index_title(index)} {base.unit(index)}".strip(), *cells])
        for name, each in zip(names[1:], comparisons, strict=True):
            shown += (changes := [each[key].get(place, {}).get(index) for place in places])
            columns.append([name, *map(change_text, changes)])
        if len(comparisons) > len(places):  # so that the longer list runs down the page
            columns = list(zip(*columns, strict=True))
        if places:
            console.print(f"By {kind}: the base, and the change in each variant")
            print_table(console, from_columns(columns[:1], columns[1:]))

    if not base.years or any(study.by_table for study in studies):
        console.print("A change is the variant less the base.\n")
        return
    console.print(f"A change is the variant less the base, {base.period} by {base.period}.")
    for note in change_notes(shown, base.period):
        console.print(note)
    print_notes([run.system for run in runs], studies[:1], console)


def change_notes(changes: Iterable[Json | None], period: str) -> Iterator[str]:
    """Yield a footnote for each mark that the text of these changes has."""
    texts = list(map(change_text, changes))
    if _SAME in texts:
        yield f"'{_SAME}' means that no {period} differed, although a rarer one might."
    if any(text.endswith("~") for text in texts):
        yield f"~ Within {STANDARD_ERRORS} standard errors of no change."
    if any(text.endswith("!") for text in texts):
        yield f"! Rough: fewer than {ENOUGH_LOSS_YEARS} {period}s differed."


def change_text(change: Json | None) -> str:
    """Return a change with its sign, and a mark if it is within the noise (~) or rough (!)."""
    if not change:
        return "absent"
    estimate, differing_years = restored_estimate(change), change["differing_years"]
    sign, bounds = "+" if estimate.value > 0 else "", format_bounds(estimate)
    if differing_years is None:
        return sign + format_exact(estimate) + (bounds and f" ({bounds})")
    noise = STANDARD_ERRORS * (estimate.stderr or 0)
    if estimate.width > noise + _NOTABLE * abs(estimate.value):
        return f"{bounds} ?"
    if not differing_years:
        return _SAME
    text = sign + format_estimate(estimate)
    if abs(estimate.value) < noise:
        return f"{text} ~"
    return f"{text} !" if differing_years < ENOUGH_LOSS_YEARS else text
