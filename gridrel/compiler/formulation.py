"""The optimal power flow in Pyomo: the one statement of the physics.

Power is in MW. The state enters only as mutable parameters in bounds and right-hand sides, so one
model serves every state, and an island needs no special case.
"""

from collections import defaultdict
from typing import Any

import pyomo.core as pyo

from gridrel.compiler.goals import add_policy
from gridrel.compiler.program import UNLIMITED
from gridrel.model.study import Network, Study


def build_model(study: Study) -> Any:
    """Sets are positions in the system's tuples. The objective is the first of `goals`."""
    m = pyo.ConcreteModel(name=study.system.name)
    _state(m, study)
    _dispatch(m)
    _flows(m, study)
    _balance(m, study)
    if study.network is Network.DC:
        _angles(m, study)
    add_policy(m, study)
    return m


def _state(m: Any, study: Study) -> None:
    m.sources = pyo.Set(initialize=range(len(study.system.sources)))
    m.loads = pyo.Set(initialize=range(len(study.system.loads)))
    m.lines = pyo.Set(initialize=range(len(study.lines)))
    m.nodes = pyo.Set(initialize=sorted(set(study.node_of.values())))
    m.available = pyo.Param(m.sources, mutable=True, initialize=0.0)
    m.demand = pyo.Param(m.loads, mutable=True, initialize=0.0)
    m.in_service = pyo.Param(m.lines, mutable=True, initialize=1.0)


def _dispatch(m: Any) -> None:
    """A source runs anywhere up to what is available; a load sheds at most its demand."""
    m.output = pyo.Var(m.sources, bounds=lambda m, i: (0, m.available[i]))
    m.shed = pyo.Var(m.loads, bounds=lambda m, i: (0, m.demand[i]))


def _flows(m: Any, study: Study) -> None:
    """A line carries up to its rating in each direction, and nothing on outage."""

    def limits(m: Any, i: int) -> tuple[Any, Any]:
        line = study.lines[i]
        back, forth = min(line.reverse_rating_mva, UNLIMITED), min(line.rating_mva, UNLIMITED)
        return -back * m.in_service[i], forth * m.in_service[i]

    m.flow = pyo.Var(m.lines, bounds=limits)


def _balance(m: Any, study: Study) -> None:
    """At each node, output, shed and net inflow add up to demand."""
    node_of = study.node_of
    supply: dict[int, list[Any]] = defaultdict(list)
    demand: dict[int, list[Any]] = defaultdict(list)
    for i, source in enumerate(study.system.sources):
        supply[node_of[source.bus]].append(m.output[i])
    for i, load in enumerate(study.system.loads):
        supply[node_of[load.bus]].append(m.shed[i])
        demand[node_of[load.bus]].append(m.demand[i])
    for i, line in enumerate(study.lines):
        supply[node_of[line.from_bus]].append(-m.flow[i])
        supply[node_of[line.to_bus]].append(m.flow[i])

    def balance(m: Any, node: int) -> Any:
        return sum(supply[node]) == sum(demand[node]) if supply[node] else pyo.Constraint.Skip

    m.balance = pyo.Constraint(m.nodes, rule=balance)


def _angles(m: Any, study: Study) -> None:
    """x·tap·flow = angle difference - shift, all in the study's unit of reactance.

    Angles are in radians times the base in MVA, over that unit.
    An outage frees the line's slack, which releases the angles at its ends from each other.
    A controllable line has no such law.
    """
    node_of, (x, unit) = study.node_of, study.reactances
    base = study.system.base_mva / unit

    def released(m: Any, i: int) -> tuple[Any, Any]:
        return -UNLIMITED * (1 - m.in_service[i]), UNLIMITED * (1 - m.in_service[i])

    def angle_law(m: Any, i: int) -> Any:
        line = study.lines[i]
        across = m.angle[node_of[line.from_bus]] - m.angle[node_of[line.to_bus]]
        return x[i] * m.flow[i] - across + m.slack[i] == -base * line.shift_rad

    m.angle = pyo.Var(m.nodes)
    m.passive = pyo.Set(initialize=[i for i in m.lines if not study.lines[i].controllable])
    m.slack = pyo.Var(m.passive, bounds=released)
    m.angle_law = pyo.Constraint(m.passive, rule=angle_law)
