"""A Pyomo model to arrays, once, so that no state has to pass through Pyomo."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.core.expr.visitor import identify_mutable_parameters
from pyomo.repn import generate_standard_repn

from gridrel.compiler.formulation import build_model
from gridrel.compiler.program import UNLIMITED, Affine, Matrix, Program, Sparse
from gridrel.model.states import Bools, Ints
from gridrel.model.study import Study


def compile_study(study: Study) -> Program:
    return lower(build_model(study))


def lower(m: Any) -> Program:
    variables = list(m.component_data_objects(pyo.Var))
    column = {id(variable): j for j, variable in enumerate(variables)}
    parameters = {p.local_name: list(p.values()) for p in m.component_objects(pyo.Param)}
    position = {id(p): j for j, p in enumerate(itertools.chain(*parameters.values()))}

    constraints = list(m.component_data_objects(pyo.Constraint, active=True))
    if not all(constraint.equality for constraint in constraints):
        raise ValueError("only equality constraints can be lowered")
    rows = [_terms(constraint.body) for constraint in constraints]
    rhs = [c.upper - row.constant for c, row in zip(constraints, rows, strict=True)]
    lower = [-UNLIMITED if v.lower is None else v.lower for v in variables]
    upper = [UNLIMITED if v.upper is None else v.upper for v in variables]

    def columns(members: Iterable[Any]) -> Ints:
        return np.array([column[id(variable)] for variable in members], dtype=np.int64)

    def matrix(expressions: Iterable[Any]) -> Matrix:
        return _matrix([_terms(expression) for expression in expressions], column, position)

    def per_unit(members: Iterable[Any]) -> Bools:
        marked = set(map(id, m.per_unit))
        return np.array([id(each.parent_component()) in marked for each in members], np.bool_)

    return Program(
        matrix=_matrix(rows, column, position),
        rhs=_affine(rhs, position),
        lower=_affine(lower, position),
        upper=_affine(upper, position),
        goals=matrix(goal.expr for goal in m.goals.values()),
        goal_rows=len(rows) - len(m.goal_rows) + np.array(m.goal_row_starts, np.int64),
        node_of_row=np.array([m.node_of_row.get(row, -1) for row in constraints], np.int64),
        amounts=tuple(amount for amount, _ in m.amounts),
        form_of_amount=np.array([form for _, form in m.amounts], dtype=np.int64),
        columns={v.local_name: columns(v.values()) for v in m.component_objects(pyo.Var)},
        excesses=columns(m.excesses),
        ratings=columns(variable for variable, _ in m.ratings),
        rated_lines=np.array([line for _, line in m.ratings], np.int64),
        parameters=_places(parameters),
        per_unit_rows=per_unit(constraints),
        per_unit_columns=per_unit(variables),
        reports=matrix(itertools.chain(*m.reports.values())),
        report_rows=_places(m.reports),
    )


def _places(parts: Mapping[str, Sequence[Any]]) -> dict[str, slice]:
    """Of each part, when they stand one after another."""
    ends = itertools.pairwise(itertools.accumulate(map(len, parts.values()), initial=0))
    return dict(zip(parts, itertools.starmap(slice, ends), strict=True))


def _terms(expression: Any) -> Any:
    repn = generate_standard_repn(expression, compute_values=False, quadratic=True)
    if repn.nonlinear_expr is not None:
        raise ValueError(f"{expression} is more than quadratic")
    return repn


def _matrix(rows: Sequence[Any], column: Mapping[int, int], position: Mapping[int, int]) -> Matrix:
    entries = {}
    for i, row in enumerate(rows):
        for variable, coefficient in zip(row.linear_vars, row.linear_coefs, strict=True):
            entries[column[id(variable)], i, -1] = coefficient
        for pair, coefficient in zip(row.quadratic_vars, row.quadratic_coefs, strict=True):
            other, one = sorted(column[id(variable)] for variable in pair)
            entries[one, i, other] = entries.get((one, i, other), 0) + coefficient
    places = sorted(entries)
    first, of_row, second = np.array(places, dtype=np.int64).reshape(-1, 3).T
    values = _affine([entries[p] for p in places], position)
    return Matrix((len(rows), len(column)), of_row, first, second, values)


def _affine(expressions: Sequence[Any], position: Mapping[int, int]) -> Affine:
    """Read off the value and the slopes where the state is zero."""
    constants, slopes = [], []
    for expression in expressions:
        plain = isinstance(expression, int | float)
        parameters = [] if plain else list(identify_mutable_parameters(expression))
        before = [parameter.value for parameter in parameters]
        for parameter in parameters:
            parameter.value = 0.0
        constants.append(pyo.value(expression))
        derivatives = differentiate(expression, wrt_list=parameters) if parameters else []
        slopes.append(zip(parameters, derivatives, strict=True))
        for parameter, value in zip(parameters, before, strict=True):
            parameter.value = value
    return Affine(np.array(constants, dtype=float), _sparse(slopes, position))


def _sparse(rows: Sequence[Iterable[tuple[Any, float]]], index: Mapping[int, int]) -> Sparse:
    entries = [(i, index[id(item)], value) for i, row in enumerate(rows) for item, value in row]
    i, j, values = np.array(entries, dtype=float).reshape(-1, 3).T
    return Sparse((len(rows), len(index)), i.astype(np.int64), j.astype(np.int64), values)
