"""The parameters that an AC model takes from a state, beside those of a DC model."""

import numpy as np
from scipy import sparse

from gridrel.compiler.program import UNLIMITED, Program
from gridrel.model.formulas import linear_forms
from gridrel.model.policy import OUTPUT
from gridrel.model.states import Bools, Floats, Positions, States
from gridrel.model.study import Study
from gridrel.solvers.network.grid import Grid, de_energise, label_buses


class AcParameters:
    """The reactive limits and demand at each bus, the live buses, and the references.

    With `pooling`, generators at one bus that the policy does not tell apart stand as one, the
    first of them. That makes the problem smaller, and the outages of equal units the same state.
    """

    def __init__(self, study: Study, program: Program, grid: Grid, pooling: bool) -> None:
        self._places, self._grid, system = program.parameters, grid, study.system
        ranges = [(unit.q_min_mvar, unit.q_max_mvar) for unit in system.sources]
        units = [1] * len(system.generators) + [max(1, f.count) for f in system.wind_farms]
        units += [1] * len(system.stores)
        self.store_node = grid.source_node[system.stores_at]
        q_min, q_max = np.array(ranges).reshape(-1, 2).T / units
        self._q_min, self._q_max = (_into(grid.source_node, grid.nodes, q) for q in (q_min, q_max))
        self._at_bus = _into(grid.load_node, grid.nodes, np.ones(len(system.loads)))

        self._ruled_lines, ruled = study.ruled_lines, (study.lines[i] for i in study.ruled_lines)
        self._highest_mva = np.array([max(k.rating_mva, k.reverse_rating_mva) or 1 for k in ruled])
        self._links = np.array([study.lines[i].controllable for i in study.ruled_lines], np.bool_)

        read = linear_forms.decided(study.policy.forms, OUTPUT)
        first: dict[str, int] = {}
        self._pool = np.arange(len(system.sources), dtype=np.uint32)
        for i, unit in enumerate(system.generators):
            if pooling and i not in read:
                self._pool[i] = first.setdefault(unit.bus, i)
        self._pooling = _into(self._pool, len(self._pool), np.ones(len(self._pool)))

    def of(self, states: States) -> dict[str, Floats | Bools]:
        """Return the parameters by name, for states whose dead islands are switched off."""
        live, reference = label_buses(self._grid, states.available_mw, states.in_service)
        rating_mva = np.minimum(states.rating_mva.max(axis=2), UNLIMITED)
        # The active flow is limited as in `active_limits`, with the ratings of the hour.
        limited = (states.rating_mva < rating_mva[:, :, None]) | self._links[:, None]
        active_mw = np.minimum(np.where(limited, states.rating_mva, np.inf), UNLIMITED)
        active_mw *= states.in_service[:, self._ruled_lines, None]
        return {
            "hourly_rating": active_mw.reshape(len(active_mw), 2 * len(self._ruled_lines)),
            "most_loading": (rating_mva / self._highest_mva) ** 2,
            "available": (self._pooling @ states.available_mw.T).T,
            "q_min": (self._q_min @ states.running.T).T * live,
            "q_max": (self._q_max @ states.running.T).T * live,
            "reactive_demand": (self._at_bus @ states.reactive_mvar.T).T * live,
            "room": states.room_mw * live[:, self.store_node],
            "live": live,
            "reference": reference,
        }

    def unpooled(self, output: Floats, available: Floats) -> Floats:
        """Return each source's own output, in proportion to what it has `available`."""
        pooled = (self._pooling @ available)[self._pool]
        share = np.divide(available, pooled, out=np.zeros(len(pooled)), where=pooled > 0)
        return np.asarray(output[self._pool] * share)

    def switched_off(self, vector: Floats, buses: Bools) -> Floats:
        """Return a state's parameters without these buses, nor any that only they supplied."""
        grid, vector = self._grid._replace(drop_islands=False), vector.copy()
        part = {name: vector[None, place] for name, place in self._places.items()}
        on = (part["in_service"] > 0) & ~buses[grid.from_node] & ~buses[grid.to_node]
        available = np.where(buses[grid.source_node], 0.0, part["available"])
        de_energise(grid, available, part["demand"].copy(), on)
        live, reference = label_buses(grid, available, on)
        part["available"][:], part["in_service"][:] = available, on
        part["live"][:], part["reference"][:] = live, reference
        part["hourly_rating"] *= on[:, self._ruled_lines].repeat(2, axis=1)
        part["room"] *= live[:, self.store_node]
        part["q_min"] *= live
        part["q_max"] *= live
        part["reactive_demand"] *= live
        return vector


def _into(places: Positions, size: int, weights: Floats) -> sparse.csr_array:
    """Return the matrix that adds up weighted items, each at its place."""
    return sparse.csr_array((weights, (places, np.arange(len(places)))), (size, len(places)))
