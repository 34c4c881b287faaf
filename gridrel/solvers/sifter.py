"""What the sieve needs of a study, and of each of its years."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridrel._jit import kernel
from gridrel.model import amounts
from gridrel.model.states import Bools, Floats, History, Shapes, Years
from gridrel.model.study import Network, Study
from gridrel.solvers.dispatch import Proofs, new_balance
from gridrel.solvers.flows import (
    Factors,
    Topology,
    factorise,
    new_topology,
    set_topology,
    solve_angles,
)
from gridrel.solvers.grid import Grid, build_grid
from gridrel.solvers.sieve import Demand, Sieve, sift

# Beyond so many lines times shapes, the swing costs more to find than it saves.
_MOST_FLOWS = 2_000_000
_NUMBERS_AT_ONCE = 100_000


class Weakening(NamedTuple):
    """A further outage that lasts all year: of a `line`, or of firm capacity at a `node`."""

    line: int = -1
    node: int = 0
    mw: float = 0.0


def firm_capacities(study: Study, units: Shapes) -> Floats:
    """What one unit of each source that is in service can give the network in every hour."""
    firm = np.zeros(len(study.system.sources))
    firm[: len(units.size)] = units.size * units.values.min(axis=0)[units.shape]
    for i, unit in enumerate(study.system.generators):
        if unit.rule:
            firm[i] = np.clip(amounts.extent(unit.rule.mw)[0], 0, firm[i])
    firm[: len(units.size)] *= [unit.levels[-1].share for unit in study.system.generators]
    firm[list(study.system.behind_meters)] = 0
    return firm


class Sifter:
    def __init__(self, study: Study, proofs: Proofs, loads: Shapes, units: Shapes) -> None:
        grid, firm = proofs.grid, firm_capacities(study, units)
        installed = firm * [source.count for source in study.system.sources]
        margin = _behind_meters(study, grid, units)
        self._steps = len(loads.values) // len(study.system.weather_years)
        self._sieve = Sieve(
            firm_mw=firm,
            node_firm_mw=np.bincount(grid.source_node, installed, grid.nodes).astype(float),
            rating_mw=grid.rating_mw - margin,
            reverse_mw=grid.reverse_mw - margin,
            line_out=-1,
            shifted=bool(grid.shift_mw.any()),
        )
        grid = grid._replace(rating_mw=grid.rating_mw.copy(), reverse_mw=grid.reverse_mw.copy())
        self._proofs = proofs._replace(grid=grid)
        shapes, shape = np.unique(loads.shape, return_inverse=True)
        self._loads = Shapes(loads.size, shape, np.ascontiguousarray(loads.values[:, shapes]))
        self._together, level = _scale_together(loads, grid), loads.total()
        # The hours of the highest load are those in which room is short.
        self._usual = (level / (level.max() or 1)) ** 8 @ self._loads.values
        self._as_forecast = self._demand(1.0)
        self._as_drawn: tuple[Floats | None, list[Demand]] = None, []

    @staticmethod
    def without_network(study: Study, loads: Shapes, units: Shapes) -> "Sifter":
        """It shows where there is enough capacity in all, whatever the lines and the policy."""
        study = replace(study, network=Network.NONE)
        factors = factorise(grid := build_grid(study))
        assert factors
        proofs = Proofs(grid, factors, new_topology(grid), new_balance(grid))
        return Sifter(study, proofs, loads, units)

    def unproven(self, years: Years, weakening: Weakening) -> Bools:
        """By year and step."""
        marks = self._sifted(years, weakening)
        if years.carried:  # the sieve knows nothing of that demand
            marks.ravel()[years.carried.due] = True
        return marks

    def _sifted(self, years: Years, weakening: Weakening) -> Bools:
        marks = np.zeros((len(years.first_rows), self._steps), np.bool_)
        firm = self._sieve.node_firm_mw.copy()
        firm[weakening.node] -= weakening.mw
        sieve = self._sieve._replace(node_firm_mw=firm, line_out=weakening.line)
        _, history, first_rows, factors, _ = years
        if factors.shape[1] == 1:
            scales = np.ascontiguousarray(factors[:, 0])
            sift(sieve, self._as_forecast, *self._proofs, history, first_rows, scales, marks)
            return marks
        if self._as_drawn[0] is not factors:  # each year has a mix of its own
            self._as_drawn = factors, list(map(self._demand, factors))
        for year, demand in enumerate(self._as_drawn[1]):
            own = History(history.outages, history.year_start[year : year + 2])
            one = slice(year, year + 1)
            sift(sieve, demand, *self._proofs, own, first_rows[one], np.ones(1), marks[one])
        return marks

    def _demand(self, factors: Floats | float) -> Demand:
        """With these on the loads."""
        grid, loads = self._proofs.grid, self._loads._replace(size=self._loads.size * factors)
        size = (grid.nodes, loads.values.shape[1])
        at_nodes = sparse.csr_array((loads.size, (grid.load_node, loads.shape)), size)
        by_shape, mix = at_nodes.sum(axis=0), at_nodes @ self._usual
        mix /= mix.sum() or 1
        swing = np.zeros(len(grid.from_node))
        if not self._together and (len(grid.couplers) or size[1] * len(swing) > _MOST_FLOWS):
            swing[:] = np.inf
        elif not self._together:
            rests = np.ascontiguousarray(at_nodes.toarray().T - np.outer(by_shape, mix))
            flows, parts = _flows(*self._proofs[:3], rests).T, len(loads.values) * len(swing)
            for part in np.array_split(loads.values, 1 + parts // _NUMBERS_AT_ONCE):
                swing = np.maximum(swing, np.abs(flows @ part.T).max(axis=1, initial=0))
        return Demand(loads, loads.values @ by_shape, mix, self._together, swing)


def _scale_together(loads: Shapes, grid: Grid) -> bool:
    loaded = loads.size * loads.values.max(axis=0)[loads.shape] > 0
    shapes = loads.values[:, np.unique(loads.shape[loaded])]
    shapes = shapes / shapes.max(axis=0)
    alike = np.allclose(shapes, shapes[:, :1], rtol=1e-14, atol=0)
    return alike or len(set(grid.load_node[loaded])) == 1


def _behind_meters(study: Study, grid: Grid, units: Shapes) -> Floats:
    """How far distributed generation can move each flow: by no more than its own output.

    That does not hold beside a negative reactance, which makes power circle.
    """
    system, most = study.system, np.ones(len(study.system.sources))
    most[: len(units.size)] = units.values.max(axis=0)[units.shape]
    output = sum(system.sources[k].nameplate_mw * most[k] for k in system.behind_meters)
    unbounded = output and (grid.susceptance < 0).any()
    return np.full(len(grid.from_node), np.finfo(float).max if unbounded else float(output))


@kernel
def _flows(grid: Grid, factors: Factors, topology: Topology, injections: Floats) -> Floats:
    """With every line in service, for each row. Overwrites the injections."""
    topology.in_service.fill(True)
    set_topology(grid, factors, topology)
    flows = np.empty((len(injections), len(grid.from_node)))
    for k, angles in enumerate(injections):
        solve_angles(grid, factors, topology, angles)
        for line, susceptance in enumerate(grid.susceptance):
            flows[k, line] = susceptance * (
                angles[grid.from_node[line]] - angles[grid.to_node[line]]
            )
    return flows
