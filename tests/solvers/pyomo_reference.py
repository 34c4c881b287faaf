"""States evaluated by Pyomo's own solve of the model, sharing no code with `gridrel.solvers`.

Goals are held as constraints. The quadratic ones are met by Wolfe's minimum-norm-point method,
which needs only linear solves and ends after finitely many. Holding a goal as a constraint is ill
conditioned if its weights span a million to one, so this is no reference for such policies.
"""

import math
import operator

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.contrib.solver.solvers.highs import Highs
from scipy.optimize import nnls
from scipy.sparse.csgraph import connected_components, shortest_path

from gridrel.compiler.formulation import build_model
from gridrel.model.study import Islands

LOOSE = 1e15
OPERATORS = {
    "+": lambda *terms: sum(terms),
    "*": operator.mul,
    "/": operator.truediv,
    "max": max,
    "min": min,
    "abs": abs,
    "<": lambda one, other: one < other and not math.isclose(one, other),
    "==": math.isclose,
}


def value_of(amount, readings):
    if isinstance(amount, float):
        return amount
    name, rest = amount
    if name in readings:
        return float(readings[name][rest])
    if name == "where":
        return value_of(rest[1] if value_of(rest[0], readings) else rest[2], readings)
    return float(OPERATORS[name](*(value_of(operand, readings) for operand in rest)))


