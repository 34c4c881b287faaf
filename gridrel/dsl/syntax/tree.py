"""The syntax tree of a `.rel` file. Its classes have the names of the grammar's rules."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields

from gridrel.dsl.diagnostics import Span
from gridrel.formats.sheet import Row

# The digits of a number that only a data file can give.
INFINITE = "inf"


@dataclass(frozen=True, slots=True)
class Node:
    """A node of the tree, with its place in the source."""

    span: Span


@dataclass(frozen=True, slots=True)
class Name(Node):
    """The name of a declaration, a kind or a field, without any quotes."""

    text: str


@dataclass(frozen=True, slots=True)
class Expression(Node):
    """A node that evaluates to a value."""


@dataclass(frozen=True, slots=True)
class Number(Expression):
    """A number as it was written, with its unit if it has one."""

    digits: str
    unit: str | None


@dataclass(frozen=True, slots=True)
class String(Expression):
    """A text in quotes."""

    text: str


@dataclass(frozen=True, slots=True)
class Word(Expression):
    """A bare word, such as a param, a field, a loop variable or the name of a declaration."""

    text: str


@dataclass(frozen=True, slots=True)
class Sequence(Expression):
    """A list, as in `[a, b]`."""

    items: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Unary(Expression):
    """A sign or a `not`. A pair of parentheses is the operator `()`."""

    operator: str
    operand: Expression


@dataclass(frozen=True, slots=True)
class Binary(Expression):
    """An arithmetic operation, a comparison, an `and` or an `or`."""

    operator: str
    left: Expression
    right: Expression


@dataclass(frozen=True, slots=True)
class Attribute(Expression):
    """An access to a field, as in `l.demand`."""

    owner: Expression
    name: Name


@dataclass(frozen=True, slots=True)
class Call(Expression):
    """A call of a function, as in `max(a, b)`."""

    function: Name
    arguments: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Conditional(Expression):
    """The expression `chosen if condition else otherwise`."""

    chosen: Expression
    condition: Expression
    otherwise: Expression


@dataclass(frozen=True, slots=True)
class With(Expression):
    """A system with scenarios applied, as in `today with growth`."""

    system: Expression
    scenarios: Expression


@dataclass(frozen=True, slots=True)
class Loop(Node):
    """The clause `for variable in over`."""

    variable: Name
    over: Expression


@dataclass(frozen=True, slots=True)
class Filter(Node):
    """The clause `if condition`."""

    condition: Expression


@dataclass(frozen=True, slots=True)
class Comprehension(Expression):
    """An expression with the loops and filters that repeat it."""

    item: Expression
    clauses: tuple[Loop | Filter, ...]


@dataclass(frozen=True, slots=True)
class ListComprehension(Comprehension):
    """A list that loops and filters make, as in `[g for g in generators if g.count > 1]`."""


@dataclass(frozen=True, slots=True)
class InColumn(Expression):
    """A table cell with its column's unit, which applies if the value has none."""

    cell: Expression
    unit: str


@dataclass(frozen=True, slots=True)
class Invalid(Expression):
    """A value whose mistake is already reported."""


@dataclass(frozen=True, slots=True)
class Statement(Node):
    """A node that stands by itself in a file or a block."""


@dataclass(frozen=True, slots=True)
class Block(Expression):
    """Statements between braces."""

    statements: tuple[Statement, ...]


@dataclass(frozen=True, slots=True)
class Import(Statement):
    """The statement `import "path"`."""

    path: String


@dataclass(frozen=True, slots=True)
class Param(Statement):
    """The statement `param name = value`."""

    name: Name
    value: Expression


@dataclass(frozen=True, slots=True)
class Assignment(Statement):
    """The statement `field = value`."""

    field: Name
    value: Expression


@dataclass(frozen=True, slots=True)
class Declaration(Statement):
    """The statement `kind name extends parent with scenarios { body }`."""

    kind: Name
    name: Name
    parent: Name | None
    body: tuple[Statement, ...]
    scenarios: Expression | None = None


@dataclass(frozen=True, slots=True)
class Table(Statement):
    """A table whose rows stand inline, or in `file`.

    It is `broken` if some rows could not be read. With `changes`, each row is a `set` and not a
    declaration.
    """

    kind: Name
    rows: tuple[Row, ...] = ()
    file: String | None = None
    broken: bool = False
    options: tuple[Statement, ...] = ()
    changes: bool = False


@dataclass(frozen=True, slots=True)
class Selector(Node):
    """What a change applies to: one `name`, all that meet a `condition`, or with neither, all."""

    name: str | None = None
    condition: Expression | None = None


@dataclass(frozen=True, slots=True)
class Change(Statement):
    """A `set` or an `assume` statement, or a `remove` if it has no `body`."""

    kind: Name
    selector: Selector
    body: tuple[Statement, ...] | None
    assumed: bool = False


@dataclass(frozen=True, slots=True)
class Minimize(Statement):
    """A policy's statement `minimize goal`."""

    goal: Expression


@dataclass(frozen=True, slots=True)
class Rule(Statement):
    """A policy's `require` statement, or a `prefer` if it is not `strict`."""

    strict: bool
    comparisons: Comprehension


@dataclass(frozen=True, slots=True)
class Expect(Statement):
    """A study's `expect` statement."""

    comparisons: Comprehension


@dataclass(frozen=True, slots=True)
class Sweep(Statement):
    """A study's statement `sweep name = values`."""

    name: Name
    values: Expression


@dataclass(frozen=True, slots=True)
class Broken(Statement):
    """A placeholder for a statement whose mistake is already reported."""


def parts(node: Node) -> list[object]:
    """Return the values of a node's fields, without its span."""
    return [getattr(node, part.name) for part in fields(node)[1:]]


def walk(tree: object) -> Iterator[Node]:
    """Yield a node, or each of a tuple of nodes, and all the nodes within, parents first."""
    if isinstance(tree, Node):
        yield tree
    for part in parts(tree) if isinstance(tree, Node) else tree if isinstance(tree, tuple) else ():
        yield from walk(part)


def last_word(node: Expression) -> str:
    """Return the last word of `area` or of `l.bus.area`, or "" for any other expression."""
    if isinstance(node, Attribute):
        return node.name.text
    return node.text if isinstance(node, Word) else ""


def conjuncts(node: Expression) -> Iterator[Expression]:
    """Yield the expressions that `and` joins, without the parentheses around them."""
    if isinstance(node, Binary) and node.operator == "and":
        yield from conjuncts(node.left)
        yield from conjuncts(node.right)
    elif isinstance(node, Unary) and node.operator == "()":
        yield from conjuncts(node.operand)
    else:
        yield node


def assignments(body: Iterable[Statement]) -> list[Assignment]:
    """Return the statements that give a field its value."""
    return [statement for statement in body if isinstance(statement, Assignment)]


def words(tree: object) -> set[str]:
    """Return the bare words in a node, or in a tuple of nodes."""
    return {node.text for node in walk(tree) if isinstance(node, Word)}
