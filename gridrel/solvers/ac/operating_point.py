"""An AC solution in a planner's terms."""

from typing import NamedTuple

import numpy as np

from gridrel.compiler.program import Program
from gridrel.model.states import Bools, Floats
from gridrel.model.study import Ratings, Study
from gridrel.solvers.opf.optimiser import OpfProblem
from gridrel.solvers.opf.state_data import row_values


class OperatingPoint(NamedTuple):
    """Voltages and powers in MW and Mvar: by bus, and from `flow` on by line.

    Flows enter a line at its `from` end. `reactive` is what the sources at a bus give, between
    `q_min` and `q_max`. `loading` is the share of the rating, or NaN with none.
    """

    live: Bools
    voltage_pu: Floats
    angle_deg: Floats
    reactive: Floats
    q_min: Floats
    q_max: Floats
    shunt_loss: Floats
    flow: Floats
    reactive_flow: Floats
    loss: Floats
    loading: Floats

    @property
    def losses_mw(self) -> float:
        """The active losses of all lines and shunts."""
        return float(self.loss.sum() + self.shunt_loss.sum())


def operating_point(
    study: Study, program: Program, problem: OpfProblem, x: Floats
) -> OperatingPoint:
    """Return the operating point that the solution `x` of a problem stands for."""
    values = row_values(program.reports, problem.vector, x)
    line = {name: values[rows] for name, rows in program.report_rows.items()}
    given = {name: problem.vector[place] for name, place in program.parameters.items()}
    voltage = x[program.columns["voltage_real"]] + 1j * x[program.columns["voltage_imag"]]

    flow, ends = line["flow"], ("", "reverse_")
    carried = np.max([np.hypot(line[f"{e}flow"], line[f"{e}reactive_flow"]) for e in ends], axis=0)
    if study.ratings is Ratings.CURRENT:
        links = [each.controllable for each in study.lines]
        carried = np.where(links, carried, np.sqrt(np.maximum(0, line["current_squared"])))
    forth = np.array([each.rating_mva for each in study.lines])
    back = np.array([each.reverse_rating_mva for each in study.lines])
    ruled = study.ruled_lines
    higher = np.maximum(forth, back)[ruled] * np.sqrt(given["most_loading"])
    hourly = np.minimum(given["hourly_rating"].reshape(-1, 2), higher[:, None])
    forth[ruled], back[ruled] = np.maximum(hourly, 1e-300).T
    its_way = np.where(flow >= 0, forth, back)
    directed = np.divide(np.abs(flow), its_way, out=np.zeros(len(flow)), where=its_way > 0)
    loading = np.maximum(carried / np.maximum(forth, back), np.where(forth != back, directed, 0.0))
    return OperatingPoint(
        live=given["live"] > 0,
        voltage_pu=np.abs(voltage),
        angle_deg=np.degrees(np.angle(voltage)),
        reactive=x[program.columns["reactive"]],
        q_min=given["q_min"],
        q_max=given["q_max"],
        shunt_loss=np.abs(voltage) ** 2 * [bus.shunt_g_mw for bus in study.system.buses],
        flow=flow,
        reactive_flow=line["reactive_flow"],
        loss=flow + line["reverse_flow"],
        loading=np.where(np.isfinite(np.minimum(forth, back)), loading, np.nan),
    )
