"""A transport network that states as many of the requirements as arcs can.

A rule that caps the power which some sources and lines bring to one node, or take from it, is a
line to a further node at which those connect. That is so of a hybrid plant and of most interfaces.
The other rules are checked once a dispatch has been found.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gridrel.model.formulas import arithmetic, linear_forms
from gridrel.model.policy import (
    AVAILABLE,
    CHARGE,
    FLOW,
    OUTPUT,
    Amount,
    Decision,
    Formula,
    Linear,
    Reading,
)
from gridrel.model.study import Study
from gridrel.solvers.network.grid import Grid
from gridrel.solvers.storage.transport import PROPOSED, Transport, new_transport

# A source, or one end of a line: the decision of its power, and the sign with which that arrives.
_Terminal = tuple[Decision, float]


class EquivalentNetwork(NamedTuple):
    """The network, the `ratings` of its further arcs, and the rules that are left `unstated`.

    It is `whole` unless the energy budgets are beyond it.
    """

    transport: Transport
    ratings: list[Amount]
    unstated: list[Linear]
    whole: bool


def equivalent_network(study: Study, grid: Grid) -> EquivalentNetwork:
    """Return the study's network with a further node for each group that a rule caps."""
    policy, plants = study.policy, len(study.system.plants)
    node: dict[_Terminal, int] = {}
    for i, at in enumerate(grid.source_node.tolist()):
        node[Decision(OUTPUT, i), 1.0] = at
    for i, both in enumerate(zip(grid.from_node.tolist(), grid.to_node.tolist(), strict=True)):
        node[Decision(FLOW, i), -1.0], node[Decision(FLOW, i), 1.0] = both
    budgeted = {budget.rule: k for k, budget in enumerate(policy.budgets)}
    caps: dict[frozenset[_Terminal], tuple[list[Amount], list[Amount]]] = {}
    unstated, budget_of, whole = [], dict[int, int](), True
    for position, form in enumerate(policy.excesses):
        if position in budgeted:
            for term, weight in form.terms:
                assert isinstance(term, Decision)
                whole &= weight == 1 and term.of < plants and term.of not in budget_of
                budget_of[term.of] = budgeted[position]
        elif not _state(form, node, caps):
            unstated.append(form)
    ends = [(grid.nodes + k, node[min(group)]) for k, group in enumerate(caps)]
    node |= {
        terminal: new for group, (new, _) in zip(caps, ends, strict=True) for terminal in group
    }
    lines = [[node[Decision(FLOW, i), s] for s in (-1.0, 1.0)] for i in range(len(grid.from_node))]
    transport = new_transport(
        grid,
        np.array([*lines, *ends], np.uint32).reshape(-1, 2),
        [node[Decision(OUTPUT, i), 1.0] for i in range(len(grid.source_node))],
        [budget_of.get(i, -1) for i in range(plants)],
        study.energy_limited,
    )
    ratings = [arithmetic.smallest(way) for both in caps.values() for way in both]
    return EquivalentNetwork(transport, ratings, unstated, whole)


def _state(
    form: Linear,
    node: dict[_Terminal, int],
    caps: dict[frozenset[_Terminal], tuple[list[Amount], list[Amount]]],
) -> bool:
    """Add a rule to the `caps` on what a group brings and takes, or return False if it is none."""
    terms = [
        (t, w) for t, w in form.terms if not (isinstance(t, Decision) and t.quantity == CHARGE)
    ]
    weights = {term: w for term, w in terms if isinstance(term, Decision) and isinstance(w, float)}
    sizes = set(map(abs, weights.values()))
    if len(weights) < len(terms) or len(sizes) != 1 or not _leaves_room(form.constant):
        return False
    for way, sign in enumerate((1.0, -1.0)):
        group = frozenset((term, float(np.sign(sign * w))) for term, w in weights.items())
        at_one_node = group <= node.keys() and len({node[each] for each in group}) == 1
        if at_one_node and all(group == other or group.isdisjoint(other) for other in caps):
            rating = arithmetic.over(form.constant, -max(sizes))
            caps.setdefault(group, ([], []))[way].append(rating)
            return True
    return False


def _leaves_room(constant: Amount) -> bool:
    """Return whether a rule with this constant always has a value, and is met at 0 MW."""
    parts = linear_forms.subexpressions([Linear(constant=constant)])
    partial = any(isinstance(part, Formula) and part.operator in ("/", "^") for part in parts)
    return not partial and arithmetic.extent(constant)[1] <= 0


def largest_excess(study: Study, transport: Transport, forms: list[Linear]) -> Amount:
    """Return the largest excess of these rules under a `PROPOSED` dispatch without shed."""
    plants, pools_at = len(transport.pool_of), study.energy_limited

    def of_decision(decision: Decision) -> Amount:
        """A rule reads only a store's discharge less its charge, so the first stands for both."""
        quantity, i = decision
        if quantity == FLOW:
            return Reading(PROPOSED, pools_at + len(transport.pool_mw) + i)
        if quantity != OUTPUT:
            return 0.0
        if i >= plants:
            return Reading(PROPOSED, i - plants)
        return arithmetic.times(Reading(AVAILABLE, i), share(int(transport.pool_of[i])))

    def share(pool: int) -> Amount:
        return Reading(PROPOSED, pools_at + pool)

    def excess(form: Linear) -> Amount:
        """Add up the plants of a pool first, which takes far fewer steps."""
        pools, others = defaultdict(list), []
        for term, weight in form.terms:
            if isinstance(term, Decision) and term.quantity == OUTPUT and term.of < plants:
                available = arithmetic.times(weight, Reading(AVAILABLE, term.of))
                pools[int(transport.pool_of[term.of])].append(available)
            else:
                others.append((term, weight))
        rest = linear_forms.value(form._replace(terms=tuple(others)), of_decision)
        outputs = (arithmetic.times(arithmetic.add(mw), share(k)) for k, mw in pools.items())
        return arithmetic.add([rest, *outputs])

    return arithmetic.largest(map(excess, forms))
