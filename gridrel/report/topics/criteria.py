"""The indices that a run is held to, by an `expect` or a capacity credit, as columns of a table."""

from collections.abc import Collection, Iterator, Sequence

from gridrel.model.dynamics import DISTURBANCE
from gridrel.model.indices import INDICES, STORE_INDICES
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import Column, Number, Title
from gridrel.report.formatting.estimates import restored_estimate
from gridrel.report.formatting.labels import index_title
from gridrel.report.run_view import RunView
from gridrel.report.topics.base import index_columns


def criteria(views: Sequence[RunView]) -> list[str]:
    """Return the system's indices that an `expect` limits or a credit holds, in any of the runs."""
    names: list[str] = []
    for view in views:
        names += (e["index"] for e in view.entry["expectations"] if e["of"]["kind"] == "system")
        names += (view.entry["results"][name]["index"] for name in view.credits)
    return list(dict.fromkeys(names))


def limited_places(view: RunView) -> dict[tuple[str, str], list[Json]]:
    """Return the verdicts on all but the whole system, by the kind of place and the index."""
    found: dict[tuple[str, str], list[Json]] = {}
    for each in view.entry["expectations"]:
        if each["of"]["kind"] != "system":
            found.setdefault((each["of"]["kind"], each["index"]), []).append(each)
    return found


def worst(verdicts: Sequence[Json]) -> Json:
    """Return the verdict that is farthest beyond its limit, or else the nearest to it."""

    def excess(verdict: Json) -> tuple[bool, float]:
        beyond = (verdict["value"] - verdict["limit"]) / (abs(verdict["limit"]) or 1)
        return not verdict["met"], beyond if "<" in verdict["operator"] else -beyond

    return max(verdicts, key=excess)


def place_title(kind: str, index: str, verdicts: Sequence[Json]) -> str:
    """Return the title of an index at the one place that these verdicts are on, or the worst."""
    label = STORE_INDICES[index][0] if index in STORE_INDICES else index.replace("_", " ")
    label = index_title(index) if index in INDICES else label
    names, noun = {each["of"]["name"] for each in verdicts}, kind.replace("_", " ")
    return f"{label}, worst {noun}" if len(names) > 1 else f"{label}, {noun} {names.pop()}"


def verdict_cell(view: RunView, verdict: Json) -> Number:
    """Return the cell of the figure that a verdict is on."""
    if verdict.get("none_seen"):
        return Number("none seen")
    if verdict["of"]["kind"] == DISTURBANCE and verdict.get("undecided"):
        return Number("no answer")
    return view.cell_of(restored_estimate(verdict))


def criterion_columns(
    views: Sequence[RunView], shown: Collection[str | tuple[str, str]] = ()
) -> Iterator[Column]:
    """Yield a column for each index that a run is held to, except those that are `shown`.

    One of the system goes by its name there, and any other by its kind of place and its name.
    """
    yield from index_columns(views, (name for name in criteria(views) if name not in shown))
    limited = list(map(limited_places, views))
    for key in dict.fromkeys(key for own in limited for key in own if key not in shown):
        every = [each for own in limited for each in own.get(key, ())]
        units, names = {each["unit"] for each in every}, {each["of"]["name"] for each in every}
        cells = []
        for view, own in zip(views, limited, strict=True):
            if key not in own:
                cells.append(Number("-"))
                continue
            cell = verdict_cell(view, verdict := worst(own[key]))
            unit = f" {verdict['unit']}" if len(units) > 1 else ""
            name = f" at {verdict['of']['name']}" if len(names) > 1 else ""
            cells.append(cell._replace(text=f"{cell.text}{unit}{name}"))
        yield [Title(place_title(*key, every), "" if len(units) > 1 else units.pop()), *cells]
