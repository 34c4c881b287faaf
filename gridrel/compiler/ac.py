"""The AC network in Pyomo: π-model lines, voltages and reactive power.

Voltages are rectangular, so that no constraint is more than quadratic and the solver gets exact
derivatives from the coefficients alone. Currents are in MVA at 1 pu.
"""

import cmath
import math
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from gridrel.compiler.program import UNLIMITED
from gridrel.model.components import Line
from gridrel.model.study import Ratings, Study

# A line that would carry this many times its usual power at 1 pu across it gets variables for its
# current. Worked out from the voltages, that would drown in rounding.
_STIFF = 1000
# The parts of a voltage are boxed in at this times its limit, which keeps a search from straying.
_BOX = 2


class Phasor(NamedTuple):
    """A complex number whose parts are expressions."""

    real: Any
    imag: Any

    def times(self, other: "Phasor | complex") -> "Phasor":
        return Phasor(
            self.real * other.real - self.imag * other.imag,
            self.real * other.imag + self.imag * other.real,
        )

    def less(self, other: "Phasor") -> "Phasor":
        return Phasor(self.real - other.real, self.imag - other.imag)

    @property
    def conjugate(self) -> "Phasor":
        return Phasor(self.real, -self.imag)

    @property
    def squared(self) -> Any:
        """The square of the magnitude."""
        return self.real * self.real + self.imag * self.imag


def add_ac(m: Any, study: Study) -> dict[int, list[Any]]:
    """Add all of the AC network but the active balance, and return the MW that leave each node."""
    _state(m)
    # The square of the higher rating in this hour, over that of the highest in any.
    m.most_loading = pyo.Param(study.ruled_lines, mutable=True, initialize=1.0)
    _voltages(m, study)
    m.current, m.end_power, m.loading = pyo.VarList(), pyo.VarList(), pyo.VarList()
    m.ohms_law, m.rating = pyo.ConstraintList(), pyo.ConstraintList()
    m.metering = pyo.ConstraintList()
    m.per_unit += [m.loading, m.ohms_law, m.rating]

    node_of, lines = study.node_of, study.lines
    typical = study.typical_mw
    powers = [_line(m, study, i, node_of, typical) for i in m.lines]
    leaving = {node: [_shunt(m, study, node)] for node in m.nodes}
    for line, (sent, returned, _) in zip(lines, powers, strict=True):
        leaving[node_of[line.from_bus]].append(sent)
        leaving[node_of[line.to_bus]].append(returned)
    _reactive_balance(m, study, leaving)
    m.reports = {
        "flow": [sent.real for sent, _, _ in powers],
        "reactive_flow": [sent.imag for sent, _, _ in powers],
        "reverse_flow": [returned.real for _, returned, _ in powers],
        "reverse_reactive_flow": [returned.imag for _, returned, _ in powers],
        "current_squared": [squared for _, _, squared in powers],
    }
    return {node: [power.real for power in each] for node, each in leaving.items()}


def _state(m: Any) -> None:
    """Add the parameters that an AC state has at each node.

    `q_min` and `q_max` add up the units in service, and a dead bus is not `live`. Each synchronous
    island has one `reference` bus, whose angle is zero.
    """
    for name in ("q_min", "q_max", "reactive_demand", "live", "reference"):
        m.add_component(name, pyo.Param(m.nodes, mutable=True, initialize=0.0))


def _voltages(m: Any, study: Study) -> None:
    """Add the voltages in pu, with v_min² ≤ |V|² ≤ v_max² at a live bus and 0 at a dead one."""
    buses = study.system.buses

    def box(m: Any, node: int, one_sided: bool) -> tuple[Any, Any]:
        reach = _BOX * buses[node].v_max_pu
        sideways = reach * (m.live[node] - m.reference[node])
        return -sideways, reach * m.live[node] if one_sided else sideways

    def limits(m: Any, node: int) -> tuple[Any, Any]:
        return buses[node].v_min_pu ** 2 * m.live[node], buses[node].v_max_pu ** 2 * m.live[node]

    m.voltage_real = pyo.Var(m.nodes, bounds=lambda m, node: box(m, node, True))
    m.voltage_imag = pyo.Var(m.nodes, bounds=lambda m, node: box(m, node, False))
    m.voltage_squared = pyo.Var(m.nodes, bounds=limits)
    m.magnitude = pyo.Constraint(
        m.nodes, rule=lambda m, node: _voltage(m, node).squared - m.voltage_squared[node] == 0
    )
    m.node_of_row.update((row, node) for node, row in m.magnitude.items())
    m.per_unit += [m.voltage_real, m.voltage_imag, m.voltage_squared, m.magnitude]


def _voltage(m: Any, node: int) -> Phasor:
    return Phasor(m.voltage_real[node], m.voltage_imag[node])


