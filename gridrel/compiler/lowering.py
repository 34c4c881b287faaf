"""Lowering: a Pyomo model becomes arrays, once, so that no state has to pass through Pyomo.

What the arrays cannot represent is refused with `NotLowerable`, and never dropped.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core import expr
from pyomo.core.base.param import ParamData
from pyomo.repn import generate_standard_repn

from gridrel.compiler.formulation import build_model
from gridrel.compiler.program import UNLIMITED, Affine, Matrix, Program, Sparse
from gridrel.model.formulas.arithmetic import with_shared_parts
from gridrel.model.states import Bools, Ints
from gridrel.model.study import Study

_KINDS = (pyo.Set, pyo.RangeSet, pyo.Param, pyo.Var, pyo.Constraint, pyo.Expression, pyo.Block)


class NotLowerable(ValueError):
    """The model has something that a `Program` cannot represent."""


class _Form(NamedTuple):
    """A number that is affine in the parameters. `slopes` is keyed by each parameter's `id`."""

    constant: float
    slopes: dict[int, float]


def compile_study(study: Study) -> Program:
    """Build the study's optimal power flow in Pyomo, and lower it to arrays."""
    return lower(build_model(study))


def lower(m: Any) -> Program:
    """Return the arrays of a model from `build_model`, or raise `NotLowerable`."""
    variables = list(m.component_data_objects(pyo.Var))
    column = {id(variable): j for j, variable in enumerate(variables)}
    parameters = {p.name: list(p.values()) for p in m.component_objects(pyo.Param) if p.mutable}
    position = {id(p): j for j, p in enumerate(itertools.chain(*parameters.values()))}
    constraints = list(m.component_data_objects(pyo.Constraint, active=True))
    # The rows that only measure a goal come last, in whatever order the model was written.
    constraints.sort(key=lambda constraint: constraint.parent_component() is m.goal_rows)
    _check(m, variables, constraints)

    rows = [_terms(constraint, constraint.body, m.quadratic) for constraint in constraints]
    rhs = [_form(c.upper - row.constant) for c, row in zip(constraints, rows, strict=True)]
    lower = [_form(-UNLIMITED if v.lower is None else v.lower) for v in variables]
    upper = [_form(UNLIMITED if v.upper is None else v.upper) for v in variables]
    goals = [_terms(goal, goal.expr, quadratic=False) for goal in m.goals.values()]
    reports = [_terms(name, each, m.quadratic) for name in m.reports for each in m.reports[name]]

    def columns(members: Iterable[Any]) -> Ints:
        return np.array([column[id(variable)] for variable in members], dtype=np.int64)

    def per_unit(members: Iterable[Any]) -> Bools:
        marked = set(map(id, m.per_unit))
        return np.array([id(each.parent_component()) in marked for each in members], np.bool_)

    return Program(
        families=frozenset(_families(m, zip(lower, variables, upper, strict=True), parameters)),
        matrix=_matrix(rows, column, position),
        rhs=_affine(rhs, position),
        lower=_affine(lower, position),
        upper=_affine(upper, position),
        goals=_matrix(goals, column, position),
        goal_rows=len(rows) - len(m.goal_rows) + np.array(m.goal_row_starts, np.int64),
        node_of_row=np.array([m.node_of_row.get(row, -1) for row in constraints], np.int64),
        amounts=with_shared_parts(amount for amount, _ in m.amounts),
        form_of_amount=np.array([form for _, form in m.amounts], dtype=np.int64),
        columns={v.name: columns(v.values()) for v in m.component_objects(pyo.Var)},
        rows={
            family.name: np.flatnonzero([row.parent_component() is family for row in constraints])
            for family in m.component_objects(pyo.Constraint)
        },
        integers=columns(v for v in variables if not v.is_continuous()),
        excesses=columns(m.excesses),
        ratings=columns(variable for variable, _ in m.ratings),
        rated_lines=np.array([line for _, line in m.ratings], np.int64),
        parameters=_slices(parameters),
        per_unit_rows=per_unit(constraints),
        per_unit_columns=per_unit(variables),
        reports=_matrix(reports, column, position),
        report_rows=_slices(m.reports),
    )


def _check(m: Any, variables: Sequence[Any], constraints: Sequence[Any]) -> None:
    """Check that the model has only equalities, its own objective, and no integer but blocks."""
    for each in m.component_objects(active=True):
        if each.ctype not in _KINDS and each is not m.objective:
            raise NotLowerable(f"{each} is a Pyomo {each.ctype.__name__}, which would be ignored")
    if m.objective.expr is not m.goals[0] or not m.objective.is_minimizing():
        raise NotLowerable("the objective must be to minimise the first of the goals")
    for variable in variables:
        if not (variable.is_continuous() or variable.parent_component().name == "blocks_shed"):
            raise NotLowerable(f"{variable} is integer or binary, but must be continuous")
        if variable.fixed:
            raise NotLowerable(f"{variable} is fixed: give it equal bounds instead")
    for constraint in constraints:
        if not constraint.equality:
            raise NotLowerable(f"{constraint} is an inequality: equate it to a bounded variable")


