"""The system that a `peak` or a `size` takes to its target: its indices, reserve and mix."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from gridrel.analyses.credit.variants import resized, with_load
from gridrel.model.credit import Credit, CreditKind
from gridrel.model.indices import LOSS, NAMES_IN, in_table_order
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import Blocks, Cell, Column, Table, Title, number
from gridrel.report.formatting.estimates import (
    estimate_entry,
    indices_entry,
    mark,
    restored_indices,
)
from gridrel.report.formatting.labels import index_title
from gridrel.report.run_view import RunView
from gridrel.report.topics.base import Row, Topic, csv_rows
from gridrel.report.topics.capacity_credit import is_of_loads
from gridrel.report.topics.resources import (
    MARGIN,
    amount_cell,
    margin_of,
    mix_table,
    resources_entry,
)
from gridrel.sampling.calendar import build_calendar
from gridrel.simulation.results.calibration import Calibration
from gridrel.simulation.results.estimates import Estimate, Indices
from gridrel.simulation.results.run import Run

_OF_RESERVE = {
    "peak": ("Peak", "MW"),
    "installed": ("Nameplate", "MW"),
    MARGIN: ("Reserve margin", "%"),
}
# The step in MW over which a figure's slope against the answer is taken.
_STEP_MW = 1e-3


def _systems(view: RunView) -> dict[str, Json]:
    """Return the JSON of each calibrated system, by the name of its credit."""
    found = ((name, view.entry["results"][name].get("calibrated")) for name in view.credits)
    return {name: entry for name, entry in found if entry}


def _indices(entry: Json) -> Indices | None:
    """Return a calibrated system's indices, which a run stored by an earlier version lacks."""
    return restored_indices(entry["system"], NAMES_IN[LOSS]) if entry["system"] else None


def _entry(run: Run) -> Json:
    return {"results": {c.name: {"calibrated": _calibrated(run, c)} for c in run.study.credits}}


def _calibrated(run: Run, credit: Credit) -> Json | None:
    """Return the system at a credit's answer as JSON, if the credit calibrates and has one."""
    result, forecast = run.credit_results[credit.name], run.forecast
    if not (credit.calibrates and (answer := result.estimate) and forecast):
        return None

    def at(mw: float) -> Json:
        if credit.kind is CreditKind.PEAK:
            return resources_entry(run.study, mw)
        if credit.of_loads:
            variant = with_load(run.study, credit.of, mw)
            return resources_entry(variant, float(build_calendar(variant).loads.total().max()))
        variant = resized(run.study, credit.of, mw / result.nameplate_mw)
        return resources_entry(variant, forecast.peak_mw)

    others = (at(mw) for mw in (answer.value + _STEP_MW, *answer.ends))
    indices = indices_entry(result.indices, run) if isinstance(result, Calibration) else None
    return {"system": indices, **_with_errors(answer, at(answer.value), *others)}


def _with_errors(answer: Estimate, entry: Json, further: Json, *ends: Json) -> Json:
    """Give each figure that moves with the answer its error, by the delta method, and its bounds.

    `entry` has the figures at the answer, `further` one step on, and `ends` at its bounds.
    """
    if not isinstance(entry.get("unit"), str):
        return {
            key: own and _with_errors(answer, own, further[key], *(e[key] or own for e in ends))
            for key, own in entry.items()
        }
    if not (slope := abs(further["value"] - entry["value"]) / _STEP_MW):
        return entry
    low, high = sorted(end["value"] for end in ends)
    stderr, bounds = answer.stderr and answer.stderr * slope, answer.bounds and (low, high)
    return estimate_entry(Estimate(entry["value"], stderr, entry["unit"], bounds))


def _restored(run: Run, entry: Json) -> Run:
    results = dict(run.credit_results)
    for name, result in run.credit_results.items():
        found = entry["results"][name].get("calibrated")
        if found and (indices := _indices(found)):
            results[name] = Calibration(**vars(result), indices=indices)
    return replace(run, credit_results=results)


def _blocks(view: RunView) -> Blocks:
    """Yield a column for each calibrated system, and the mix of each whose resources differ."""
    if not (systems := _systems(view)):
        return
    indices = [_indices(entry) or Indices({}) for entry in systems.values()]
    rows: list[list[Cell]] = [
        [label, *(amount_cell(entry["reserve"][key]) for entry in systems.values()), unit]
        for key, (label, unit) in _OF_RESERVE.items()
    ]
    for name in in_table_order(LOSS):
        if some := next(filter(None, (each.estimates.get(name) for each in indices)), None):
            rows.append([index_title(name), *(number(each, name) for each in indices), some.unit])
    titles = (name + mark(each) for name, each in zip(systems, indices, strict=True))
    caption = "The system at each answer. The errors of its indices are those at that very MW."
    yield Table(["Calibrated", *titles, "Unit"], rows, after=1, caption=caption)
    for name, entry in systems.items():
        credit = view.entry["results"][name]
        if credit["kind"] == CreditKind.SIZE and entry["mix"]["tags"] and not is_of_loads(credit):
            yield mix_table(f"Resources at {name}", entry["mix"])


def calibrated_margin_columns(views: Sequence[RunView]) -> Iterator[Column]:
    """Yield a column with the reserve margin of each run, for each credit that calibrates."""
    systems = list(map(_systems, views))
    for name in dict.fromkeys(name for own in systems for name in own):
        cells = (amount_cell(margin_of(own.get(name))) for own in systems)
        yield [Title(f"Margin at {name}", "%"), *cells]


def _rows(view: RunView) -> Iterator[Row]:
    for name, entry in _systems(view).items():
        if indices := _indices(entry):
            yield Row({"credit": name}, name, indices)


TOPIC = Topic(_entry, _restored, _blocks, "Capacity credit", {"calibrated": csv_rows(_rows)})
