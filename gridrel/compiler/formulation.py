"""The optimal power flow in Pyomo, which is the model that every answer must agree with.

Power is in MW. The state enters only as mutable parameters, so one model serves every state, and an
island needs no special case. What AC adds to this outline is in `ac.py`.

Each `Constraint`, and each variable with its bounds, is a family of constraints. Give a new
constraint a component of its own, as an equality with a bounded variable: the screens then stand
aside until they declare that they honour it (see `solvers.families`).
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import pyomo.core as pyo
from pyomo.common.collections import ComponentMap

from gridrel.compiler.ac import active_limits, add_ac
from gridrel.compiler.goals import add_policy
from gridrel.compiler.program import UNLIMITED
from gridrel.model.components import BACK, FORTH
from gridrel.model.formulas import linear_forms
from gridrel.model.policy import FLOW
from gridrel.model.study import Network, Study


def build_model(study: Study) -> Any:
    """Return the study's optimal power flow. Its objective is the first of its `goals`.

    Its sets are positions in the system's tuples. Beside its components, the model notes for
    `Program` the variables whose bounds are `ratings`, each with its line, the `node_of_row`, what
    is `per_unit`, the `reports`, and whether its rows may be `quadratic`.
    """
    study.check_policy_fits()
    m = pyo.ConcreteModel(name=study.system.name)
    m.ratings, m.node_of_row, m.per_unit, m.reports = [], ComponentMap(), [], {}
    m.quadratic = study.network is Network.AC
    _state(m, study)
    _dispatch(m)
    _stores(m, study)
    _reservoirs(m, study)
    _flows(m, study)
    _balance(m, study, add_ac(m, study) if study.network is Network.AC else _lossless(m, study))
    if study.network is Network.DC:
        _angles(m, study)
    add_policy(m, study)
    _whole_blocks(m, study)
    return m


def model_in_state(study: Study, values: Mapping[str, Iterable[float]]) -> Any:
    """Return the model with these values of its parameters, for a user to inspect and solve.

    Its `names` give the name of each member of its sets.
    """
    m, system = build_model(study), study.system
    for name, each in values.items():
        for parameter, value in zip(getattr(m, name).values(), each, strict=True):
            parameter.value = min(float(value), UNLIMITED)
    parts = {"sources": system.sources, "loads": system.loads, "lines": study.lines}
    m.names = {name: [part.name for part in each] for name, each in parts.items()}
    m.names["stores"] = [store.name for store in system.stores]
    m.names["nodes"] = study.node_names
    return m


def _state(m: Any, study: Study) -> None:
    """Add the sets, and the parameters that say what is available, demanded and in service."""
    m.sources = pyo.Set(initialize=range(len(study.system.sources)))
    m.loads = pyo.Set(initialize=range(len(study.system.loads)))
    m.lines = pyo.Set(initialize=range(len(study.lines)))
    m.nodes = pyo.Set(initialize=sorted(set(study.node_of.values())))
    m.available = pyo.Param(m.sources, mutable=True, initialize=0.0)
    m.demand = pyo.Param(m.loads, mutable=True, initialize=0.0)
    m.in_service = pyo.Param(m.lines, mutable=True, initialize=1.0)
    # Of the lines whose ratings vary, and 0 on outage.
    m.hourly_rating = pyo.Param(study.ruled_lines, (FORTH, BACK), mutable=True, initialize=0.0)


def _dispatch(m: Any) -> None:
    """Add each source's output, up to what is available, and each load's shed, up to demand."""
    m.output = pyo.Var(m.sources, bounds=lambda m, i: (0, m.available[i]))
    m.shed = pyo.Var(m.loads, bounds=lambda m, i: (0, m.demand[i]))


def _whole_blocks(m: Any, study: Study) -> None:
    """Hold the shed of each load that has `blocks` to a whole number of them."""
    blocks = {i: load.blocks for i, load in enumerate(study.system.loads) if load.blocks}
    if blocks:
        m.blocks_shed = pyo.Var(
            list(blocks), domain=pyo.Integers, bounds=lambda m, i: (0, blocks[i])
        )
        m.whole_blocks = pyo.Constraint(
            list(blocks),
            rule=lambda m, i: m.shed[i] - m.demand[i] / blocks[i] * m.blocks_shed[i] == 0,
        )


def _stores(m: Any, study: Study) -> None:
    """Add storage and demand response: sources that can also charge, up to their `room`.

    They discharge in their `order`, which goes on to the energy budgets. The load that is shifted
    and that which is shed are together no more than the demand: shifted + shed + drawn = demand,
    with drawn ≥ 0.
    """
    system = study.system
    m.stores = pyo.Set(initialize=range(len(system.stores)))
    m.room = pyo.Param(m.stores, mutable=True, initialize=0.0)
    m.order = pyo.Param(range(study.energy_limited), mutable=True, initialize=0.0)
    m.charge = pyo.Var(m.stores, bounds=lambda m, k: (0, m.room[k]))
    m.responding = {}
    for k, load in enumerate(system.responding_loads):
        if load >= 0:
            m.responding.setdefault(load, []).append(k)

    def relief(m: Any, i: int) -> Any:
        shifted = sum(m.output[system.stores_at.start + k] for k in m.responding[i])
        return shifted + m.shed[i] + m.drawn[i] == m.demand[i]

    m.drawn = pyo.Var(list(m.responding), bounds=(0, None))
    m.relief = pyo.Constraint(list(m.responding), rule=relief)
    m.node_of_row.update((row, study.node_of[system.loads[i].bus]) for i, row in m.relief.items())


def _reservoirs(m: Any, study: Study) -> None:
    """Split a reservoir's output into inflow that would otherwise `overflow`, and `drawdown`."""
    system = study.system

    def water(m: Any, k: int) -> Any:
        return m.output[system.stores_at.start + k] == m.overflow_used[k] + m.drawdown[k]

    m.reservoirs = pyo.Set(initialize=system.reservoirs)
    m.overflow = pyo.Param(m.stores, mutable=True, initialize=0.0)
    m.overflow_used = pyo.Var(m.reservoirs, bounds=lambda m, k: (0, m.overflow[k]))
    m.drawdown = pyo.Var(
        m.reservoirs, bounds=lambda m, k: (0, m.available[system.stores_at.start + k])
    )
    m.water = pyo.Constraint(m.reservoirs, rule=water)
    m.node_of_row.update((row, study.node_of[system.stores[k].bus]) for k, row in m.water.items())


