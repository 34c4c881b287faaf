"""A state settled by Pyomo's own solve of the model, sharing no code with `gridrel.solvers`.

Goals are held as constraints. The last, quadratic one is met by Wolfe's minimum-norm-point method,
which needs only linear solves and ends after finitely many. Holding a goal as a constraint is ill
conditioned if its weights span a million to one, so this is no reference for such policies.
"""

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.highs import Highs
from scipy.optimize import nnls
from scipy.sparse.csgraph import connected_components

from gridrel.compiler.formulation import build_model
from gridrel.model.study import Islands

LOOSE = 1e15


class PyomoReference:
    def __init__(self, study):
        self.study = study
        m = self.model = build_model(study)
        m.cost = pyo.Param(m.loads, mutable=True, initialize=1.0)
        m.objective.set_value(sum(m.cost[i] * m.shed[i] for i in m.loads))
        m.held = pyo.Param(m.goals.index_set(), mutable=True, initialize=LOOSE)
        self.weights = [np.array(goal.shed_weights) for goal in study.policy.goals]
        self.weights.append(np.ones(len(m.loads)))
        m.hold = pyo.Constraint(m.goals.index_set(), rule=lambda m, k: m.goals[k] <= m.held[k])
        self.solver = Highs()

    def shed(self, available, demand, in_service):
        m = self.model
        available, in_service = self._without_dead_islands(available, demand, in_service)
        for parameter, state in (
            (m.available, available),
            (m.demand, demand),
            (m.in_service, in_service),
        ):
            parameter.store_values({i: float(value) for i, value in enumerate(state)})
        m.held.store_values(LOOSE)
        if self._least(self.weights[-1]).sum() < 1e-6:
            return np.zeros(len(demand))
        for k, weights in enumerate(self.weights):
            shed = self._least(weights)
            m.held[k] = weights @ shed + 1e-14 * abs(weights) @ demand

        root = np.sqrt(np.where(demand > 0, demand, 1))
        corners, point = [shed / root], shed / root
        for _ in range(100):
            corner = self._least(point / root) / root
            if point @ (point - corner) < 1e-10:
                return point * root
            corners.append(corner)
            hull = np.column_stack(corners)
            mix = nnls(np.vstack([hull, np.ones(len(corners))]), np.eye(len(point) + 1)[-1])[0]
            point = hull @ mix / mix.sum()
        raise AssertionError("the reference did not converge")

    def _least(self, cost):
        self.model.cost.store_values(dict(enumerate(map(float, cost))))
        self.solver.solve(self.model, solver_options={"dual_feasibility_tolerance": 1e-10})
        return np.array([shed.value for shed in self.model.shed.values()])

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
