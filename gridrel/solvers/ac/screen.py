"""Screening under AC: states in which a power flow shows that no load need be shed.

What is proven for a state never depends on the states before it. Memory only saves repeating it.
"""

import hashlib
import math

import numpy as np

from gridrel.compiler.program import Program
from gridrel.model.policy import CHARGE, OUTPUT
from gridrel.model.states import Bools, Floats, Ints, ScaledProfiles, States
from gridrel.model.study import Study
from gridrel.solvers import families
from gridrel.solvers.ac.feasibility import PowerFlow
from gridrel.solvers.ac.optimiser import AcOptimiser
from gridrel.solvers.network.grid import build_grid, de_energise
from gridrel.solvers.opf.state_data import StateMap
from gridrel.solvers.screening.hourly import HourlyScreen
from gridrel.solvers.screening.intervals import firm_capacities
from gridrel.solvers.screening.policy_bounds import DispatchBounds

# The range of the load is cut into this many bands. One counts as served if both its ends are.
BANDS = 8
# With load uncertainty, so many more lie on each side.
_OUTER_BANDS = 4
_REMEMBERED = 400_000
_NUMBERS_AT_ONCE = 200_000


class AcScreen(HourlyScreen):
    """The hourly screen of the AC network, which proves only states without a shed.

    It assumes that a band of load levels can be served if both its ends can. A run audits that.
    """

    HONOURS = families.AC

    def __init__(
        self,
        study: Study,
        program: Program,
        optimiser: AcOptimiser,
        loads: ScaledProfiles,
        units: ScaledProfiles,
    ) -> None:
        super().__init__(study)
        self._program, self._optimiser, self._map = program, optimiser, StateMap(program)
        self._grid = build_grid(study)._replace(drop_islands=False)  # they are dropped already
        self._wind = program.columns[OUTPUT][self._farms]
        self._in_full = np.append(program.columns[OUTPUT][self._stores], program.columns[CHARGE])
        self._of_requirements = program.form_of_amount < len(study.policy.requirements)
        self._directs_stores = study.directs_stores
        self._spill_is_free = not study.has_goals_of_dispatch
        network = program.node_of_row >= 0
        self._with_requirements = self._network_only = PowerFlow(program, network)
        if study.policy.requirements:
            rows = np.arange(len(network)) < program.constraint_rows
            self._with_requirements = PowerFlow(program, rows)
        self._known: dict[bytes, bool] = {}

        total = loads.total()
        peak = total.argmax(axis=0, keepdims=True)
        reactive = loads._replace(size=np.array([d.reactive_peak_mvar for d in study.system.loads]))
        self._at_peak = loads.at(peak)[0], reactive.at(peak)[0]
        self._levels: Floats | None = None
        unrated = DispatchBounds(study, np.full((2, len(study.lines)), np.inf), loads, units)
        if total.any() and not study.ruled_lines and all(map(unrated.meet, study.policy.excesses)):
            least, factors = total.min() / total.max(), study.uncertainty.factors
            self._levels = np.linspace(least, 1, BANDS + 1)
            if len(factors) > 1:
                below = np.linspace(least * factors[0], least, _OUTER_BANDS, endpoint=False)
                above = np.linspace(1, factors[-1], _OUTER_BANDS + 1)[1:]
                self._levels = np.concatenate([below, self._levels, above])
        self._firm_mw = firm_capacities(study, units)

    def serves(self, states: States) -> Bools:
        """Mark the states that are proven to need no shed."""
        proven = self._within_bands(states)
        enough = states.available_mw.sum(axis=1) >= states.demand_mw.sum(axis=1)
        if len(rest := np.flatnonzero(~proven & enough)):
            vectors = self._optimiser.vectors(states.rows(rest))
            proven[rest] = self._served(self._with_requirements, vectors)
        return proven

    def wind_used(self, states: States, shed: Floats) -> tuple[Floats, Bools]:
        """Return all the wind `[state, farm]` in MW, and where it is proven that it can be used."""
        possible = (shed.sum(axis=1) == 0) & self._spill_is_free
        proven = self._at_most(states, possible, np.append(self._wind, self._in_full))
        return states.available_mw[:, self._farms].copy(), proven

    def storage_power(self, states: States, shed: Floats) -> tuple[Floats, Bools]:
        """Return the most charge, or the scheduled discharge, in MW, and where it is proven."""
        offered = states.available_mw[:, self._stores]
        power = np.where(self._optimiser.scheduled, offered, 0.0) - states.room_mw
        unused = np.zeros((len(shed), len(self._optimiser.budgets)))
        return np.hstack([power, unused]), self._at_most(
            states, shed.sum(axis=1) == 0, self._in_full
        )

    def _at_most(self, states: States, possible: Bools, columns: Ints) -> Bools:
        """Mark the `possible` states that are served with these columns at their upper bounds.

        No storage may discharge but by its schedule, and no energy budget be used.
        """
        proven = np.zeros(len(possible), np.bool_)
        if len(rest := np.flatnonzero(possible)) and not self._directs_stores:
            states = states.rows(rest)
            states.available_mw[:, self._stores][:, ~self._optimiser.scheduled] = 0.0
            states.stored_mwh[:, states.room_mw.shape[1] :] = 0.0
            de_energise(self._grid, states.available_mw, states.demand_mw, states.in_service)
            vectors = self._optimiser.vectors(states)
            alive = (vectors[:, self._program.parameters["room"]] == states.room_mw).all(axis=1)
            proven[rest] = self._converge(self._with_requirements, vectors, columns) & alive
        return proven

    def _within_bands(self, states: States) -> Bools:
        """Mark the states whose load lies in a band of which both ends can be served.

        Only firm capacity counts, so an interval between outage events needs few power flows.
        """
        proven, levels = np.zeros(len(states.hour), np.bool_), self._levels
        if levels is None:
            return proven
        peak_mw, peak_mvar = self._at_peak
        share = states.demand_mw.sum(axis=1, keepdims=True) / peak_mw.sum()
        in_step = (levels[0] - 1e-12 <= share[:, 0]) & (share[:, 0] <= levels[-1] + 1e-12)
        for demand, peak in (states.demand_mw, peak_mw), (states.reactive_mvar, peak_mvar):
            in_step &= (np.abs(demand - share * peak) <= 1e-12 * np.abs(peak)).all(axis=1)
        if not len(rows := np.flatnonzero(in_step)):
            return proven
        firm = np.minimum(states.running * self._firm_mw, states.available_mw)
        new = np.zeros(len(proven), np.bool_)
        for part in (firm, states.running, states.in_service):
            new[1:] |= (part[1:] != part[:-1]).any(axis=1)
        band = np.clip(np.searchsorted(levels, share[rows, 0]), 1, len(levels) - 1) - 1
        below = np.cumsum(new)[rows] * len(levels) + band
        ends, first, end_of = np.unique([below, below + 1], return_index=True, return_inverse=True)

        at_ends, level = states.rows(rows[first % len(rows)]), levels[ends % len(levels), None]
        at_ends = at_ends._replace(
            available_mw=firm[rows[first % len(rows)]],
            demand_mw=level * peak_mw,
            reactive_mvar=level * peak_mvar,
            room_mw=0 * at_ends.room_mw,
            order=0 * at_ends.order,
            overflow_mw=0 * at_ends.overflow_mw,
        )
        de_energise(self._grid, at_ends.available_mw, at_ends.demand_mw, at_ends.in_service)
        served = self._served(self._network_only, self._optimiser.network_vectors(at_ends))
        proven[rows] = served[end_of.reshape(2, -1)].all(axis=0)
        return proven

    def _served(self, flow: PowerFlow, vectors: Floats) -> Bools:
        """Mark the rows of `vectors` for which the power flow converges, and remember them."""
        salt = b"" if flow is self._network_only else b"ruled"
        keys = [hashlib.blake2b(row, digest_size=16, salt=salt).digest() for row in vectors]
        if len(self._known) > _REMEMBERED:
            self._known.clear()
        if new := {key: i for i, key in enumerate(keys) if key not in self._known}:
            found = self._converge(flow, vectors[list(new.values())], np.zeros(0, np.int64))
            self._known.update(zip(new, found.tolist(), strict=True))
        return np.array([self._known[key] for key in keys])

    def _converge(self, flow: PowerFlow, vectors: Floats, at_most: Ints) -> Bools:
        """Mark the rows that converge with no shed, and the columns `at_most` at their bounds."""
        program, optimiser, found = self._program, self._optimiser, []
        places = program.parameters
        pieces = math.ceil(len(vectors) * len(program.matrix.row) / _NUMBERS_AT_ONCE)
        for part in np.array_split(vectors, pieces or 1):
            models = optimiser.scaling.model(self._map.stacked(part))
            models.upper[:, optimiser.sheds] = 0
            models.lower[:, at_most] = models.upper[:, at_most]
            starts = optimiser.starts.flat(models, part[:, places["in_service"]] > 0)
            found.append(flow.converges(models, starts))
        defined = (vectors[:, places["amount"]][:, self._of_requirements] > -np.inf).all(axis=1)
        return np.asarray(np.concatenate(found) & defined)