def _families(
    m: Any, bounds: Iterable[tuple[_Form, Any, _Form]], parameters: Mapping[str, Sequence[Any]]
) -> Iterator[str]:
    """Yield the model's families of constraints, named as `Program.families` describes."""
    name_of = {id(p): name for name, members in parameters.items() for p in members}

    def shape(bound: _Form) -> str:
        if not bound.slopes:
            return {0: "0", UNLIMITED: "inf", -UNLIMITED: "-inf"}.get(bound.constant, "constant")
        names = ", ".join(sorted({name_of[key] for key in bound.slopes}))
        return names if (bound.constant, *bound.slopes.values()) == (0, 1) else f"f({names})"

    for lower, variable, upper in bounds:
        yield f"{shape(lower)} <= {variable.parent_component().local_name} <= {shape(upper)}"
    for family in m.component_objects(pyo.Constraint):
        yield from {family.name if row.active else f"no {family.name}" for row in family.values()}


def _slices(groups: Mapping[str, Sequence[Any]]) -> dict[str, slice]:
    """Return the slice that each group takes up when they stand one after another."""
    ends = itertools.pairwise(itertools.accumulate(map(len, groups.values()), initial=0))
    return dict(zip(groups, itertools.starmap(slice, ends), strict=True))


def _terms(owner: Any, expression: Any, quadratic: bool) -> Any:
    """Return an expression multiplied out, with coefficients that still hold the parameters."""
    terms = generate_standard_repn(expression, compute_values=False, quadratic=quadratic)
    if terms.nonlinear_expr is not None:
        degree = "at most quadratic" if quadratic else "linear"
        raise NotLowerable(f"{owner} must be {degree} in the variables: {terms.nonlinear_expr}")
    return terms


def _matrix(rows: Sequence[Any], column: Mapping[int, int], position: Mapping[int, int]) -> Matrix:
    """Gather rows from `_terms` into a matrix, without their constants."""
    entries = {}
    for i, row in enumerate(rows):
        for variable, coefficient in zip(row.linear_vars, row.linear_coefs, strict=True):
            entries[column[id(variable)], i, -1] = coefficient
        for pair, coefficient in zip(row.quadratic_vars, row.quadratic_coefs, strict=True):
            other, one = sorted(column[id(variable)] for variable in pair)
            entries[one, i, other] = entries.get((one, i, other), 0) + coefficient
    places = sorted(entries)
    first, of_row, second = np.array(places, dtype=np.int64).reshape(-1, 3).T
    values = _affine([_form(entries[p]) for p in places], position)
    return Matrix((len(rows), len(column)), of_row, first, second, values)


def _form(expression: Any) -> _Form:
    """Return the constant and slopes of an expression in the parameters, which must be affine."""
    constant, slopes = 0.0, dict[int, float]()
    pending = [(1.0, expression)]  # a stack, as Pyomo nests long sums too deeply for recursion
    while pending:
        factor, term = pending.pop()
        if pyo.is_constant(term):
            constant += factor * pyo.value(term)
        elif isinstance(term, ParamData):
            slopes[id(term)] = slopes.get(id(term), 0.0) + factor
        elif isinstance(term, expr.SumExpression):
            pending += [(factor, operand) for operand in reversed(term.args)]
        elif isinstance(term, expr.NegationExpression):
            pending.append((-factor, term.arg(0)))
        elif isinstance(term, expr.ProductExpression) and any(map(pyo.is_constant, term.args)):
            other, number = sorted(term.args, key=pyo.is_constant)
            pending.append((factor * pyo.value(number), other))
        elif isinstance(term, expr.DivisionExpression) and pyo.is_constant(term.arg(1)):
            pending.append((factor / pyo.value(term.arg(1)), term.arg(0)))
        else:
            raise NotLowerable(f"{term} is not affine in the parameters")
    return _Form(constant, slopes)


def _affine(forms: Sequence[_Form], position: Mapping[int, int]) -> Affine:
    """Stack these forms, one to a row."""
    entries = [(i, position[p], s) for i, form in enumerate(forms) for p, s in form.slopes.items()]
    i, j, values = np.array(entries, dtype=float).reshape(-1, 3).T
    slope = Sparse((len(forms), len(position)), i.astype(np.int64), j.astype(np.int64), values)
    return Affine(np.array([form.constant for form in forms], dtype=float), slope)