class PyomoReference:
    def __init__(self, study):
        self.study = study
        m = self.model = build_model(study)
        self.wind = list(m.output.values())[len(study.system.generators) :]
        self.shared = [*m.shed.values(), *self.wind]
        self.goals = [*m.goals.values(), -sum(self.wind, 0 * m.shed[0])]
        aims = [*self.goals, *self.shared]
        m.cost = pyo.Param(range(len(aims)), mutable=True, initialize=1.0)
        m.objective.set_value(sum(m.cost[k] * aim for k, aim in enumerate(aims)))
        m.held = pyo.Param(range(len(aims)), mutable=True, initialize=LOOSE)
        m.hold = pyo.Constraint(range(len(aims)), rule=lambda m, k: aims[k] <= m.held[k])
        m.floor = pyo.Param(m.loads, mutable=True, initialize=0.0)
        m.keep = pyo.Constraint(m.loads, rule=lambda m, i: m.shed[i] >= m.floor[i])
        self.solver = Highs()

    def evaluate(self, states):
        """Each state's sheds and then its spills, up to the first that has no solution."""
        hours_off, answers = np.zeros((3, len(self.model.loads))), []
        for available, demand, in_service, hour, outage_at, _ in zip(*states[:6], strict=True):
            if hour == 0 or not answers[-1][: len(demand)].any():
                hours_off[0] = 0
            hours_off[1:] *= [[hour % 24 > 0], [hour > 0]]
            self._set(available, demand, in_service, hour, outage_at, hours_off)
            if (shed := self._shed(demand)) is None:
                break
            hours_off += shed > 1e-4
            farms = available[len(available) - len(self.wind) :]
            spill = farms - self._wind_used(shed) if self.study.spill_years else 0 * farms
            answers.append(np.concatenate([shed * (shed > 1e-4), spill]))
        return np.array(answers).reshape(-1, len(self.shared))

    def _set(self, available, demand, in_service, hour, outage_at, hours_off):
        m = self.model
        available, in_service = self._without_dead_islands(available, demand, in_service)
        order = sorted(range(len(demand)), key=lambda i: (hours_off[0, i], i))
        readings = {
            "demand": demand,
            "available": available,
            "hour_of_day": [hour % 24],
            "distance": self._distances(outage_at),
            "hour_of_year": [hour],
            "weekday": [1 + hour // 24 % 7],
            "month": [1],
            "profile": [p.values[hour % p.hours] for p in self.study.system.policy_profiles],
            "hours_off": hours_off[0],
            "hours_off_today": hours_off[1],
            "hours_off_this_year": hours_off[2],
            "turn": [1 + order.index(i) for i in range(len(demand))],
        }
        amounts = [min(value_of(amount, readings), LOOSE) for amount, _ in m.amounts]
        parameters = (m.available, m.demand, m.in_service, m.amount)
        for parameter, state in zip(
            parameters, (available, demand, in_service, amounts), strict=True
        ):
            for i, value in enumerate(state):
                parameter[i] = float(value)
        m.held.store_values(LOOSE)
        m.floor.store_values(0.0)

    def _shed(self, demand):
        total, loads = len(self.goals) - 2, len(demand)
        if self._least({total: 1}) is None:
            return None
        if pyo.value(self.goals[total]) < 1e-6:
            return np.zeros(loads)
        self._meet(range(total + 1))
        return self._nearest(np.arange(loads), np.zeros(loads), demand)

    def _wind_used(self, shed):
        if not self.wind:
            return np.zeros(0)
        m = self.model
        m.held.store_values(LOOSE)
        for i, power in enumerate(shed):
            m.floor[i], m.held[len(self.goals) + i] = power - 1e-7, power + 1e-7
        self._meet(range(len(self.goals)))
        available = np.array([farm.ub for farm in self.wind])
        return self._nearest(len(shed) + np.arange(len(self.wind)), available, available)

    def _meet(self, goals):
        for k in goals:
            self._least({k: 1})
            value = pyo.value(self.goals[k])
            self.model.held[k] = min(self.model.held[k].value, value + 1e-12 * (1 + abs(value)))

    def _nearest(self, chosen, target, size):
        root = np.sqrt(np.where(size > 0, size, 1))

        def corner(direction):
            x = self._least(dict(zip(len(self.goals) + chosen, direction / root, strict=True)))
            return (x[chosen] - target) / root

        corners = [point := corner(np.ones(len(chosen)))]
        for _ in range(100):
            corners.append(corner(point))
            if point @ (point - corners[-1]) < 1e-10:
                return point * root + target
            hull = np.column_stack(corners)
            mix = nnls(np.vstack([hull, np.ones(len(corners))]), np.eye(len(point) + 1)[-1])[0]
            point = hull @ mix / mix.sum()
        raise AssertionError("the reference did not converge")

    def _least(self, costs):
        self.model.cost.store_values({k: float(costs.get(k, 0)) for k in self.model.cost})
        for _ in range(2):
            results = self.solver.solve(
                self.model,
                solver_options={"dual_feasibility_tolerance": 1e-10, "output_flag": False},
                raise_exception_on_nonoptimal_result=False,
                load_solutions=False,
            )
            if results.solution_status == SolutionStatus.optimal:
                results.solution_loader.load_vars()
                return np.array([variable.value for variable in self.shared])
            self.solver = Highs()  # the loose bounds can spoil a warm start
        return None

    def _distances(self, outage_at):
        system = self.study.system
        index = {bus.name: i for i, bus in enumerate(system.buses)}
        joined = np.zeros((len(index), len(index)))
        for line in system.lines:
            joined[index[line.from_bus], index[line.to_bus]] = 1
        apart = shortest_path(joined, directed=False)
        nearest = apart[outage_at].min(axis=0, initial=len(index) * outage_at.any())
        return [nearest[index[load.bus]] for load in system.loads]

    def _without_dead_islands(self, available, demand, in_service):
        study, node = self.study, self.study.node_of
        joined = np.zeros((len(node), len(node)))
        for line, up in zip(study.lines, in_service, strict=True):
            joined[node[line.from_bus], node[line.to_bus]] += up
        count, label = connected_components(joined, directed=False)
        of_source = np.array([label[node[source.bus]] for source in study.system.sources])
        of_load = np.array([label[node[load.bus]] for load in study.system.loads])
        if study.islands is Islands.DROP:
            sizes = [
                (round(demand[of_load == k].sum(), 8), round(available[of_source == k].sum(), 8))
                for k in range(count)
            ]
            available = available * (of_source == sizes.index(max(sizes)))
        live = [available[of_source == label[node[line.from_bus]]].any() for line in study.lines]
        return available, in_service & np.array(live, bool)
