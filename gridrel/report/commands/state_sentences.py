"""Why one state comes out as it does, in sentences: its limits, its stores and its blocks."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from gridrel.dsl.diagnostics import listing
from gridrel.model.storage import DemandResponse, Store

if TYPE_CHECKING:
    from gridrel.analyses.explanation import Explanation, StateSolution
    from gridrel.solvers.diagnosis.deciding_rules import BlockChoice

_AT_BUS = {
    "v_min": "lowest voltage",
    "v_max": "highest voltage",
    "q_min": "lowest reactive output",
    "q_max": "highest reactive output",
}


def in_mw(number: float | str | None) -> str:
    if number is None or isinstance(number, str):
        return number or "-"
    digits = 3 if abs(number) >= 1 else 6
    return f"{round(number, digits) + 0.0:,.{digits}f}".rstrip("0").rstrip(".")


def _buses(names: Sequence[str]) -> str:
    return f"{'buses' if len(names) > 1 else 'bus'} {listing(names)}"


def limit_sentences(
    answer: "StateSolution", infeasibility: str | None, buses: int
) -> Iterator[str]:
    """Yield a sentence for each collapse, shortage of generation and binding constraint."""
    if answer.collapsed:
        reason = infeasibility or "there is no operating point within the limits, whatever is shed"
        yield f"All is lost at {_buses(answer.collapsed)}: {reason}."
    for shortage in answer.shortages:
        losses = f" and {in_mw(shortage.losses_mw)} MW of losses" if shortage.losses_mw else ""
        where = f" in the island of {_buses(shortage.buses)}"
        if shortage.dropped:
            yield f"All is lost{where}, which islands = drop does not keep alive."
            continue
        yield (
            f"Generation binds{where if len(shortage.buses) < buses else ''}: "
            f"{in_mw(shortage.available_mw)} MW is available "
            f"for {in_mw(shortage.demand_mw)} MW of demand{losses}."
        )
    goals = [score[:2] for score in answer.scores]
    for limit in sorted(answer.limits, key=lambda limit: limit.gains is None):
        names = [*(f"line {line}" for line in limit.lines), *(f"rule {r}" for r in limit.rules)]
        names += [f"the {_AT_BUS[field]} at bus {bus}" for bus, field in limit.buses]
        subject = listing(names)[0].upper() + listing(names)[1:]
        if limit.gains:
            score, lifted = limit.gains
            binds = "binds: without it" if len(names) == 1 else "bind together: without them"
            change = f"from {in_mw(score.value)} to {in_mw(lifted)} {score.unit}".strip()
            yield f"{subject} {binds}, goal {goals.index(score[:2]) + 1} would fall {change}."
        elif not limit.buses:  # which their table shows well enough
            yield f"{subject} is at its limit, but lifting that alone gains nothing."


def store_sentences(explanation: "Explanation", answer: "StateSolution") -> Iterator[str]:
    """Yield for each store what it does, and what it would do without each limit that decides."""
    system, state = explanation.study.system, explanation.state
    powers, offered = answer.output[system.stores_at], state.available_mw[0, system.stores_at]
    for k, store in enumerate(system.stores):
        text = f"{store.kind.replace('_', ' ').capitalize()} {store.name} "
        if explanation.stores_out[k]:
            yield f"{text}is on outage."
            continue
        text += _doing(store, powers[k], "{}s", "is idle")
        if not (limits := answer.store_limits[k]):
            text += f": {_usual_reason(store, powers[k], offered[k], bool(answer.shed.any()))}"
        for lines, clauses, output_mw in limits:
            names = [*(f"the rating of line {name}" for name in lines), *map(str, clauses)]
            text += (
                f". Without {listing(names)} it would {_doing(store, output_mw, '{}', 'be idle')}"
            )
        yield f"{text}."


def _doing(store: Store, mw: float, form: str, idle: str) -> str:
    """Return a store's action in words, with its verb in this `form`."""
    if in_mw(mw) == "0":
        return idle
    if isinstance(store, DemandResponse):
        action = form.format("shift") if mw > 0 else f"{form.format('pay')} back"
    else:
        action = form.format("give" if mw > 0 else "take")
    return f"{action} {in_mw(abs(mw))} MW"


def _usual_reason(store: Store, mw: float, offered: float, short: bool) -> str:
    """Return why a store does what it does, where no rule and no line has a say."""
    if store.schedule:
        return "it follows its schedule as far as it can"
    if in_mw(mw) == "0":
        if not offered:
            return "it has nothing to give"
        return "no more of it would help" if short else "it is not needed"
    if mw < 0:
        return "there is power to spare"
    return (
        "that is all it can" if in_mw(mw) == in_mw(offered) else "that is what the load needs of it"
    )


def block_sentences(explanation: "Explanation", answer: "StateSolution") -> Iterator[str]:
    """Yield a sentence for each load that sheds blocks, and one for those that one thing spares."""
    loads, spared = explanation.study.system.loads, dict[str, list[str]]()
    for i, choice in answer.blocks.items():
        reason = _objection(choice)
        if choice.shed:
            text = f"Load {loads[i].name} sheds {choice.shed} of its {loads[i].blocks} blocks"
            yield f"{text}: fewer would {reason}." if reason else f"{text}."
        elif reason:
            spared.setdefault(reason, []).append(loads[i].name)
    for reason, names in spared.items():
        yield f"No block of {listing(names, 'or', most=12)} is shed: one would {reason}."


def _objection(choice: "BlockChoice") -> str | None:
    return {
        "goal": f"be worse for goal {choice.rank}",
        "rule": f"break rule {choice.rule}",
        "names": "meet the goals as well, but the first by name is shed first",
        "supply": "leave more load than can be served",
    }.get(choice.by or "")
