"""How each storage unit and each demand response is used."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from gridrel.model.indices import STORE_INDICES
from gridrel.model.storage import STORE_KINDS
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import Blocks, Column, Cut
from gridrel.report.formatting.estimates import indices_entry, restored_indices
from gridrel.report.run_view import RunView
from gridrel.report.topics.base import Row, Topic, csv_rows, use_cell, use_table
from gridrel.simulation.results.rows import ResultKey
from gridrel.simulation.results.run import Run

_TITLES = {n: label for n, (label, _) in STORE_INDICES.items() if n != "hours_discharging"}
# Those that a row for each point of a sweep has room for.
_IN_SWEEPS = ("cycles", "hours_empty", "put_off")
_MOST_IN_SWEEPS = 3


def _entry(run: Run) -> Json:
    entry: Json = {kind: {} for kind in STORE_KINDS}
    for (kind, name), indices in run.stores.items():
        entry[kind][name] = indices_entry(indices, run, bounded=False)
    return entry


def _restored(run: Run, entry: Json) -> Run:
    keys = (ResultKey(store.kind, store.name) for store in run.study.system.stores)
    return replace(run, stores={key: restored_indices(entry[key.kind][key.name]) for key in keys})


def _rows(view: RunView) -> list[Row]:
    return [
        Row({"kind": kind, "name": name}, name, indices)
        for kind in STORE_KINDS
        for name, indices in view.members(kind).items()
    ]


def _blocks(view: RunView) -> Blocks:
    """Yield a table for the storage units, and one for demand response."""
    for kind in STORE_KINDS:
        if rows := [row for row in _rows(view) if row.key["kind"] == kind]:
            noun = kind.replace("_", " ").capitalize()
            yield use_table(noun, rows, _TITLES, Cut("stores", "stores"))


def _csv(view: RunView) -> Iterator[Json]:
    return ({k: v for k, v in line.items() if k != "note"} for line in csv_rows(_rows)(view))


def sweep_columns(runs: Sequence[Run]) -> Iterator[Column]:
    """Yield a sweep's columns for each storage unit and demand response, if they are few."""
    keys = dict.fromkeys(key for run in runs for key in run.stores)
    for key, name in itertools.product(keys if len(keys) <= _MOST_IN_SWEEPS else (), _IN_SWEEPS):
        estimates = [r.stores[key].estimates.get(name) if key in r.stores else None for r in runs]
        if some := next(filter(None, estimates), None):
            title = f"{key.name} {_TITLES[name].lower()} {some.unit}"
            yield [title, *(use_cell(estimate).text for estimate in estimates)]


TOPIC = Topic(_entry, _restored, _blocks, "Wind and storage", {"stores": _csv})
