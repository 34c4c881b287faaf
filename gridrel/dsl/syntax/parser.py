"""The parser. It reports a statement that it cannot read, and goes on with the rest."""

import re
from functools import cache
from importlib.resources import files
from typing import Any

from lark import Lark, Token, Tree, UnexpectedToken, v_args
from lark.visitors import Transformer_NonRecursive

from gridrel.dsl.diagnostics import AlreadyReported, Diagnostics, Mistake, Source, Span
from gridrel.dsl.syntax import tree
from gridrel.dsl.syntax.errors import QUOTE_HINT, explain
from gridrel.dsl.syntax.tokens import DIGITS, NUMBER, arrange, span_of, statement_around
from gridrel.dsl.syntax.tree import Expression, Name, Statement
from gridrel.formats.sheet import Cell, Row

MAX_SYNTAX_ERRORS = 50

_Clauses = tuple[tree.Loop | tree.Filter, ...]


def tokenize(source: Source) -> list[Token]:
    """Return the tokens as the grammar sees them. Comments are left in the gaps between them."""
    return arrange(_lark().lex(source.text), source)


def parse_file(source: Source, report: Diagnostics) -> tuple[Statement, ...]:
    """Return a file's statements. Each that has a syntax error becomes a `tree.Broken`."""
    tokens = tokenize(source)
    for _ in range(MAX_SYNTAX_ERRORS):
        parsed = _feed(tokens, "file")
        if isinstance(parsed, Tree):
            statements: tuple[Statement, ...] = _TreeBuilder(source, report).transform(parsed)
            return statements
        index, expected = parsed
        start, end = statement_around(tokens, index)
        rejected = tokens[index] if index < len(tokens) else None
        report.add(explain(tokens[start:index], rejected, expected, source))
        end = max(end, start + 1)
        first, last = span_of(tokens[start], source), span_of(tokens[end - 1], source)
        tokens[start:end] = [Token("BROKEN", "", first.start, end_pos=last.end)]
    report.error("limit", first, f"gave up on this file after {MAX_SYNTAX_ERRORS} syntax errors")
    raise AlreadyReported


def parse_value(text: str, span: Span, report: Diagnostics) -> Expression:
    """Read a table cell or a value from the command line, which stands at `span`."""
    tokens = list(_lark().lex(text))
    for token in tokens:
        own = span_of(token, span.source)
        token.start_pos, token.end_pos = own.start + span.start, own.end + span.start
    tokens = arrange(tokens, span.source)
    parsed = _feed(tokens, "value")
    if isinstance(parsed, Tree):
        value: Expression = _TreeBuilder(span.source, report).transform(parsed)
        return value
    index, expected = parsed
    if index < len(tokens) and tokens[index].type == "DECIMAL_COMMA":
        report.add(explain([], tokens[index], expected, span.source))
        raise AlreadyReported
    hint = "write a number with its unit, such as 2.5 MW, or an expression"
    raise Mistake("syntax", span, f"cannot read '{text}' as a value", hint)


@cache
def _lark() -> Lark:
    grammar = files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    number = NUMBER.replace("/", r"\/")
    return Lark(
        f"{grammar}\nNUMBER: /{number}/\n", parser="lalr", lexer="basic", start=["file", "value"]
    )


def _feed(tokens: list[Token], start: str) -> Tree[Token] | tuple[int, set[str]]:
    """Return the parse tree, or the index of the rejected token and the types that would fit."""
    parser = _lark().parse_interactive(start=start)
    fed = 0
    try:
        for token in tokens:
            parser.feed_token(token)
            fed += 1
        parsed: Tree[Token] = parser.feed_token(Token("$END", ""))
    except UnexpectedToken:
        # The exception's own set includes what only other contexts of this state would accept.
        replay = _lark().parse_interactive(start=start)
        for token in tokens[:fed]:
            replay.feed_token(token)
        return fed, replay.accepts()  # type: ignore[no-untyped-call]
    return parsed


