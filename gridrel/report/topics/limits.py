"""The loss that is put down to each limit, the hours in which it binds, and the use of budgets."""

from dataclasses import replace

from gridrel.dsl.diagnostics import listing
from gridrel.model.study import BINDING
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import Blocks, Cut, Paragraph
from gridrel.report.formatting.estimates import indices_entry, restored_indices
from gridrel.report.run_view import RunView
from gridrel.report.topics.base import Row, Topic, csv_rows, index_table, use_table
from gridrel.simulation.results.rows import ResultKey, binding_keys
from gridrel.simulation.results.run import Run

_OF_LOSS = {"lole": "LOLE", "eens": "EENS"}
_OF_BINDING = dict(zip(BINDING, ("Binds alone", "Binds with others"), strict=True))
_OF_BUDGETS = {"used": "Used", "exhausted": "Periods exhausted"}


def _binding_keys(run: Run) -> list[ResultKey]:
    return [key for key in binding_keys(run.study) if key.member]


def _entry(run: Run) -> Json:
    if not run.study.policy.limits or run.study.only_disturbances:
        return {}
    limits: Json = {each.name: {"left_out": each.left_out} for each in run.study.policy.limits}
    for name, indices in run.limits.items():
        limits[name] |= indices_entry(indices, run)
    for key in _binding_keys(run):
        limits[key.name] |= indices_entry(run.counted[key], run)
    budgets = {name: indices_entry(each, run, bounded=False) for name, each in run.budgets.items()}
    return {"limits": limits, "budgets": budgets}


def _restored(run: Run, entry: Json) -> Run:
    limits, budgets = entry.get("limits", {}), entry.get("budgets", {})
    binding = {key: restored_indices(limits[key.name], [key.family]) for key in _binding_keys(run)}
    return replace(
        run,
        counted=run.counted | binding,
        limits={
            n: restored_indices(e, [*_OF_LOSS, "share"]) for n, e in limits.items() if run.years
        },
        budgets={name: restored_indices(each) for name, each in budgets.items()},
    )


def limit_rows(view: RunView, *indices: str) -> list[Row]:
    """Return a row with these indices for each limit that has them."""
    limits = view.entry.get("limits", {}).items()
    return [
        Row({"limit": n}, n, restored_indices(e, indices)) for n, e in limits if indices[0] in e
    ]


def _csv_rows(view: RunView) -> list[Row]:
    groups = ((*_OF_LOSS, "share"), *zip(BINDING))
    return [row for indices in groups for row in limit_rows(view, *indices)]


def _budget_rows(view: RunView) -> list[Row]:
    budgets = view.entry.get("budgets", {}).items()
    return [Row({"budget": name}, name, restored_indices(each)) for name, each in budgets]


def _blocks(view: RunView) -> Blocks:
    """Yield the tables of the limits and the budgets, and name the limits that are left out."""
    cut = Cut("limits", "limits")
    if rows := limit_rows(view, *_OF_LOSS):
        rows.sort(key=lambda row: -row.value(view.risk))
        caption = (
            "The loss that lifting each limit would save, in turn: reserves first, then by name."
        )
        yield index_table("Loss due to limit", rows, _OF_LOSS, caption=caption, cut=cut)
    for way, title in _OF_BINDING.items():
        if rows := [row for row in limit_rows(view, way) if row.value(way)]:
            yield index_table("Limit", rows, {way: title}, cut=cut)
    if rows := _budget_rows(view):
        yield use_table("Energy budget", rows, _OF_BUDGETS, Cut("budgets", "budgets"))
    if names := [name for name, each in view.entry.get("limits", {}).items() if each["left_out"]]:
        network = view.settings["network"]
        yield Paragraph(f"Left out, for want of flows under network = {network}: {listing(names)}.")


TOPIC = Topic(
    _entry,
    _restored,
    _blocks,
    "Why it is lost",
    {"limits": csv_rows(_csv_rows), "budgets": csv_rows(_budget_rows)},
)
