"""The rules for line ends and brackets, applied between the lexer and the grammar."""

import re
from collections.abc import Iterable

from lark import Token

from gridrel.dsl.diagnostics import Mistake, Source, Span
from gridrel.dsl.units import UNITS

MAX_NESTING = 50

KEYWORDS = {
    *("and", "assume", "else", "expect", "extends", "for", "if", "import", "in", "minimize", "not"),
    *("or", "param", "prefer", "remove", "require", "set", "sweep", "table", "where", "with"),
}

DIGITS = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_KNOWN_UNIT = "|".join(re.escape(unit) for unit in sorted(UNITS, key=len, reverse=True))
# Any other word after a number is taken as a unit too, so that a misspelt one is named as such.
_OTHER_UNIT = (
    rf"(?!(?:{'|'.join(sorted(KEYWORDS))})\b)[^\W\d]\w*\b(?:/\w+\b)?(?![^\S\n]*=[^=])"
    r"|[$€£]/\w+|%/[^\W\d]\w*|°"
)
NUMBER = rf"{DIGITS}(?:[^\S\n]*(?:(?:{_KNOWN_UNIT})(?![\w/])|(?:{_KNOWN_UNIT})\b|{_OTHER_UNIT}))?"

# No statement begins with one of these, so it continues the line before.
_CONTINUATIONS = ("LBRACE", "FOR", "IF", "ELSE", "AND", "OR", "WITH")
SEPARATORS = ("_NEWLINE", "_COMMA")
CLOSER_OF = {"LBRACE": "RBRACE", "LPAR": "RPAR", "LSQB": "RSQB"}


def span_of(token: Token, source: Source) -> Span:
    return Span(source, token.start_pos or 0, token.end_pos or 0)


def arrange(lexed: Iterable[Token], source: Source) -> list[Token]:
    """Prepare tokens for the grammar.

    Line ends that do not end a statement are dropped. Stray characters and unmatched brackets get a
    type that the grammar rejects.
    """
    tokens = list(lexed)
    for token in tokens:
        _mark_invalid(token, source.text)
    _match_brackets(tokens, source)
    arranged: list[Token] = []
    open_brackets: list[str] = []
    for token in tokens:
        in_block = not open_brackets or open_brackets[-1] == "LBRACE"
        if token.type == "_NEWLINE" and not in_block:
            continue
        if token.type in _CONTINUATIONS:
            while arranged and arranged[-1].type == "_NEWLINE":
                arranged.pop()
        elif in_block and arranged and arranged[-1].type == "RBRACE" and token.isidentifier():
            arranged.append(Token.new_borrow_pos("_NEWLINE", "\n", token))
        if token.type in CLOSER_OF:
            open_brackets.append(token.type)
        elif token.type in CLOSER_OF.values():
            open_brackets.pop()
        if len(open_brackets) > MAX_NESTING:
            message = f"brackets are nested more than {MAX_NESTING} deep"
            raise Mistake("limit", span_of(token, source), message)
        arranged.append(token)
    return arranged


def _mark_invalid(token: Token, text: str) -> None:
    """Change the type of a stray character, or of a comma between two digits."""
    start = token.start_pos or 0
    if token.type == "BROKEN":
        token.type = "STRAY"
    elif token.type == "_COMMA" and re.fullmatch("[0-9],[0-9]", text[start - 1 : start + 2]):
        token.type = "DECIMAL_COMMA"


def _match_brackets(tokens: list[Token], source: Source) -> None:
    """Mark unmatched round and square brackets. An unmatched brace abandons the whole file."""
    opened: list[Token] = []
    blocks: list[tuple[Token, Token]] = []
    for token in tokens:
        if token.type in CLOSER_OF:
            opened.append(token)
        elif token.type == "RBRACE":
            while opened and opened[-1].type != "LBRACE":
                opened.pop().type = "UNCLOSED"
            if not opened:
                raise _lone_brace(token, "this '}' closes nothing", source)
            blocks.append((opened.pop(), token))
        elif token.type in CLOSER_OF.values():
            if opened and CLOSER_OF[opened[-1].type] == token.type:
                opened.pop()
            else:
                token.type = "UNOPENED"
    for token in reversed(opened):
        if token.type == "LBRACE":
            # Indentation shows when an inner block has taken the brace of an outer one.
            inner = (a for a, b in blocks if _indent(b, source) < _indent(a, source))
            raise _lone_brace(next(inner, token), "this '{' is never closed", source)
        token.type = "UNCLOSED"


def _lone_brace(brace: Token, message: str, source: Source) -> Mistake:
    return Mistake("syntax", span_of(brace, source), message, "every '{' needs one '}'")


def _indent(token: Token, source: Source) -> int:
    start = token.start_pos or 0
    line = source.text[source.text.rfind("\n", 0, start) + 1 : start]
    return len(line) - len(line.lstrip())


def statement_around(tokens: list[Token], index: int) -> tuple[int, int]:
    """Return the range of the innermost statement that holds a token, or ends just before it."""
    starts, brackets = [0], ["LBRACE"]  # of each open block, the start of its current statement
    target = None
    for i, token in enumerate(tokens):
        if i == index:
            target = len(starts)
        ends_block = token.type == "RBRACE"
        separates = token.type in SEPARATORS and brackets[-1] == "LBRACE"
        # After an unclosed bracket, nothing in the rest of its block can be trusted.
        runs_on = target is not None and target > 1 and tokens[index].type == "UNCLOSED"
        if len(starts) == target and (ends_block or (separates and not runs_on)):
            return starts[-1], i
        if separates and len(starts) != target:
            starts[-1] = i + 1
        elif token.type in CLOSER_OF:
            brackets.append(token.type)
            if token.type == "LBRACE":
                starts.append(i + 1)
        elif token.type in CLOSER_OF.values():
            brackets.pop()
            if ends_block:
                starts.pop()
    return starts[0], len(tokens)
