"""The cheapest shed of one AC state, as a textbook states it: polar voltages and admittances.

It reads a system's records and shares nothing else with gridrel, not even the solver. Loads are
at their peak. Controllable lines, one-way ratings and wind farms are left out.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.sparse.csgraph import connected_components

_FEASIBLE_PU = 1e-8


def cheapest_shed(system, out=(), by_current=True, starts=3):
    """MW by load. An island without generation, or without an operating point, sheds all."""
    lines = [line for line in system.lines if line.name not in out]
    units = [unit for unit in system.generators if unit.name not in out]
    names = np.array([bus.name for bus in system.buses])
    joins = _at(names, [ln.from_bus for ln in lines]).T @ _at(names, [ln.to_bus for ln in lines])
    count, island_of = connected_components(joins, directed=False)
    shed = {load.name: load.peak_mw for load in system.loads}
    for island in range(count):
        inside = set(names[island_of == island])
        its_units = [unit for unit in units if unit.bus in inside]
        its_loads = [load for load in system.loads if load.bus in inside]
        if its_loads and any(unit.capacity_mw for unit in its_units):
            its_buses = [bus for bus in system.buses if bus.name in inside]
            its_lines = [line for line in lines if line.from_bus in inside]
            parts = its_buses, its_lines, its_units, its_loads
            shed |= _Island(system.base_mva, *parts, by_current).cheapest(starts)
    return shed


def _at(names, buses):
    """A row for each of `buses`, with a 1 in its place among the `names`."""
    return (np.array(buses, str)[:, None] == np.array(names, str)).astype(float)


def _of(records, field):
    return np.array([getattr(record, field) for record in records], float)


class _Island:
    """Per unit. The unknowns are each bus's angle, voltage, P and Q, and each load's shed."""

    def __init__(self, base, buses, lines, units, loads, by_current):
        self._base, self._loads, self._size = base, loads, len(buses)
        names = [bus.name for bus in buses]
        self._admittances(names, buses, lines, by_current)

        peak = _of(loads, "peak_mw")
        demand = (peak + 1j * _of(loads, "reactive_peak_mvar")) / base
        load_at = _at(names, [load.bus for load in loads]).T
        self._demand = load_at @ demand
        relief = load_at * np.divide(demand * base, peak, out=0 * demand, where=peak > 0)
        self._supply = np.hstack([np.eye(len(buses)), 1j * np.eye(len(buses)), relief])

        running = _at(names, [unit.bus for unit in units]).T * _of(units, "count") / base
        p_max, q_min, q_max = (
            running @ _of(units, field) for field in ("capacity_mw", "q_min_mvar", "q_max_mvar")
        )
        angle = np.pi * (np.arange(len(buses)) > 0)
        self._lower = np.hstack([-angle, _of(buses, "v_min_pu"), 0 * p_max, q_min, 0 * peak])
        self._upper = np.hstack([angle, _of(buses, "v_max_pu"), p_max, q_max, peak / base])
        iear = _of(loads, "iear_per_mwh")
        self._cost = np.append(np.zeros(4 * len(buses)), iear / iear.max())

    def _admittances(self, names, buses, lines, by_current):
        """Each matrix turns the bus voltages into currents."""
        start, end = (_at(names, [getattr(ln, e) for ln in lines]) for e in ("from_bus", "to_bus"))
        r, x, b, tap, shift = (
            _of(lines, field)[:, None] for field in ("r_pu", "x_pu", "b_pu", "tap", "shift_rad")
        )
        y, ratio = 1 / (r + 1j * x), tap * np.exp(1j * shift)
        y_from = (y + 0.5j * b) / tap**2 * start - y / ratio.conj() * end
        y_to = (y + 0.5j * b) * end - y / ratio * start
        shunts = (_of(buses, "shunt_g_mw") + 1j * _of(buses, "shunt_b_mvar")) / self._base
        self._y_bus = start.T @ y_from + end.T @ y_to + np.diag(shunts)

        rating = _of(lines, "rating_mva")[:, None] / self._base
        rated = np.isfinite(rating[:, 0])
        if by_current:
            self._ends, self._y_rated = None, (y * (start / ratio - end))[rated] / rating[rated]
        else:
            self._ends = np.vstack([start[rated], end[rated]])
            self._y_rated = np.vstack([side[rated] / rating[rated] for side in (y_from, y_to)])

    def _flows(self, x, admittance, ends):
        """Currents, or the powers at these `ends`, and their slopes by angle and by voltage."""
        turn = np.exp(1j * x[: self._size])
        voltage = x[self._size : 2 * self._size] * turn
        moves = np.hstack([np.diag(1j * voltage), np.diag(turn)])
        current, slopes = admittance @ voltage, admittance @ moves
        if ends is None:
            return current, slopes
        near = ends @ voltage
        slopes = near[:, None] * slopes.conj() + current.conj()[:, None] * (ends @ moves)
        return near * current.conj(), slopes

    def _mismatch(self, x):
        power, slopes = self._flows(x, self._y_bus, np.eye(self._size))
        gap = power + self._demand - self._supply @ x[2 * self._size :]
        slopes = np.hstack([slopes, -self._supply])
        return np.append(gap.real, gap.imag), np.vstack([slopes.real, slopes.imag])

    def _headroom(self, x):
        loading, slopes = self._flows(x, self._y_rated, self._ends)
        slopes = -2 * (loading.conj()[:, None] * slopes).real
        rest = np.zeros((len(loading), self._supply.shape[1]))
        return 1 - np.abs(loading) ** 2, np.hstack([slopes, rest])

    def _start(self, rng, share_shed):
        """With about the angles that carry the load, or the search may never come to serve it."""
        size, shares = self._size, rng.uniform(0.3, 0.7, len(self._cost))
        shares[4 * size :] = share_shed
        x = self._lower + shares * (self._upper - self._lower)
        x[:size], capacity = 0, self._upper[2 * size : 3 * size]
        served = (1 - share_shed) * self._demand.real.sum()
        x[2 * size : 3 * size] = capacity * served / capacity.sum()
        gap, slopes = self._mismatch(x)
        x[1:size] = -np.linalg.solve(slopes[1:size, 1:size], gap[1:size])
        return np.clip(x, self._lower, self._upper)

    def cheapest(self, starts):
        """The best of several searches, or nothing if none ends at an operating point."""
        rng, found = np.random.default_rng(0), []
        constraints = [
            {"type": kind, "fun": lambda x, f=f: f(x)[0], "jac": lambda x, f=f: f(x)[1]}
            for kind, f in (("eq", self._mismatch), ("ineq", self._headroom))
        ]
        for attempt in range(starts):
            x = minimize(
                lambda x: self._cost @ x,
                self._start(rng, attempt / max(1, starts - 1)),
                jac=lambda x: self._cost,
                method="SLSQP",
                bounds=np.column_stack([self._lower, self._upper]),
                constraints=constraints,
                options={"ftol": 1e-11, "maxiter": 200},
            ).x
            misses = np.append(np.abs(self._mismatch(x)[0]), -self._headroom(x)[0])
            if misses.max() <= _FEASIBLE_PU:
                found.append(x)
        if not found:
            return {}
        shed = min(found, key=lambda x: self._cost @ x)[4 * self._size :] * self._base
        return {load.name: float(mw) for load, mw in zip(self._loads, shed, strict=True)}
