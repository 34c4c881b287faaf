"""The warning for a policy or rule that takes the rating of one unit for that of all `count`."""

from collections.abc import Iterator

from gridrel.dsl import syntax
from gridrel.dsl.scope import Scope
from gridrel.model.policy import AVAILABLE, OUTPUT


def warn_of_unit_ratings(tree: syntax.Node, scope: Scope) -> None:
    """Warn where one unit's rating is summed, or stands beside the output of all the units.

    The tree must have been evaluated in this scope. A rating by itself, as in a reserve for the
    largest unit, is taken to be meant.
    """
    for node, context, summed in _attributes(tree, tree, frozenset()):
        if not (scope.view and (entity := scope.view.unit_ratings.get(node.span))):
            continue
        owner = node.owner.span.text
        beside = {
            each.name.text
            for each in syntax.walk(context)
            if isinstance(each, syntax.Attribute) and each.owner.span.text == owner
        }
        whole = sorted(beside & {OUTPUT, AVAILABLE})
        if "count" not in beside and (whole or owner in summed):
            rating = node.span.text + ".rating" * (node.name.text == "turbine")
            message = f"{rating} is that of one unit, but {entity} has {entity['count']:g}"
            message += f", and {owner}.{whole[0]} is that of them all" if whole else ""
            hint = f"for all its units, write {owner}.count * {rating}"
            scope.report.warn("one-unit", node.span, message, hint)


def _attributes(
    node: object, context: syntax.Node, summed: frozenset[str]
) -> Iterator[tuple[syntax.Attribute, syntax.Node, frozenset[str]]]:
    """Each attribute, with the formula that it is part of and the loop variables summed over it."""
    if isinstance(node, syntax.Attribute):
        yield node, context, summed
    apart: list[syntax.Node] = []
    rest = list(node) if isinstance(node, tuple) else []
    match node:
        case syntax.Call(arguments=(syntax.Comprehension() as each,)):
            loops = (clause for clause in each.clauses if isinstance(clause, syntax.Loop))
            variables = (loop.variable.text for loop in loops if node.function.text == "sum")
            yield from _attributes(each.item, each.item, frozenset(variables))
            apart += each.clauses
        case syntax.Comprehension():
            apart += [node.item, *node.clauses]
        case syntax.Conditional():
            apart, rest = [node.condition], [node.chosen, node.otherwise]
        case syntax.Binary(operator="and" | "or"):
            apart += [node.left, node.right]
        case syntax.Node():
            rest = syntax.parts(node)
    for part in apart:
        yield from _attributes(part, part, frozenset())
    for inner in rest:
        yield from _attributes(inner, context, summed)
