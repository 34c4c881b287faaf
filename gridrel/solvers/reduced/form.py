"""The reduced form of a compiled program, as the arrays that its kernels take.

Angles and the balances of single nodes are eliminated: a power flow gives each line's flow from the
injections. All other rows and columns are taken as they come, whatever they stand for, but
for those of whole blocks: the form is that of the linear relaxation.

The variables are numbered in this order:

- independent: the program's columns, and a free phase shift for each line whose flow is steered;
- the flow on each line;
- the surplus of each island, at its lowest node, which is held at zero;
- for each other row, a column that only it has, or else its residual, which is held at zero.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridrel.compiler.program import UNLIMITED, Affine, Program
from gridrel.model.policy import FLOW, OUTPUT
from gridrel.model.states import Bools, Floats, Ints, Positions
from gridrel.model.study import Study
from gridrel.solvers import families
from gridrel.solvers.network.grid import Grid


class SparseRows(NamedTuple):
    """Linear functions: row i has the entries from `start[i]` to `start[i + 1]`."""

    start: Positions
    column: Positions
    factor: Floats


class ReducedForm(NamedTuple):
    """A program in reduced form, with its numbers in the state that was loaded last."""

    # The numbers that depend on the state: `numbers[varying] = constant + slopes @ parameters`.
    # The bounds, right-hand sides and factors below are views of `numbers`.
    numbers: Floats
    varying: Positions
    constant: Floats
    slopes: SparseRows
    # [variable]
    lower: Floats
    upper: Floats
    # What the independent variables inject at each node, and the `demand[node]` to be met.
    injections: SparseRows
    demand: Floats
    # The other rows. Each gives its variable as its `offset` plus its entries.
    rows: SparseRows
    offset: Floats
    rows_vary: bool
    goals: SparseRows
    # [line] The variable that adds to its phase shift, or -1.
    steering: Ints
    # [independent variable] Whether it is generation, which begins in proportion to its capacity.
    generation: Bools


def reduced_form(study: Study, program: Program, grid: Grid) -> tuple[ReducedForm, Ints] | None:
    """Return the reduced form, and the variable that stands for each column, or -1 for none.

    Return None if the network's own rows are not the ones that a power flow solves.
    """
    matrix, lines = program.matrix, len(grid.from_node)
    balance, of_network = np.zeros((2, matrix.shape[0]), np.bool_)
    balance[program.rows["balance"]] = True
    of_network[program.rows.get("angle_law", [])] = True
    of_network |= balance
    if not _has_the_plain_network(program, balance, of_network):
        return None
    left_out = of_network.copy()
    left_out[program.rows.get("whole_blocks", [])] = True
    rows = np.flatnonzero(~left_out)
    own_entry = _own_entries(program, rows)
    variable, shifts = _independent_variables(study, program, own_entry)
    steered = np.union1d(grid.links, grid.couplers) if "angle" in program.columns else range(lines)
    steering = np.full(lines, -1)
    steering[steered] = shifts + np.arange(len(steered))
    independent = shifts + len(steered)
    first_row = independent + lines + grid.nodes
    variable[program.columns[FLOW]] = independent + np.arange(lines)
    has_own = own_entry >= 0
    variable[matrix.column[own_entry[has_own]]] = first_row + np.flatnonzero(has_own)
    variables = first_row + len(rows) + len(grid.couplers)

    # A row is solved for its own column. A coupler's says that no angle is left across it.
    position, divisor = np.full(matrix.shape[0], -1), np.ones(matrix.shape[0])
    position[rows] = np.arange(len(rows))
    divisor[rows[has_own]] = matrix.entries.constant[own_entry[has_own]]
    kept = np.setdiff1d(np.flatnonzero(~left_out[matrix.row]), own_entry)
    first = np.unique(variable, return_index=True)[1]  # one column stands for its pool
    kept = kept[np.isin(matrix.column[kept], first)]
    kept = kept[np.argsort(matrix.row[kept], kind="stable")]
    closing = np.column_stack([independent + grid.couplers, steering[grid.couplers]]).ravel()
    of_row = np.append(position[matrix.row[kept]], len(rows) + np.arange(len(closing)) // 2)
    in_row = np.append(variable[matrix.column[kept]], closing)
    factors = _gathered(matrix.entries, kept, -1 / divisor[matrix.row[kept]], len(of_row))
    factors[len(kept) :, -1] = 1.0

    bounds = [_summed(each, variable, variables) for each in (program.lower, program.upper)]
    in_service = program.parameters["in_service"].start + np.array(steered, np.int64)
    for bound, limit in zip(bounds, (-UNLIMITED, UNLIMITED), strict=True):
        bound[steering[steered], in_service] = limit
    demand = _summed(program.rhs, np.where(balance, program.node_of_row, -1), grid.nodes)
    offset = _gathered(program.rhs, rows, 1 / divisor[rows], variables - first_row)
    goals, by_goal = program.goals, np.argsort(program.goals.row, kind="stable")
    costs = _gathered(goals.entries, by_goal, np.ones(len(by_goal)), len(by_goal))

    parts = [*bounds, demand, offset, factors, costs]
    whole = sparse.vstack(parts, format="csr")
    numbers, slopes = whole[:, [-1]].toarray().ravel(), whole[:, :-1]
    varying = np.flatnonzero(np.diff(slopes.indptr))
    views = np.split(numbers, np.cumsum([part.shape[0] for part in parts[:-1]]))
    generation = np.zeros(independent, np.bool_)
    generation[variable[program.columns[OUTPUT][: len(study.system.plants)]]] = True
    form = ReducedForm(
        numbers=numbers,
        varying=varying.astype(np.uint32),
        constant=numbers[varying],
        slopes=_sparse_rows(slopes[varying]),
        lower=views[0],
        upper=views[1],
        injections=_injections(program, grid, balance, variable, steering, independent),
        demand=views[2],
        rows=_listed(of_row, in_row, views[4], variables - first_row),
        offset=views[3],
        rows_vary=bool(factors[:, :-1].nnz),
        goals=_listed(
            goals.row[by_goal], variable[goals.column[by_goal]], views[5], goals.shape[0]
        ),
        steering=steering,
        generation=generation,
    )
    return form, variable


def _has_the_plain_network(program: Program, balance: Bools, of_network: Bools) -> bool:
    """Return whether the balances and the angles are as written, and no other row has an angle."""
    matrix, goals = program.matrix, program.goals
    if not families.has_the_power_flow(program.families):
        return False
    of_angles = [j for name in ("angle", "slack") for j in program.columns.get(name, ())]
    elsewhere = np.append(
        matrix.column[~of_network[matrix.row] | balance[matrix.row]], goals.column
    )
    varying = balance[matrix.row[matrix.entries.slope.row]]
    return not (np.isin(elsewhere, of_angles).any() or varying.any())


def _own_entries(program: Program, rows: Ints) -> Ints:
    """Return for each of these rows a constant entry whose column is in no other row, or -1."""
    matrix, entries = program.matrix, program.matrix.entries
    alone = (np.bincount(matrix.column)[matrix.column] == 1) & (entries.constant != 0)
    alone[entries.slope.row] = False
    own = np.full(matrix.shape[0], -1)
    own[matrix.row[alone]] = np.flatnonzero(alone)
    return own[rows]


def _entries_by_column(program: Program) -> Callable[[int], object]:
    """Return a function whose result is the same for two columns only if their entries are."""
    matrix, (constant, slope) = program.matrix, program.matrix.entries
    amounts = dict(enumerate(map(id, program.amounts), program.parameters["amount"].start))
    varying: dict[int, list[tuple[int, float]]] = defaultdict(list)
    for k, parameter, factor in zip(slope.row, slope.column, slope.value, strict=True):
        varying[k].append((amounts.get(parameter, parameter), factor))

    def entries(column: int) -> object:
        own = range(*np.searchsorted(matrix.column, [column, column + 1]))
        return tuple((matrix.row[k], constant[k], *varying[k]) for k in own)

    return entries


def _independent_variables(study: Study, program: Program, own_entry: Ints) -> tuple[Ints, int]:
    """Number the columns that stay independent, with -1 for the others, and count them.

    Generators that have no cost, and the same entries in every row, are pooled as one variable.
    """
    matrix, columns = program.matrix, program.columns
    first, entries = np.arange(matrix.shape[1]), _entries_by_column(program)
    pools: dict[object, int] = {}
    for j in np.setdiff1d(columns[OUTPUT][: len(study.system.generators)], program.goals.column):
        first[j] = pools.setdefault(entries(j), j)
    first[[j for name in (FLOW, "angle", "slack") for j in columns.get(name, ())]] = -1
    first[program.integers] = first[matrix.column[own_entry[own_entry >= 0]]] = -1
    distinct = np.unique(first[first >= 0])
    return np.where(first >= 0, np.searchsorted(distinct, first), -1), len(distinct)


def _injections(
    program: Program, grid: Grid, balance: Bools, variable: Ints, steering: Ints, independent: int
) -> SparseRows:
    """Return what the independent variables inject at each node. A shift acts at a line's ends."""
    matrix, steered = program.matrix, steering >= 0
    of_column = variable[matrix.column]
    first = np.unique(variable, return_index=True)[1]  # one column stands for its pool
    entries = balance[matrix.row] & np.isin(matrix.column, first) & (of_column < independent)
    ends = grid.from_node[steered], grid.to_node[steered]
    nodes = np.concatenate([program.node_of_row[matrix.row[entries]], *ends])
    variables = np.append(of_column[entries], np.tile(steering[steered], 2))
    factors = np.append(matrix.entries.constant[entries], np.repeat([1.0, -1.0], steered.sum()))
    return _sparse_rows(sparse.csr_array((factors, (nodes, variables)), (grid.nodes, independent)))