@v_args(inline=True)
class _TreeBuilder(Transformer_NonRecursive[Token, Any]):
    """The transformer from lark's parse tree to `tree` nodes, with a method for each rule."""

    def __init__(self, source: Source, report: Diagnostics) -> None:
        super().__init__(visit_tokens=False)
        self._source = source
        self._report = report

    def _span(self, first: Token | tree.Node, last: Token | tree.Node | None = None) -> Span:
        span = span_of(first, self._source) if isinstance(first, Token) else first.span
        return span if last is None else span.to(self._span(last))

    def file(self, *statements: Statement) -> tuple[Statement, ...]:
        return statements

    def value(self, expression: Expression) -> Expression:
        return expression

    def name(self, token: Token) -> Name:
        """Build a name from a word, a quoted string, or an integer without its leading zeros."""
        text = str(token)
        if token.type == "STRING":
            text = text[1:-1]
        elif token.type == "NUMBER" and text.isdigit():
            text = text.lstrip("0") or "0"
        if not text.strip() or (token.type == "NUMBER" and not text.isdigit()):
            self._report.error("syntax", self._span(token), f"{token} is not a name", QUOTE_HINT)
        return Name(self._span(token), text)

    def block(self, *parts: Any) -> tree.Block:
        return tree.Block(self._span(parts[0], parts[-1]), parts[1:-1])

    def broken(self, token: Token) -> tree.Broken:
        return tree.Broken(self._span(token))

    def import_(self, keyword: Token, path: Token) -> tree.Import:
        return tree.Import(self._span(keyword, path), self.string(path))

    def param(self, keyword: Token, name: Name, value: Expression) -> tree.Param:
        return tree.Param(self._span(keyword, name), name, value)

    def assignment(self, field: Token, value: Expression) -> tree.Assignment:
        return tree.Assignment(self._span(field, value), self.name(field), value)

    def declaration(
        self,
        kind: Token,
        name: Name,
        parent: Name | None,
        scenarios: Expression | None,
        block: tree.Block,
    ) -> tree.Declaration:
        """Build a declaration. Only a system that extends another may have `with` scenarios."""
        span = self._span(kind, name)
        if scenarios and not (kind == "system" and parent):
            hint = "as in: system future extends today with growth { … }"
            message = "scenarios can only be applied to a system"
            self._report.error("misplaced", scenarios.span, message, hint)
        return tree.Declaration(span, self.name(kind), name, parent, block.statements, scenarios)

    def inline_table(
        self, set_: Token | None, keyword: Token, kind: Token, *parts: Any
    ) -> tree.Table:
        rows = tuple(cells(part) for part in parts[1:-1] if isinstance(part, Token))
        span, broken = self._span(set_ or keyword, kind), len(rows) < len(parts) - 2
        return tree.Table(span, self.name(kind), rows, broken=broken, changes=bool(set_))

    def file_table(
        self,
        set_: Token | None,
        keyword: Token,
        kind: Token,
        word: Token,
        path: Token,
        block: tree.Block | None,
    ) -> tree.Table:
        """Build `table KIND from "path"`. `from` is a field's name too, so it is no keyword."""
        if word != "from":
            self._report.error("syntax", self._span(word), f"expected 'from', but found '{word}'")
        span, options = self._span(set_ or keyword, kind), block.statements if block else ()
        file = self.string(path)
        return tree.Table(span, self.name(kind), file=file, options=options, changes=bool(set_))

    def change(
        self,
        keyword: Token,
        kind: Token,
        selector: tree.Selector | Name,
        block: tree.Block | None = None,
    ) -> tree.Change:
        """Build a `set`, an `assume` or a `remove`."""
        if isinstance(selector, Name):
            selector = tree.Selector(selector.span, name=selector.text)
        span, body = self._span(keyword, selector), block.statements if block else None
        return tree.Change(span, self.name(kind), selector, body, keyword == "assume")

    def everything(self, star: Token) -> tree.Selector:
        return tree.Selector(self._span(star))

    def where(self, keyword: Token, condition: Expression) -> tree.Selector:
        return tree.Selector(self._span(keyword, condition), condition=condition)

    def minimize(self, keyword: Token, goal: Expression) -> tree.Minimize:
        return tree.Minimize(self._span(keyword, goal), goal)

    def rule(self, keyword: Token, item: Expression, clauses: _Clauses) -> tree.Rule:
        each = self._comprehension(item, clauses)
        return tree.Rule(self._span(keyword, each), keyword == "require", each)

    def expect(self, keyword: Token, item: Expression, clauses: _Clauses) -> tree.Expect:
        each = self._comprehension(item, clauses)
        return tree.Expect(self._span(keyword, each), each)

    def sweep(self, keyword: Token, name: Name, values: Expression) -> tree.Sweep:
        return tree.Sweep(self._span(keyword, values), name, values)

    def conditional(
        self, chosen: Expression, _: Token, condition: Expression, otherwise: Expression
    ) -> tree.Conditional:
        return tree.Conditional(self._span(chosen, otherwise), chosen, condition, otherwise)

    def with_(self, system: Expression, scenarios: Expression) -> tree.With:
        return tree.With(self._span(system, scenarios), system, scenarios)

    def binary(self, left: Expression, operator: Token, right: Expression) -> tree.Binary:
        return tree.Binary(self._span(left, right), str(operator), left, right)

    def not_in(self, left: Expression, _: Token, word: Token, right: Expression) -> tree.Unary:
        return tree.Unary(self._span(left, right), "not", self.binary(left, word, right))

    def unary(self, operator: Token, operand: Expression) -> tree.Unary:
        return tree.Unary(self._span(operator, operand), str(operator), operand)

    def number(self, token: Token) -> tree.Number:
        _, digits, unit = re.split(f"({DIGITS})", token, maxsplit=1)
        return tree.Number(self._span(token), digits, unit.strip() or None)

    def string(self, token: Token) -> tree.String:
        return tree.String(self._span(token), token[1:-1])

    def word(self, token: Token) -> tree.Word:
        return tree.Word(self._span(token), str(token))

    def attribute(self, owner: Expression, name: Token) -> tree.Attribute:
        return tree.Attribute(self._span(owner, name), owner, self.name(name))

    def call(self, function: Token, *parts: Any) -> tree.Call:
        return tree.Call(self._span(function, parts[-1]), self.name(function), parts[1:-1])

    def parentheses(self, left: Token, inner: Expression, right: Token) -> tree.Unary:
        return tree.Unary(self._span(left, right), "()", inner)

    def sequence(self, *parts: Any) -> tree.Sequence:
        return tree.Sequence(self._span(parts[0], parts[-1]), parts[1:-1])

    def list_comprehension(self, left: Token, each: tree.Comprehension, right: Token) -> Expression:
        return tree.ListComprehension(self._span(left, right), each.item, each.clauses)

    def comprehension(self, item: Expression, first: tree.Loop, rest: _Clauses) -> Expression:
        return self._comprehension(item, (first, *rest))

    def _comprehension(self, item: Expression, clauses: _Clauses) -> tree.Comprehension:
        return tree.Comprehension(self._span(item, (item, *clauses)[-1]), item, clauses)

    def clauses(self, *clauses: tree.Loop | tree.Filter) -> _Clauses:
        return clauses

    def loop(self, keyword: Token, variable: Token, _: Token, over: Expression) -> tree.Loop:
        return tree.Loop(self._span(keyword, over), self.name(variable), over)

    def filter(self, keyword: Token, condition: Expression) -> tree.Filter:
        return tree.Filter(self._span(keyword, condition), condition)


def cells(row: Token) -> Row:
    """Split a row of an inline table into its cells."""
    start = row.start_pos or 0
    return [Cell(m[1].strip(), start + m.start(1)) for m in re.finditer(r"\s*([^|]*)\|", row)][1:]