def _flows(m: Any, study: Study) -> None:
    """Add the flows, within each line's rating in each direction, and zero on outage.

    Under AC the voltages give the flow, which is a variable only where something asks for it.
    """
    ratings = {i: (line.reverse_rating_mva, line.rating_mva) for i, line in enumerate(study.lines)}
    if study.network is Network.AC:
        read = linear_forms.decided(study.policy.forms, FLOW).union(study.ruled_lines)
        ratings = {
            i: active_limits(line)
            for i, line in enumerate(study.lines)
            if line.controllable or i in read or min(active_limits(line)) < math.inf
        }

    def limits(m: Any, i: int) -> tuple[Any, Any]:
        if study.lines[i].rules:
            return -m.hourly_rating[i, BACK], m.hourly_rating[i, FORTH]
        back, forth = (min(rating, UNLIMITED) for rating in ratings[i])
        return -back * m.in_service[i], forth * m.in_service[i]

    m.flow = pyo.Var(list(ratings), bounds=limits)
    m.ratings += [(m.flow[i], i) for i in ratings]


def _lossless(m: Any, study: Study) -> dict[int, list[Any]]:
    """Return the powers that leave each node, where all that enters a line arrives."""
    node_of, leaving = study.node_of, defaultdict(list)
    for i, line in enumerate(study.lines):
        leaving[node_of[line.from_bus]].append(m.flow[i])
        leaving[node_of[line.to_bus]].append(-m.flow[i])
    return leaving


def _balance(m: Any, study: Study, leaving: dict[int, list[Any]]) -> None:
    """Add the power balance at each node: output + shed - charging - what leaves = demand."""
    node_of = study.node_of
    supply: dict[int, list[Any]] = defaultdict(list)
    demand: dict[int, list[Any]] = defaultdict(list)
    for i, source in enumerate(study.system.sources):
        supply[node_of[source.bus]].append(m.output[i])
    for i, load in enumerate(study.system.loads):
        supply[node_of[load.bus]].append(m.shed[i])
        demand[node_of[load.bus]].append(m.demand[i])
    for k, store in enumerate(study.system.stores):
        supply[node_of[store.bus]].append(-m.charge[k])
    for node, powers in leaving.items():
        supply[node] += [-power for power in powers]

    def balance(m: Any, node: int) -> Any:
        return sum(supply[node]) == sum(demand[node]) if supply[node] else pyo.Constraint.Skip

    m.balance = pyo.Constraint(m.nodes, rule=balance)
    m.node_of_row.update((row, node) for node, row in m.balance.items())


def _angles(m: Any, study: Study) -> None:
    """Add the DC power flow: x·tap·flow = angle difference - shift, for each line.

    All is in the study's unit of reactance, so angles are in radians times the base in MVA, over
    that unit. An outage frees the line's slack, which releases the angles at its ends from each
    other. A controllable line has no such equation.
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
