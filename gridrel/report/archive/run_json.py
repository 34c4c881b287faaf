"""Runs as JSON, and back."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gridrel.model.content_hash import content_hash
from gridrel.model.dynamics import Mode
from gridrel.model.states import Floats
from gridrel.model.study import Network, Parameter, Study
from gridrel.report.document import Json
from gridrel.report.topics.registry import TOPICS
from gridrel.report.warnings.run import run_warnings
from gridrel.simulation.results.run import Run
from gridrel.simulation.versions import versions


def run_entry(run: Run, file: str) -> Json:
    """Return a run as JSON: its settings, the keys of each topic, and its warnings."""
    entry = _settings_entry(run, file)
    for topic in TOPICS:
        entry |= {key: _merged(entry.get(key), own) for key, own in topic.entry(run).items()}
    return entry | {"warnings": list(run_warnings(run))}


def _merged(earlier: Any, later: Any) -> Any:
    """Join what two topics have under one key, as adequacy and dynamics have for each bus."""
    if not (isinstance(earlier, dict) and isinstance(later, dict)):
        return later
    return later | {key: _merged(own, later.get(key, own)) for key, own in earlier.items()}


def restore(entry: Json, study: Study, samples: dict[str, Floats]) -> Run:
    """Return the run of a study from its JSON. Any exception means that this is damaged."""
    run = Run(study, years=entry["years"] or 0, precision_met=entry["precision_met"])
    for topic in TOPICS:
        run = topic.restored(run, entry)
    return replace(run, samples=samples)


def _settings_entry(run: Run, file: str) -> Json:
    """Return the keys of a run's JSON that name its study and say how it was set up."""
    study = run.study
    restores = study.dynamics and study.dynamics.mode is Mode.TRANSITION
    return {
        "study": study.name,
        "file": file,
        "parameters": _parameters(study.parameters + study.swept),
        "sweep": _parameters(study.swept),
        "settings": {
            "system": study.system.name,
            "network": study.network,
            "ratings": study.ratings if study.network is Network.AC else None,
            "method": study.method,
            "policy": study.policy.name,
            **({"blocks": True} if study.has_blocks else {}),
            "islands": study.islands,
            "load_model": study.load_model,
            "load_uncertainty": study.uncertainty.sd,
            "load_correlation": study.uncertainty.correlation,
            "well_being": study.well_being,
            "interruption_cost": study.costing,
            "precision": study.precision,
            "variance_reduction": study.reduction,
            "dynamics": study.dynamics and study.dynamics.mode,
            "restoration_time": {"value": study.restoration_h, "unit": "h"} if restores else None,
            "only_disturbances": study.only_disturbances,
            "seed": study.seed if run.years else None,
        },
        "content_hash": content_hash(run.plan.asked if run.plan else study),
        "versions": versions(study.network),
        "years": run.years or None,
        "hours_per_year": study.hours,
        "weather_years": [year.label for year in study.system.weather_years if year.label],
        "precision_met": run.precision_met,
    }


def _parameters(parameters: Sequence[Parameter]) -> Json:
    return {p.name: {"value": p.value, "unit": p.unit} for p in parameters}
