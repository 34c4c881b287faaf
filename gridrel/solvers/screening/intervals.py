"""Interval screening, the first pass: the hours of a year in which no loss is possible.

The screens here prepare what their kernels need of a study, and of each of its years.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridrel._jit import kernel
from gridrel.model.formulas import arithmetic
from gridrel.model.states import Bools, Floats, History, ScaledProfiles, Years
from gridrel.model.study import Islands, Study
from gridrel.solvers import families
from gridrel.solvers.network.dc_power_flow import across, set_topology, solve_angles
from gridrel.solvers.network.grid import Grid
from gridrel.solvers.screening.capacity_margin import Margins, build_margins, mark_shortages
from gridrel.solvers.screening.feasible_dispatch import DcNetwork
from gridrel.solvers.screening.interval_kernel import (
    BLOCK,
    Demand,
    FirmSystem,
    Profiled,
    screen_intervals,
)
from gridrel.solvers.screening.restriction import Reserve

# Beyond so many lines times shapes, the flow margins cost more to find than they save.
_MOST_FLOWS = 2_000_000
_NUMBERS_AT_ONCE = 100_000
_MOST_PROFILED = 10_000_000


class Contingency(NamedTuple):
    """A further outage all year: of a `line`, or of `mw` of firm capacity at a `node`."""

    line: int = -1
    node: int = 0
    mw: float = 0.0


def firm_capacities(study: Study, units: ScaledProfiles) -> Floats:
    """Return the MW that one unit in service of each source can give in every hour."""
    firm = np.zeros(len(study.system.sources))
    firm[: len(units.size)] = units.size * units.values.min(axis=0)[units.shape]
    for i, unit in enumerate(study.system.generators):
        if unit.rule:
            firm[i] = np.clip(arithmetic.extent(unit.rule.mw)[0], 0, firm[i])
    firm[: len(units.size)] *= [unit.levels[-1].share for unit in study.system.generators]
    firm[list(study.system.behind_meters)] = 0
    return firm


def steady(study: Study, units: ScaledProfiles) -> Bools:
    """Mark the sources of which a unit in service has just its firm capacity in every hour."""
    system, marks = study.system, np.zeros(len(study.system.sources), np.bool_)
    marks[: len(units.size)] = [not g.rule and len(g.levels) == 1 for g in system.generators]
    marks[: len(units.size)] &= np.ptp(units.values, axis=0)[units.shape] == 0
    marks[list(system.behind_meters)] = False
    return marks & (study.islands is not Islands.DROP)  # which switches whole islands off


def _beyond_firm(study: Study, units: ScaledProfiles) -> tuple[ScaledProfiles, Floats]:
    """Return what each generator can give beyond its firm capacity, and one unit's most of that."""
    system = study.system
    size = units.size * [0 if g.rule else g.levels[-1].share for g in system.generators]
    size[[k for k in system.behind_meters if k < len(size)]] = 0
    values, most = units.values - units.values.min(axis=0), np.zeros(len(system.sources))
    most[: len(size)] = size * values.max(axis=0)[units.shape]
    return ScaledProfiles(size * [g.count for g in system.generators], units.shape, values), most


def _profiled(study: Study, grid: Grid, units: ScaledProfiles) -> Profiled:
    """Return by node what profiles give beyond firm capacity, unless that table is too large."""
    above, unit_mw = _beyond_firm(study, units)
    sources = np.flatnonzero(unit_mw)
    if len(set(grid.source_node[sources])) * len(above.values) > _MOST_PROFILED:
        sources = sources[:0]
    nodes, own = np.unique(grid.source_node[sources].astype(np.int64), return_inverse=True)
    column, size = np.zeros(len(unit_mw), np.int64), (len(nodes), above.values.shape[1])
    column[sources] = own
    at_nodes = sparse.csr_array((above.size[sources], (own, above.shape[sources])), size)
    return Profiled(nodes, np.ascontiguousarray((at_nodes @ above.values.T).T), unit_mw, column)


class IntervalScreen:
    """A screen of whole years, from their outages and load alone. This base proves nothing."""

    def __init__(self, study: Study, loads: ScaledProfiles) -> None:
        self._steps = len(loads.values) // len(study.system.weather_years)

    def unproven(self, years: Years, contingency: Contingency | None = None) -> Bools:
        """Mark `[year, step]` where a loss is not ruled out, with any further outage all year."""
        marks = np.zeros((len(years.first_rows), self._steps), np.bool_)
        self._mark(years, contingency, marks)
        if years.carried:  # the kernels know nothing of the demand for payback
            marks.ravel()[years.carried.due] = True
        return marks

    def _mark(self, years: Years, contingency: Contingency | None, marks: Bools) -> None:
        marks.fill(True)