def _as_matrix(affine: Affine) -> sparse.csr_array:
    """Return an affine map as a matrix, with its constants as the last column."""
    slope = affine.slope
    slopes = sparse.csr_array((slope.value, (slope.row, slope.column)), slope.shape)
    return sparse.hstack([slopes, sparse.csr_array(affine.constant[:, None])], format="csr")


def _summed(affine: Affine, target: Ints, size: int) -> sparse.lil_array:
    """Return `size` rows, each the sum of the numbers that have it as their `target`."""
    source = np.flatnonzero(target >= 0)
    sums = sparse.csr_array((np.ones(len(source)), (target[source], source)), (size, len(target)))
    return (sums @ _as_matrix(affine)).tolil()


def _gathered(affine: Affine, chosen: Ints, factors: Floats, size: int) -> sparse.lil_array:
    """Return `size` rows, of which the first are the `chosen` numbers times these factors."""
    shape = size, len(affine.constant)
    choice = sparse.csr_array((factors, (np.arange(len(chosen)), chosen)), shape)
    return (choice @ _as_matrix(affine)).tolil()


def _sparse_rows(matrix: sparse.csr_array) -> SparseRows:
    return SparseRows(
        matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data
    )


def _listed(row: Ints, index: Ints, factor: Floats, rows: int) -> SparseRows:
    """Return entries that stand in order of their rows, without a copy of `factor`."""
    start = np.searchsorted(row, np.arange(rows + 1))
    return SparseRows(start.astype(np.uint32), index.astype(np.uint32), factor)
