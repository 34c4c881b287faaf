"""Runs as JSON, and `results.json`."""

import json
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gridrel import __version__
from gridrel.simulation.driver import Run
from gridrel.simulation.indices import CONFIDENCE, Indices, loss_year_bound

FORMAT = 1
FILE_NAME = "results.json"


def to_json(runs: Sequence[Run]) -> str:
    document = {"format": FORMAT, "gridrel": __version__, "runs": [_run(run) for run in runs]}
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def prepare_folder(folder: Path) -> None:
    """Raise OSError now, before a long run, if its results could not be stored."""
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    target = folder / FILE_NAME
    if target.exists():
        try:
            ours = {"format", "runs"} <= json.loads(target.read_bytes()).keys()
        except (ValueError, AttributeError):
            ours = False
        if not ours:
            raise OSError(f"it has a {FILE_NAME} that gridrel did not write")


def store(runs: Sequence[Run], folder: Path) -> None:
    """Replace the file in one step, so that it is always whole."""
    draft = folder / f".{FILE_NAME}.{os.getpid()}"
    try:
        draft.write_text(to_json(runs), encoding="utf-8")
        draft.replace(folder / FILE_NAME)
    finally:
        draft.unlink(missing_ok=True)


def _run(run: Run) -> dict[str, Any]:
    study = run.study
    return {
        "study": study.name,
        "parameters": {p.name: {"value": p.value, "unit": p.unit} for p in study.parameters},
        "settings": {
            "system": study.system.name,
            "network": study.network,
            "method": study.method,
            "policy": study.policy.name,
            "islands": study.islands,
            "load_model": study.load_model,
            "precision": study.precision,
            "seed": study.seed,
        },
        "years": run.years,
        "hours_per_year": study.hours,
        "precision_met": run.precision_met,
        "system": _indices(run.system, run.years),
        "buses": {name: _indices(indices, run.years) for name, indices in run.buses.items()},
        "loads": {name: _indices(indices, run.years) for name, indices in run.loads.items()},
        "results": {},
        "effort": {
            "seconds": run.seconds,
            "solves": run.solves,
            "unsolved": run.system.unsolved,
            "workers": run.workers,
            "screening": run.screening,
        },
    }


def _indices(indices: Indices, years: int) -> dict[str, Any]:
    entries: dict[str, Any] = dict.fromkeys(indices.figures)
    for name, figure in indices.figures.items():
        if figure is None:
            continue
        entry = entries[name] = {
            "value": figure.value,
            "stderr": figure.stderr,
            "unit": figure.unit,
        }
        if figure.bounds:
            entry["lower"], entry["upper"] = figure.bounds
        if indices.no_event:
            bound = loss_year_bound(years)
            entry["no_event"] = {"loss_year_chance_below": bound, "confidence": CONFIDENCE}
    return entries
