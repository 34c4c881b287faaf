"""One state, as JSON."""

import math
from typing import TYPE_CHECKING

from gridrel.model.components import BACK, FORTH
from gridrel.model.policy import Origin
from gridrel.model.storage import STORE_KINDS
from gridrel.model.study import Study
from gridrel.report.document import Json

if TYPE_CHECKING:
    from gridrel.analyses.explanation import Explanation
    from gridrel.solvers.ac.operating_point import OperatingPoint
    from gridrel.solvers.diagnosis.binding_constraints import BindingConstraint
    from gridrel.solvers.diagnosis.deciding_rules import BlockChoice, StoreLimit


_OF_LINES = ("reactive_flow", "loss", "loading")


def state_entry(explanation: "Explanation") -> Json:
    """Return a state as JSON, with power in MW. What it lacks for want of an answer is null."""
    study, state, answer = explanation.study, explanation.state, explanation.answer
    system = study.system
    by_kind: Json = {key: {} for key in ("generators", "wind_farms", *STORE_KINDS)}
    for i, source in enumerate(system.sources):
        entry: Json = {
            "bus": source.bus,
            "available": _tidy(state.available_mw[0, i]),
            "output": answer and _tidy(answer.output[i]),
        }
        if source.kind in STORE_KINDS:
            k = i - system.stores_at.start
            entry |= {"room": _tidy(state.room_mw[0, k]), "stored": _tidy(state.stored_mwh[0, k])}
            entry["decided_by"] = answer and list(map(_store_limit_entry, answer.store_limits[k]))
        key = source.kind if source.kind in STORE_KINDS else f"{source.kind}s"
        by_kind[key][source.name] = entry
    limits, parts = (answer.limits, answer.parts) if answer else ([], {})
    goals, shortages = (answer.scores, answer.shortages) if answer else ([], [])
    binding = [limit.lines for limit in limits if limit.gains and not (limit.rules or limit.buses)]
    point = answer.point if answer else None
    ratings = {i: (line.rating_mva, line.reverse_rating_mva) for i, line in enumerate(study.lines)}
    ratings.update(zip(study.ruled_lines, state.rating_mva[0], strict=True))
    return {
        "study": study.name,
        "policy": study.policy.name,
        "hour": int(state.hour[0]),
        "weather_year": explanation.weather.label,
        "on_outage": explanation.on_outage,
        "failure": explanation.failure,
        "infeasibility": explanation.infeasibility,
        "loads": {
            load.name: {
                "bus": load.bus,
                "demand": _tidy(state.demand_mw[0, i]),
                "shed": answer and _tidy(answer.shed[i]),
                **{name: _tidy(values[i]) for name, values in parts.items()},
                **_block_entry(load.blocks, answer.blocks.get(i) if answer else None),
                **{name: float(values[i]) for name, values in explanation.seen.items()},
            }
            for i, load in enumerate(system.loads)
        },
        **by_kind,
        "lines": {
            line.name: {
                "from": line.from_bus,
                "to": line.to_bus,
                "in_service": bool(state.in_service[0, i]),
                "rating": _tidy(ratings[i][FORTH]),
                "reverse_rating": _tidy(ratings[i][BACK]),
                "flow": answer and _tidy(answer.flow[i]),
                "binds": [line.name] in binding,
                **{name: _tidy(getattr(point, name)[i]) for name in _OF_LINES if point},
            }
            for i, line in enumerate(study.lines)
        },
        "buses": _bus_entries(study, point) if point else {},
        "losses": answer and _tidy(point.losses_mw if point else 0.0),
        "collapsed": answer.collapsed if answer else [],
        "proven": answer and answer.proven,
        "causes": answer and {name: _tidy(power) for name, power in answer.causes.items()},
        **_of_limits(explanation),
        "goals": [goal._asdict() | {"value": _tidy(goal.value)} for goal in goals],
        "shortages": [
            {
                "buses": island.buses,
                "demand": _tidy(island.demand_mw),
                "available": _tidy(island.available_mw),
                "losses": _tidy(island.losses_mw),
                "dropped": island.dropped,
            }
            for island in shortages
        ],
        "limits": [_limit_entry(limit) for limit in limits],
    }


def _of_limits(explanation: "Explanation") -> Json:
    """Return the keys of a system with limits: the shed by limit, and each energy budget."""
    study, answer, policy = explanation.study, explanation.answer, explanation.study.policy
    if not policy.limits:
        return {}
    left = explanation.state.stored_mwh[0, len(study.system.stores) :]
    budgets = {
        name: {
            "left": _tidy(left[k] * budget.weight),
            "output": answer and _tidy(answer.budget_use[k] * budget.weight),
        }
        for k, (name, budget) in enumerate(zip(policy.budget_names, policy.budgets, strict=True))
    }
    shed = answer and {name: _tidy(mw) for name, mw in answer.by_limit.items()}
    return {"shed_by_limit": shed, "budgets": budgets}


def _bus_entries(study: Study, point: "OperatingPoint") -> Json:
    """Return the voltage, angle and reactive output at each bus of an AC operating point."""
    return {
        bus.name: {
            "voltage": _tidy(point.voltage_pu[i]) if point.live[i] else None,
            "angle": _tidy(point.angle_deg[i]) if point.live[i] else None,
            "v_min": bus.v_min_pu,
            "v_max": bus.v_max_pu,
            **{name: _tidy(getattr(point, name)[i]) for name in ("reactive", "q_min", "q_max")},
        }
        for i, bus in enumerate(study.system.buses)
    }


def _store_limit_entry(limit: "StoreLimit") -> Json:
    rules = [_origin_entry(clause) for clause in limit.clauses]
    return {"lines": limit.lines, "rules": rules, "output_without": _tidy(limit.output_mw)}


def _block_entry(blocks: int | None, choice: "BlockChoice | None") -> Json:
    """Return the keys of a load that has blocks: how many are shed, and what decided that."""
    if not blocks:
        return {}
    decided_by = None
    if choice and choice.by:
        rule = choice.rule and _origin_entry(choice.rule)
        decided_by = {"kind": choice.by, "goal": choice.rank, "rule": rule}
    return {"blocks": blocks, "blocks_shed": choice and choice.shed, "decided_by": decided_by}


def _limit_entry(limit: "BindingConstraint") -> Json:
    """Return a constraint at its limit as JSON, with what a goal gains if it is lifted."""
    gain = None
    if limit.gains:
        score, lifted = limit.gains
        gain = {"goal": score.goal, "value": _tidy(score.value), "if_lifted": _tidy(lifted)}
    rules = [_origin_entry(rule) for rule in limit.rules]
    buses = [{"bus": bus, "limit": field} for bus, field in limit.buses]
    limited = {"lines": limit.lines, "rules": rules, "buses": buses}
    return {**limited, "binds": gain is not None, "gain": gain}


def _origin_entry(origin: Origin) -> Json:
    """Return a clause as JSON, which names its `limit` if it has one."""
    return {key: text for key, text in origin._asdict().items() if text or key != "limit"}


def _tidy(number: float) -> float | None:
    """Return a number without the solver's last digits, or None if it is not finite."""
    return round(float(number), 8) + 0.0 if math.isfinite(number) else None
