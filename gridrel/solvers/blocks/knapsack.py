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
    problem = problem._replace(low=problem.low.copy(), high=problem.high.copy())
    best, caps = np.full(loads, -1), np.full(len(costs), np.inf)
    for goal, order in enumerate([*cheapest[:, 0], np.arange(loads)]):
        order = order[(problem.low < problem.high)[order]]
        if not _search(problem, cheapest, goal, order, caps[: goal + 1], best):
            return None
    return best


@kernel
def _search(
    problem: Knapsack, cheapest: Ints, goal: int, order: Ints, caps: Floats, best: Ints
) -> bool:
    """Improve the `best` blocks in a goal, and cap it there. Return whether that was done.

    The open loads are taken in this `order`, each with the most blocks first. So after the last
    goal, the first choice within the `caps` is the one by name. `cheapest[goal, cut]` lists the
    loads by their cost over their cover.
    """
    low, high, covers, _, costs, steps = problem
    # By depth, with every load that is still open at its lowest.
    lacking, spent = np.zeros((len(order) + 1, len(covers))), np.zeros((len(order) + 1, len(caps)))
    _at_lowest(problem, lacking[0], spent[0])
    blocks, depths, adverse = low.copy(), np.full(len(low), -1), np.zeros(len(covers))
    for depth, i in enumerate(order):
        depths[i] = depth
        for cut in range(len(covers)):
            adverse[cut] -= min(0.0, covers[cut, i]) * (high[i] - low[i])
    by_name = goal == len(costs)
    divisor = 0.0 if by_name else _common_divisor(costs[goal])
    if goal and not by_name:
        caps[goal] = _cap(_dot(costs[goal], best), steps[goal], divisor, True)
    seen, depth, descends, nodes = np.zeros(_REMEMBERED, np.int64), 0, True, 0
    while depth >= 0 and nodes < MOST_NODES:
        if descends:
            key, nodes = _key(depth, lacking[depth], spent[depth], steps), nodes + 1
            fits = seen[key % _REMEMBERED] != key and _may_fit(
                problem, cheapest, depths, depth, lacking[depth], spent[depth], caps
            )
            seen[key % _REMEMBERED] = key
            if fits and depth == len(order):
                for i, count in enumerate(blocks):
                    best[i] = count
                if by_name:
                    return True
                caps[goal] = _cap(spent[depth, goal], steps[goal], divisor, True)
            if not fits or depth == len(order):
                depth, descends = depth - 1, False
                continue
        i = order[depth]
        more = (
            _most_of_use(problem, i, lacking[depth], adverse)
            if descends
            else blocks[i] - low[i] - 1
        )
        blocks[i], descends = low[i] + more, more >= 0
        if descends:
            for cut in range(len(covers)):
                lacking[depth + 1, cut] = lacking[depth, cut] - covers[cut, i] * more
            for each in range(len(caps)):
                spent[depth + 1, each] = spent[depth, each] + costs[each, i] * more
        depth += 1 if descends else -1
    if depth >= 0 or by_name or best[0] < 0:
        return False
    caps[goal] = _cap(_dot(costs[goal], best), steps[goal], divisor, False)
    _narrow(problem, cheapest, caps, best, lacking[0], spent[0], depths)
    return True


@kernel_part
def _narrow(
    problem: Knapsack,
    cheapest: Ints,
    caps: Floats,
    best: Ints,
    lacking: Floats,
    spent: Floats,
    depths: Ints,
) -> None:
    """Drop the counts that cannot fit the caps from each range. The last three are workspace."""
    low, high = problem.low, problem.high
    for i, count in enumerate(best):
        for bound, way in ((low, 1), (high, -1)):
            while bound[i] != count:
                _at_lowest(problem, lacking, spent)
                for cut in range(len(lacking)):
                    lacking[cut] -= problem.covers[cut, i] * (bound[i] - low[i])
                for goal in range(len(spent)):
                    spent[goal] += problem.costs[goal, i] * (bound[i] - low[i])
                own, depths[i] = depths[i], -1
                fits = _may_fit(problem, cheapest, depths, 0, lacking, spent, caps)
                depths[i] = own
                if fits:
                    break
                bound[i] += way


@kernel_part
def _at_lowest(problem: Knapsack, lacking: Floats, spent: Floats) -> None:
    """Fill in what each cut lacks, and each goal has spent, with every load at its lowest."""
    for cut, need in enumerate(problem.needs):
        lacking[cut] = need - _dot(problem.covers[cut], problem.low)
    for goal in range(len(spent)):
        spent[goal] = _dot(problem.costs[goal], problem.low)


@kernel_part
def _cap(value: float, step: Floats, divisor: float, better: bool) -> float:
    """Return the most that ties with a value, or is `better`, as a multiple of any `divisor`."""
    cap = end_of_step(value, step[0], step[1]) - better * step[0]
    return float(min(cap, (np.floor(cap / divisor) + 1e-4) * divisor) if divisor else cap)


@kernel_part
def _common_divisor(costs: Floats) -> float:
    """Return the greatest common divisor of some costs, or 0 if they have none worth the name."""
    divisor, largest = 0.0, 0.0
    for cost in costs:
        largest = max(largest, cost)
        while cost > 1e-6 * largest:
            divisor, cost = cost, abs(divisor - cost * np.rint(divisor / cost))
        if divisor:  # this takes out the error that Euclid's method has gathered
            divisor = largest / np.rint(largest / divisor)
    for cost in costs:
        if not divisor or abs(cost / divisor - np.rint(cost / divisor)) > 1e-10:
            return 0.0
    return divisor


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
def _key(depth: int, lacking: Floats, spent: Floats, steps: Floats) -> int:
    """Return a hash of a node's depth and sums."""
    key = _mixed(1, depth)
    for mw in lacking:
        key = _mixed(key, round(mw / _SAME_MW))
    for goal, cost in enumerate(spent):
        key = _mixed(key, round(1e4 * cost / steps[goal, 0] % 2.0**62))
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