def _shunt(m: Any, study: Study, node: int) -> Phasor:
    """Return the power that a bus's shunt takes, (G - jB)·|V|², in MW and Mvar."""
    bus, squared = study.system.buses[node], _voltage(m, node).squared
    return Phasor(bus.shunt_g_mw * squared, -bus.shunt_b_mvar * squared)


def _line(
    m: Any, study: Study, i: int, node_of: dict[str, int], typical_mw: float
) -> tuple[Phasor, Phasor, Any]:
    """Add line i. Return the power that enters it at each end, and its series current squared."""
    line, on, base = study.lines[i], m.in_service[i], study.system.base_mva
    if line.controllable:
        return Phasor(m.flow[i], 0.0), Phasor(-m.flow[i], 0.0), 0.0
    start, end = node_of[line.from_bus], node_of[line.to_bus]

    def add(rows: Any, zero: Any) -> None:
        m.node_of_row[rows.add(zero == 0)] = start

    near = _voltage(m, start).times(1 / cmath.rect(line.tap, line.shift_rad))  # past the tap
    far, impedance = _voltage(m, end), complex(line.r_pu, line.x_pu or 0.0) / base
    rating = max(line.rating_mva, line.reverse_rating_mva) or 1.0  # a rule may be 0 all year
    if abs(impedance) * min(rating, typical_mw) * _STIFF > 1:
        current = near.less(far).times(1 / impedance)
    else:
        current = Phasor(m.current.add(), m.current.add())
        for part, gap in zip(current, near.less(far).less(current.times(impedance)), strict=True):
            part.bounds = (-UNLIMITED * on, UNLIMITED * on)
            add(m.ohms_law, _switched(on, gap))

    def entering(voltage: Phasor, sign: int) -> Phasor:
        series, charging = voltage.times(current.conjugate), base * line.b_pu / 2 * voltage.squared
        real, imag = sign * series.real, sign * series.imag - charging
        return Phasor(_switched(on, real), _switched(on, imag))

    def limit(squared: Any) -> None:
        loading = m.loading.add()
        loading.setub(m.most_loading[i] if line.rules else 1)
        m.ratings.append((loading, i))
        add(m.rating, _switched(on, squared / rating**2) - loading)

    ends = entering(near, 1), entering(far, -1)
    if i in m.flow:
        add(m.metering, ends[0].real - m.flow[i])
    if math.isfinite(rating) and study.ratings is Ratings.CURRENT:
        limit(current.squared)
    elif math.isfinite(rating):
        for power in ends:  # as variables, or the limit would be of the fourth degree
            metered = Phasor(m.end_power.add(), m.end_power.add())
            for gap in power.less(metered):
                add(m.metering, gap)
            limit(metered.squared)
    return *ends, _switched(on, current.squared)


def _switched(on: Any, expression: Any) -> Any:
    """Return `on * expression` multiplied out, or Pyomo would not see that it is quadratic."""
    terms = generate_standard_repn(expression, quadratic=True)
    linear = zip(terms.linear_coefs, terms.linear_vars, strict=True)
    quadratic = zip(terms.quadratic_coefs, terms.quadratic_vars, strict=True)
    products = sum(factor * on * one * other for factor, (one, other) in quadratic if factor)
    return sum(factor * on * one for factor, one in linear) + products


def active_limits(line: Line) -> tuple[float, float]:
    """Return the limits on a line's active flow in MW, backwards and forwards.

    Both ratings limit a controllable line. For any other, the lower of two unequal ratings limits
    the active flow its way.
    """
    back, forth = line.reverse_rating_mva, line.rating_mva
    if line.controllable:
        return back, forth
    return back if back < forth else math.inf, forth if forth < back else math.inf


def _reactive_balance(m: Any, study: Study, leaving: dict[int, list[Phasor]]) -> None:
    """Add the reactive balance. A load is shed, shifted and paid back at its power factor."""
    m.reactive = pyo.Var(m.nodes, bounds=lambda m, node: (m.q_min[node], m.q_max[node]))
    supply, node_of = {node: [m.reactive[node]] for node in m.nodes}, study.node_of
    for i, load in enumerate(study.system.loads):
        node, ratio = node_of[load.bus], load.mvar_per_mw
        supply[node] += [ratio * m.live[node] * m.shed[i]] if ratio else []
        for k in m.responding.get(i, ()):
            output = m.output[study.system.stores_at.start + k]
            supply[node] += [ratio * output, -ratio * m.charge[k]]

    def balance(m: Any, node: int) -> Any:
        sent = sum(power.imag for power in leaving[node])
        return sum(supply[node]) - sent == m.reactive_demand[node]

    m.reactive_balance = pyo.Constraint(m.nodes, rule=balance)
    m.node_of_row.update((row, node) for node, row in m.reactive_balance.items())
