"""The dependent variables of a reduced program: their values by a power flow, and their rows."""

from typing import NamedTuple

from gridrel._jit import kernel_part, shared_part
from gridrel.model.states import Floats, Positions
from gridrel.solvers.network.dc_power_flow import (
    Factors,
    Topology,
    across,
    ptdf_angles,
    solve_angles,
)
from gridrel.solvers.network.grid import Grid
from gridrel.solvers.reduced.form import ReducedForm
from gridrel.solvers.reduced.tableau import (
    FAR,
    FEASIBLE_MW,
    Tableau,
    append_row,
    clear,
    excess,
    has_a_place,
    pivot,
)

# A smaller entry does not bring a variable back into the basis after the network has changed.
_SAFE_PIVOT = 1e-4


class ReducedLp(NamedTuple):
    """A reduced program, with its network and its tableau. The last three are workspace."""

    form: ReducedForm
    grid: Grid
    factors: Factors
    topology: Topology
    tableau: Tableau
    angles: Floats
    ptdf: Floats
    former: Positions


@kernel_part
def evaluate(lp: ReducedLp) -> None:
    """Work out all dependent variables from the independent ones, without the tableau."""
    form, grid, topology, value, angles = lp.form, lp.grid, lp.topology, lp.tableau.value, lp.angles
    injections, rows, lines = form.injections, form.rows, len(grid.from_node)
    flows = value[len(form.generation) :]
    surplus = flows[lines:]
    for node in range(grid.nodes):
        injected = -form.demand[node]
        for k in range(injections.start[node], injections.start[node + 1]):
            injected += injections.factor[k] * value[injections.column[k]]
        angles[node], surplus[node] = injected, 0.0
        surplus[topology.island[node]] += injected
    if lines:
        for line in range(lines):
            if grid.shift_mw[line] != 0 and topology.in_service[line]:
                angles[grid.from_node[line]] += grid.shift_mw[line]
                angles[grid.to_node[line]] -= grid.shift_mw[line]
        solve_angles(grid, lp.factors, topology, angles)
        for line in range(lines):
            shift = grid.shift_mw[line]
            if form.steering[line] >= 0:
                shift += value[form.steering[line]]
            flow = grid.susceptance[line] * across(grid, angles, line) - shift
            flows[line] = flow if topology.in_service[line] else 0.0
    for row, total in enumerate(form.offset):
        for k in range(rows.start[row], rows.start[row + 1]):
            total += rows.factor[k] * value[rows.column[k]]
        surplus[grid.nodes + row] = total


@shared_part
def bring_in(lp: ReducedLp, variable: int) -> bool:
    """Give a dependent variable a row of the tableau. Return False if that is full."""
    form, grid, t, by_node = lp.form, lp.grid, lp.tableau, lp.angles
    if t.size[0] == len(t.basic):
        return False
    gradient, rows, injections = t.gradients[t.size[0]], form.rows, form.injections
    first_line = len(gradient)
    island = variable - first_line - len(grid.from_node)
    for j in range(first_line):
        gradient[j] = 0.0
    for node in range(grid.nodes):
        by_node[node] = lp.topology.island[node] == island
    first, stop, row = 0, int(island < 0), island - grid.nodes
    if row >= 0:
        first, stop = rows.start[row], rows.start[row + 1]
    for k in range(first, stop):  # a line is its own single entry
        term, factor = (rows.column[k], rows.factor[k]) if row >= 0 else (variable, 1.0)
        line = term - first_line
        if line < 0:
            gradient[term] += factor
        elif lp.topology.in_service[line]:
            ptdf_angles(grid, lp.factors, lp.topology, line, lp.ptdf)
            for node in range(grid.nodes):
                by_node[node] += factor * grid.susceptance[line] * lp.ptdf[node]
            if form.steering[line] >= 0:
                gradient[form.steering[line]] -= factor
    for node in range(grid.nodes):
        for k in range(injections.start[node], injections.start[node + 1]):
            gradient[injections.column[k]] += injections.factor[k] * by_node[node]
    append_row(t, variable)
    return True


@kernel_part
def bring_in_violated(lp: ReducedLp) -> int:
    """Bring in the worst overloaded line, and every other constraint that is violated.

    Return how many that were, or -1 if the tableau is full.
    """
    t, count = lp.tableau, 0
    first_line = len(t.nonbasic)
    after_lines = first_line + len(lp.grid.from_node)
    worst, worst_excess = -1, FEASIBLE_MW
    for variable in range(first_line, after_lines):
        if excess(t, variable) > worst_excess and not has_a_place(t, variable):
            worst, worst_excess = variable, excess(t, variable)
    for other in range(after_lines - (worst >= 0), len(t.value)):
        variable = other if other >= after_lines else worst
        if excess(t, variable) > FEASIBLE_MW and not has_a_place(t, variable):
            if not bring_in(lp, variable):
                return -1
            count += 1
    return count


@kernel_part
def renew_rows(lp: ReducedLp) -> None:
    """Work out the rows again once their gradients have changed, and keep what basis can be."""
    t, columns = lp.tableau, len(lp.tableau.nonbasic)
    rows, was_basic = t.size[0], t.work
    for k in range(rows):
        lp.former[k] = t.constraints[k]
    for j in range(columns):  # a free variable goes first, as it does in the dual simplex
        free = t.upper[j] - t.lower[j] >= 2 * FAR
        was_basic[j] = 1 / _SAFE_PIVOT if free else t.row_of[j] >= 0
    clear(t)
    for row in range(rows):
        bring_in(lp, lp.former[row])
        best, largest = -1, 0.0
        for q in range(columns):
            size = abs(t.entries[row, q])
            if t.nonbasic[q] == q and size > _SAFE_PIVOT and size * was_basic[q] > largest:
                best, largest = q, size * was_basic[q]
        if best >= 0:
            pivot(t, row, best)
