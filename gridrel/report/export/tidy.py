"""Results as tidy tables: a row for each observation, and a column for each variable."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from gridrel.model.dynamics import DISTURBANCE, LOSSES
from gridrel.model.states import Floats
from gridrel.model.variance import Reduction
from gridrel.report.document import Json
from gridrel.report.formatting.csv import stacked
from gridrel.report.run_view import RunView, as_numbers
from gridrel.report.topics.base import (
    ESTIMATE_KEYS,
    UNBOUNDED_KEYS,
    by_place,
    csv_estimate,
    csv_note,
)
from gridrel.report.topics.criteria import criteria, limited_places, worst
from gridrel.report.topics.registry import TOPICS
from gridrel.simulation.results.rows import PLACE_KEYS
from gridrel.simulation.results.run import UNSOLVED_SAMPLE, WEATHER_SAMPLE

TidyTable = dict[str, list[Any]]
Samples = Mapping[str, Floats]
ANNUAL = "annual"


def table(name: str, views: Sequence[RunView], document: Json) -> TidyTable:
    """Return the table of this name for all the runs. It has no columns if none has a row."""
    blocks = []
    for view in views:
        across = _ACROSS_RUNS.get(name)
        rows = list(across(view, document) if across else _OF_ONE_RUN[name](view))
        titles = dict.fromkeys(title for row in rows for title in row)
        blocks.append({title: [row.get(title) for row in rows] for title in titles})
    return _joined(views, blocks)


def empty_table(name: str) -> TidyTable:
    """Return a table without rows, but with the columns by which one would pick them."""
    place = [kind for kind, group in PLACE_KEYS.items() if group == name]
    titles = ("run", "file", "study", *place, "metric", *ESTIMATE_KEYS, "note")
    return {title: [] for title in titles}


def annual_table(views: Sequence[RunView], samples: Sequence[Samples]) -> TidyTable:
    """Return the system's indices in each simulated year of each run."""

    def block(view: RunView, own: Samples) -> TidyTable:
        if not own or view.reduction is not Reduction.NONE:  # whose samples are no real years
            return {}
        system, own = view.entry["system"], dict(own)
        years: TidyTable = {"year": list(range(1, len(own["lole"]) + 1))}
        if WEATHER_SAMPLE in own:
            years[WEATHER_SAMPLE] = own.pop(WEATHER_SAMPLE).astype(int).tolist()
        units = {n: system["lole" if n == UNSOLVED_SAMPLE else n]["unit"] for n in own}
        return years | {f"{n} [{units[n]}]": each.tolist() for n, each in own.items()}

    return _joined(views, list(map(block, views, samples)))


def _joined(views: Sequence[RunView], blocks: Sequence[TidyTable]) -> TidyTable:
    """Return the tables of the runs one below another, after the columns that name each run."""
    return stacked([pair for pair in zip(_labels(views), blocks, strict=True) if pair[1]])


def _labels(views: Sequence[RunView]) -> list[Json]:
    """Return the columns that name each run: its number, file, study and swept values."""
    labels: list[Json] = [{"run": v.number, "file": v.file, "study": v.study} for v in views]
    for name in dict.fromkeys(swept.name for view in views for swept in view.swept):
        own = {k: each for k, view in enumerate(views) for each in view.swept if each.name == name}
        numbers, unit = as_numbers(list(own.values())) or ([], "")
        values: Sequence[object] = numbers or [swept.text for swept in own.values()]
        for k, value in zip(own, values, strict=True):
            labels[k][f"sweep {name}" + (unit and f" [{unit}]")] = value
    return labels


def _summary(view: RunView) -> Iterator[Json]:
    """Yield a run's one row of the summary: its main indices, criteria, credits and verdicts."""
    row: Json = {"years": view.years or None}
    entries = {name: view.entry["system"][name] for name in ("lole", "eens", "lolf")}
    entries["lolf"] = entries["lolf"] or view.entry["system"]["lolf_continuous"]
    if view.entry.get("dynamics"):
        entries |= {f"{n}_{i}": view.entry["system"][f"{n}_{i}"] for n in LOSSES for i in entries}
    entries |= {name: view.entry["system"][name] for name in criteria([view])}
    for (kind, index), own in limited_places(view).items():
        if kind != DISTURBANCE:  # whose figures have a table of their own
            names = {verdict["of"]["name"] for verdict in own}
            place = f"worst {kind}" if len(names) > 1 else f"{kind} {names.pop()}"
            entries[f"{place} {index}"] = worst(own)
    entries |= {f"credit {name}": view.entry["results"][name] for name in view.credits}
    entries |= {f"candidate {name}": each for name, each in view.candidates.items()}
    entries |= {f"disturbance {name}": each for name, each in view.disturbances.items()}
    for name, entry in entries.items():
        keys = ESTIMATE_KEYS if "lower" in (entry or ()) else UNBOUNDED_KEYS
        row |= {f"{name}_{key}".removesuffix("_value"): entry and entry[key] for key in keys}
    verdicts = view.entry["expectations"]
    met = all(verdict["met"] for verdict in verdicts) if verdicts else None
    opened = any(verdict["open"] for verdict in verdicts) if verdicts else None
    yield row | {"note": csv_note(view.group_of("combined_lole")), "met": met, "open": opened}


def _comparisons(view: RunView, document: Json) -> Iterator[Json]:
    """Yield a row for each change from the base, if this run is a variant."""
    for found in document.get("comparisons", []):
        if found["variant"] == view.number:
            for place, change in by_place(found):
                columns = csv_estimate(change, (*ESTIMATE_KEYS, "differing_years"))
                yield {"base": found["base"]} | place | columns


def _rankings(view: RunView, document: Json) -> Iterator[Json]:
    """Yield the run's total cost and its excess over the best, in each ranking that has it."""
    for number, ranking in enumerate(document.get("rankings", [])):
        for option in (each for each in ranking["options"] if each["run"] == view.number):
            place = {"ranking": number} | {key: option[key] for key in ("rank", "open", "rough")}
            place["within_noise_of"] = " ".join(map(str, option["within_noise_of"]))
            for metric in ("total_cost", "above_best"):
                yield place | {"metric": metric} | csv_estimate(option[metric])


# These set a run beside others, and so need the whole document.
_ACROSS_RUNS = {"comparisons": _comparisons, "rankings": _rankings}
_OF_ONE_RUN = {"summary": _summary} | {n: rows for t in TOPICS for n, rows in t.tables.items()}
TABLES = [*_OF_ONE_RUN, *_ACROSS_RUNS]
