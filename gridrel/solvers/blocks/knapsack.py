"""The best blocks that meet some cuts, by depth-first branch and bound.

It is a covering knapsack problem with lexicographic costs, none of them negative. A node is bounded
by the fractional knapsack of each goal and cut, and is skipped if another had the same sums.
"""

from typing import NamedTuple

import numpy as np

from gridrel._jit import kernel, kernel_part
from gridrel.model.states import Floats, Ints
from gridrel.solvers.blocks.criteria import end_of_step

MOST_NODES = 3_000_000
_REMEMBERED = 2**16
_SAME_MW = 1e-9


class Knapsack(NamedTuple):
    """The choice of `low` to `high` blocks of each load, with `covers @ blocks >= needs`.

    `covers[cut, load]` and `costs[goal, load]` are for one block, and `steps` are the goals'.
    """

    low: Ints
    high: Ints
    covers: Floats
    needs: Floats
    costs: Floats
    steps: Floats


def best_blocks(problem: Knapsack) -> Ints | None:
    """Return the blocks that meet the goals in order and then go by name, or None if not found."""
    covers, costs, loads = problem.covers, problem.costs, len(problem.low)
    ratios = np.full((len(costs), len(covers), loads), np.inf)
    np.divide(costs[:, None], covers, out=ratios, where=covers > 0)
    cheapest = np.argsort(ratios, axis=2, kind="stable")
    orders = np.vstack([cheapest[:, -1], np.arange(loads)])
    best = np.full(loads, -1)
    return best if _search(problem, cheapest, orders, np.argsort(orders, axis=1), best) else None


@kernel
def _search(problem: Knapsack, cheapest: Ints, orders: Ints, depths: Ints, best: Ints) -> bool:
    """Fill in the `best` blocks, with one search for each goal and a last one for the names.

    Each takes the loads in its own of the `orders`, and `depths` says where each load stands there.
    `cheapest[goal, cut]` lists the loads by their cost over their cover.
    """
    low, high, covers, needs, costs, steps = problem
    goals, cuts, loads = len(costs), len(covers), len(low)
    # By depth, with every load that is still open at its lowest.
    lacking, spent = np.zeros((loads + 1, cuts)), np.zeros((loads + 1, goals))
    caps, adverse, blocks = np.zeros(goals), np.zeros(cuts), low.copy()
    for cut in range(cuts):
        lacking[0, cut] = needs[cut] - _dot(covers[cut], low)
        for i in range(loads):
            adverse[cut] -= min(0.0, covers[cut, i]) * (high[i] - low[i])
    for goal in range(goals):
        spent[0, goal], caps[goal] = _dot(costs[goal], low), np.inf
    seen, nodes = np.zeros(_REMEMBERED, np.int64), 0
    for goal in range(goals + 1):
        if 0 < goal < goals:  # only a better step than that of the best so far is of use
            caps[goal] = end_of_step(_dot(costs[goal], best), steps[goal]) - steps[goal]
        depth, descends, judged = 0, True, min(goal + 1, goals)
        while depth >= 0:
            if descends:
                nodes += 1
                if nodes > MOST_NODES:
                    return False
                key = _key(goal * (loads + 1) + depth, lacking[depth], spent[depth, :judged], steps)
                descends = seen[key % _REMEMBERED] != key and _may_fit(
                    problem,
                    cheapest,
                    depths[goal],
                    depth,
                    lacking[depth],
                    spent[depth],
                    caps[:judged],
                )
                seen[key % _REMEMBERED] = key
                if descends and depth == loads:
                    for i in range(loads):
                        best[i] = blocks[i]
                    if goal == goals:
                        return True
                    caps[goal] = end_of_step(spent[depth, goal], steps[goal]) - steps[goal]
                    descends = False
                if not descends:
                    depth -= 1
                    continue
            i = orders[goal, depth]
            if descends:
                blocks[i] = low[i] + _most_of_use(problem, i, lacking[depth], adverse) + 1
            blocks[i] -= 1
            descends = blocks[i] >= low[i]
            if descends:
                for cut in range(cuts):
                    lacking[depth + 1, cut] = lacking[depth, cut] - covers[cut, i] * (
                        blocks[i] - low[i]
                    )
                for each in range(goals):
                    spent[depth + 1, each] = spent[depth, each] + costs[each, i] * (
                        blocks[i] - low[i]
                    )
            depth += 1 if descends else -1
        if best[0] < 0 or goal == goals:
            break
        caps[goal] += steps[goal]
    return False


@kernel_part
def _may_fit(
    problem: Knapsack,
    cheapest: Ints,
    depths: Ints,
    depth: int,
    lacking: Floats,
    spent: Floats,
    caps: Floats,
) -> bool:
    """Return whether parts of the open blocks could meet each cut within each cap."""
    for goal, cap in enumerate(caps):
        for cut, left in enumerate(lacking):
            cost = spent[goal]
            for i in cheapest[goal, cut]:
                if left <= 0 or cost > cap or problem.covers[cut, i] <= 0:
                    break
                if depths[i] >= depth:
                    most = problem.high[i] - problem.low[i]
                    cost += min(most, left / problem.covers[cut, i]) * problem.costs[goal, i]
                    left -= most * problem.covers[cut, i]
            if left > 0 or cost > cap:
                return False
    return True


@kernel_part
def _most_of_use(problem: Knapsack, i: int, lacking: Floats, adverse: Floats) -> int:
    """Return how many more blocks of a load any cut may need, even after the `adverse` ones."""
    most = 0.0
    for cut, left in enumerate(lacking):
        if problem.covers[cut, i] > 0:
            most = max(most, np.ceil((left + adverse[cut]) / problem.covers[cut, i]))
    return int(min(most, problem.high[i] - problem.low[i]))


@kernel_part
def _key(place: int, lacking: Floats, spent: Floats, steps: Floats) -> int:
    """Return a hash of a node's place and sums."""
    key = _mixed(1, place)
    for mw in lacking:
        key = _mixed(key, round(mw / _SAME_MW))
    for goal, cost in enumerate(spent):
        key = _mixed(key, round(1e6 * cost / steps[goal] % 2.0**62))
    return key


@kernel_part
def _mixed(key: int, number: int) -> int:
    key = (key ^ number) * 0x2545F4914F6CDD1D
    return key ^ (key >> 29 & 0x7FFFFFFFF)


@kernel_part
def _dot(weights: Floats, blocks: Ints) -> float:
    total = 0.0
    for i, count in enumerate(blocks):
        total += weights[i] * count
    return total
