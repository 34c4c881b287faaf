"""The distributions of annual indices and of loss events, as tables and as JSON."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from gridrel.model.indices import INDICES
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import Blocks, Cell, Number, Paragraph, Table, Title
from gridrel.report.formatting.estimates import (
    estimate_entry,
    format_estimate,
    plain,
    restored_estimate,
)
from gridrel.report.run_view import RunView
from gridrel.report.topics.base import UNBOUNDED_KEYS, Topic, by_place, csv_estimate
from gridrel.simulation.results.distributions import PERCENTILES, TAIL, Distribution
from gridrel.simulation.results.estimates import Estimate
from gridrel.simulation.results.rows import PLACE_KEYS, ResultKey
from gridrel.simulation.results.run import Run

STATISTICS = {
    "mean": "mean",
    "sd": "standard deviation",
    "share_zero": "share at zero, %",
    "min": "least",
    **{f"p{percent}": f"{percent}th percentile" for percent in PERCENTILES},
    "max": "most",
    "cvar": f"mean of the worst {100 * TAIL:g} %",
}
_IN_TABLES = ("lole", "eens", "peak_shortfall", "lolf", "ecost", "marginal_hours")
_BAR = 30


def _remarks(run: Run, view: RunView) -> Blocks:
    """Yield the statistics and histograms of the system's years, and of its loss events."""
    if not run.distributions:
        return
    system = run.distributions[ResultKey("system")]
    annual = {INDICES[name].label: system[name] for name in _IN_TABLES if name in system}
    yield statistics_table("Over the years", annual, STATISTICS)
    wanted = ("lole", "eens", *dict(run.study.class_widths))
    for name in (name for name in system if name in wanted and system[name].estimates["max"].value):
        yield _histogram(INDICES[name].label, "Years", system[name])
    if run.events:
        events = {name.capitalize(): each for name, each in run.events.items()}
        title = f"Over {sum(run.events['energy'].counts):,} events"
        yield statistics_table(title, events, [key for key in STATISTICS if key != "share_zero"])
        yield from (_histogram(name, "Events", events[name]) for name in ("Duration", "Energy"))
    yield Paragraph("--json has the distributions of every index and place.")


def statistics_table(title: str, of: Mapping[str, Distribution], keys: Iterable[str]) -> Table:
    """Return a table with a column for each distribution, and a row for each statistic."""

    def cell(key: str, estimate: Estimate) -> Number:
        estimate = estimate.times(100, "%") if key == "share_zero" else estimate
        return Number(format_estimate(estimate) if estimate.stderr else plain(estimate.value, 6))

    titles = (Title(label, each.estimates["mean"].unit) for label, each in of.items())
    rows: list[list[Cell]] = [
        [STATISTICS[key], *(cell(key, each.estimates[key]) for each in of.values())] for key in keys
    ]
    return Table([title, *titles], rows)


def _histogram(label: str, noun: str, of: Distribution) -> Table:
    """Return a histogram as a table with bars of text. The `noun` is what it counts."""
    ends = [plain(k * of.width, 12) for k in range(len(of.counts) - 1)]
    classes = ["0", *(f"up to {end}" for end in ends[1:]), f"above {ends[-1]}"]
    rows = [
        [name, f"{n:,}", f"{100 * n / sum(of.counts):.2f}", "#" * round(_BAR * n / max(of.counts))]
        for name, n in zip(classes, of.counts, strict=True)
        if name != "0" or noun != "Events"  # no event is of size zero
    ]
    return Table([Title(label, of.estimates["mean"].unit), noun, "%", ""], rows, after=1)


def _distributions_entry(run: Run) -> Json | None:
    """Return the distributions of the system, of each place and of the events, as JSON."""
    if not run.distributions:
        return None
    entry: Json = {"system": {}} | {group: {} for group in PLACE_KEYS.values()}
    for (kind, name), of_place in run.distributions.items():
        place = entry[PLACE_KEYS[kind]].setdefault(name, {}) if kind in PLACE_KEYS else entry[kind]
        place |= distribution_entries(of_place)
    return entry | {"events": distribution_entries(run.events) or None}


def distribution_entries(of: Mapping[str, Distribution]) -> Json:
    """Return the statistics and the histogram of each distribution as JSON, by name."""
    return {
        name: {key: estimate_entry(estimate) for key, estimate in each.estimates.items()}
        | {"histogram": {"width": each.width, "zero": zero, "counts": counts, "above": above}}
        for name, each in of.items()
        for zero, *counts, above in [each.counts]
    }


def _restored(run: Run, entry: Json) -> Run:
    if not (found := entry["distributions"]):
        return run
    annual = {ResultKey("system"): restored_distributions(found["system"])}
    for kind, key in PLACE_KEYS.items():
        entries = found.get(key, {}).items()
        annual |= {ResultKey(kind, name): restored_distributions(each) for name, each in entries}
    return replace(run, distributions=annual, events=restored_distributions(found["events"] or {}))


def restored_distributions(entries: Json) -> dict[str, Distribution]:
    """Read distributions by name from their JSON."""
    return {
        name: Distribution(
            {key: restored_estimate(entry[key]) for key in STATISTICS},
            float(classes["width"]),
            tuple(map(int, (classes["zero"], *classes["counts"], classes["above"]))),
        )
        for name, entry in entries.items()
        for classes in [entry["histogram"]]
    }


def _csv(view: RunView) -> Iterator[Json]:
    found = view.entry["distributions"]
    for place, statistics in by_place(found, ("system", "events")) if found else ():
        for name in (name for name in statistics if name != "histogram"):
            yield place | {"statistic": name} | csv_estimate(statistics[name], UNBOUNDED_KEYS)


TOPIC = Topic(
    lambda run: {"distributions": _distributions_entry(run)},
    _restored,
    tables={"distributions": _csv},
    remarks=_remarks,
)