class CapacityScreen(IntervalScreen):
    """The copper-plate screen, which compares total capacity with total demand.

    It takes no account of the lines or the policy. Without a contingency it counts what profiles
    give in each hour, and an outage at its largest. With one, it counts only firm capacity.
    """

    HONOURS = families.COPPER_PLATE

    def __init__(self, study: Study, loads: ScaledProfiles, units: ScaledProfiles) -> None:
        super().__init__(study, loads)
        system, firm = study.system, firm_capacities(study, units)
        count = np.array([source.count for source in system.sources])
        above, most = _beyond_firm(study, units)

        def margins(unit_mw: Floats, more_mw: Floats) -> Margins:
            return build_margins(unit_mw, firm @ count + more_mw, loads.total(), self._steps)

        self._firm = margins(firm, np.zeros(len(loads.values)))
        self._hourly = margins(firm + most, above.total())

    def _mark(self, years: Years, contingency: Contingency | None, marks: Bools) -> None:
        margins, lost = (self._firm, float(contingency.mw)) if contingency else (self._hourly, 0.0)
        scales = years.factors.max(axis=1)
        mark_shortages(margins, lost, years.history, years.first_rows, scales, marks)


class NetworkScreen(IntervalScreen):
    """The screen of the DC and transport networks, which finds dispatches of firm capacity.

    Each running unit of a source gives at least `floor_mw[source]`.
    """

    HONOURS = families.LINEAR

    def __init__(
        self,
        study: Study,
        network: DcNetwork,
        loads: ScaledProfiles,
        units: ScaledProfiles,
        floor_mw: Floats,
    ) -> None:
        super().__init__(study, loads)
        grid, firm = network.grid, firm_capacities(study, units)
        count = np.array([source.count for source in study.system.sources])
        margin = _behind_meters(study, grid, units)
        self._firm_system = FirmSystem(
            firm_mw=firm,
            node_firm_mw=np.bincount(grid.source_node, firm * count, grid.nodes).astype(float),
            floor_mw=floor_mw,
            node_floor_mw=np.bincount(grid.source_node, floor_mw * count, grid.nodes).astype(float),
            rating_mw=grid.rating_mw - margin,
            reverse_mw=grid.reverse_mw - margin,
            line_out=-1,
            shifted=bool(grid.shift_mw.any()),
            has_floors=bool(floor_mw.any()),
        )
        grid = grid._replace(rating_mw=grid.rating_mw.copy(), reverse_mw=grid.reverse_mw.copy())
        self._network = network._replace(grid=grid)
        shapes, shape = np.unique(loads.shape, return_inverse=True)
        self._loads = ScaledProfiles(
            loads.size, shape, np.ascontiguousarray(loads.values[:, shapes])
        )
        self._together, level = _scale_together(loads, grid), loads.total()
        # The hours of the highest load are those in which room is short.
        self._usual = (level / (level.max() or 1)) ** 8 @ self._loads.values
        self._profiled = _profiled(study, grid, units)
        self._as_forecast = self._demand(1.0)
        self._as_drawn: tuple[Floats | None, list[Demand]] = None, []

    def _mark(self, years: Years, contingency: Contingency | None, marks: Bools) -> None:
        profiled = self._profiled
        if contingency and contingency.line < 0:  # it may take a unit that has a profile
            profiled = profiled._replace(nodes=profiled.nodes[:0])
            if self._firm_system.has_floors:  # or one that is counted on for its floor
                marks.fill(True)
                return
        contingency, firm_mw = contingency or Contingency(), self._firm_system.node_firm_mw.copy()
        firm_mw[contingency.node] -= contingency.mw
        firm_system = self._firm_system._replace(node_firm_mw=firm_mw, line_out=contingency.line)
        screen = partial(screen_intervals, firm_system, self._network)
        history, first_rows, factors = years.history, years.first_rows, years.factors
        if factors.shape[1] == 1:
            screen(self._as_forecast, profiled, history, first_rows, factors[:, 0].copy(), marks)
            return
        if self._as_drawn[0] is not factors:  # each year has a mix of its own
            self._as_drawn = factors, list(map(self._demand, factors))
        for year, demand in enumerate(self._as_drawn[1]):
            own = History(history.outages, history.year_start[year : year + 2])
            row = slice(year, year + 1)
            screen(demand, profiled, own, first_rows[row], np.ones(1), marks[row])

    def _demand(self, factors: Floats | float) -> Demand:
        """Return the demand as the kernel takes it, with these forecast factors on the loads."""
        grid, loads = self._network.grid, self._loads._replace(size=self._loads.size * factors)
        size = (grid.nodes, loads.values.shape[1])
        at_nodes = sparse.csr_array((loads.size, (grid.load_node, loads.shape)), size)
        by_shape, mix = at_nodes.sum(axis=0), at_nodes @ self._usual
        mix /= mix.sum() or 1
        flow_margin = np.zeros(len(grid.from_node))
        if not self._together and (len(grid.couplers) or size[1] * len(flow_margin) > _MOST_FLOWS):
            flow_margin[:] = np.inf
        elif not self._together:
            rests = np.ascontiguousarray(at_nodes.toarray().T - np.outer(by_shape, mix))
            flows, parts = _flows(self._network, rests).T, len(loads.values) * len(flow_margin)
            for part in np.array_split(loads.values, 1 + parts // _NUMBERS_AT_ONCE):
                flow_margin = np.maximum(flow_margin, np.abs(flows @ part.T).max(axis=1, initial=0))
        level = loads.values @ by_shape
        blocks = np.maximum.reduceat(level, np.arange(0, len(level), BLOCK))
        return Demand(loads, level, blocks, mix, self._together, flow_margin)


class ReserveScreen(IntervalScreen):
    """Another screen, whose proofs stand only while the units in service hold each reserve.

    With a contingency, storage may be in any state, and so holds none.
    """

    def __init__(
        self, study: Study, loads: ScaledProfiles, inner: IntervalScreen, reserves: list[Reserve]
    ) -> None:
        super().__init__(study, loads)
        self._inner, rows = inner, np.ones(len(loads.values))
        count = np.array([source.count for source in study.system.sources])
        is_plant = np.arange(len(count)) < study.system.stores_at.start

        def margins(unit_mw: Floats, needed_mw: float) -> Margins:
            return build_margins(unit_mw, unit_mw @ count * rows, needed_mw * rows, self._steps)

        self._of_all = [margins(*reserve) for reserve in reserves]
        self._of_plants = [margins(mw * is_plant, needed_mw) for mw, needed_mw in reserves]

    def _mark(self, years: Years, contingency: Contingency | None, marks: Bools) -> None:
        self._inner._mark(years, contingency, marks)
        for margins in self._of_plants if contingency else self._of_all:
            lost = float(margins.unit_mw.max()) if contingency and contingency.line < 0 else 0.0
            short, scales = np.zeros_like(marks), np.ones(len(marks))
            mark_shortages(margins, lost, years.history, years.first_rows, scales, short)
            marks |= short


def _scale_together(loads: ScaledProfiles, grid: Grid) -> bool:
    """Return whether each node's share of the total demand is the same in every hour."""
    loaded = loads.size * loads.values.max(axis=0)[loads.shape] > 0
    shapes = loads.values[:, np.unique(loads.shape[loaded])]
    shapes = shapes / shapes.max(axis=0)
    alike = np.allclose(shapes, shapes[:, :1], rtol=1e-14, atol=0)
    return alike or len(set(grid.load_node[loaded])) == 1


def _behind_meters(study: Study, grid: Grid, units: ScaledProfiles) -> Floats:
    """Return the MW by which distributed generation can move each line's flow.

    That is no more than its own output, except beside a negative reactance, which makes power
    circle.
    """
    system, most = study.system, np.ones(len(study.system.sources))
    most[: len(units.size)] = units.values.max(axis=0)[units.shape]
    output = sum(system.sources[k].nameplate_mw * most[k] for k in system.behind_meters)
    unbounded = output and (grid.susceptance < 0).any()
    return np.full(len(grid.from_node), np.finfo(float).max if unbounded else float(output))


@kernel
def _flows(network: DcNetwork, injections: Floats) -> Floats:
    """Return `flows[row, line]` in the intact network for `injections[row, node]`, overwritten."""
    grid, factors, topology = network.grid, network.factors, network.topology
    topology.in_service.fill(True)
    set_topology(grid, factors, topology)
    flows = np.empty((len(injections), len(grid.from_node)))
    for k, angles in enumerate(injections):
        solve_angles(grid, factors, topology, angles)
        for line, susceptance in enumerate(grid.susceptance):
            flows[k, line] = susceptance * across(grid, angles, line)
    return flows
