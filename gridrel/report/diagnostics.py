"""Diagnostics as people read them: the place, the marked line, and a hint."""

from collections.abc import Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from gridrel.dsl.diagnostics import Diagnostic, Span
from gridrel.report.console import counted, open_console, printable

_MOST_SHOWN = 200
_CONTEXT = 100
_COLOURS = {"error": "bold red", "warning": "bold yellow", "note": "cyan", "hint": "cyan"}


def print_diagnostics(diagnostics: Sequence[Diagnostic], console: Console) -> None:
    shown = diagnostics
    if len(shown) > _MOST_SHOWN:
        shown = sorted(shown, key=lambda d: d.severity)[:_MOST_SHOWN]
    for diagnostic in shown:
        console.print(_render(diagnostic), soft_wrap=True)
    if errors := sum(d.severity == "error" for d in diagnostics):
        cut = f" (the first {_MOST_SHOWN} messages are shown)" if shown is not diagnostics else ""
        console.print(f"{counted(errors, 'error')}{cut}", style="bold")


def print_message(severity: str, message: str, hint: str | None = None, place: str = "") -> None:
    """To standard error, for what has no line to show."""
    text = Text.assemble(
        (f"{printable(place)}: " if place else "", "bold"),
        (f"{severity}: ", _COLOURS[severity]),
        printable(message),
    )
    if hint:
        text.append(f"\n  hint: {printable(hint)}", _COLOURS["hint"])
    open_console(stderr=True).print(text, soft_wrap=True)


def _render(diagnostic: Diagnostic) -> Text:
    span = diagnostic.span
    colour = _COLOURS[diagnostic.severity]
    text = Text.assemble(
        (f"{printable(str(span) if span.source.text else span.source.name)}: ", "bold"),
        (f"{diagnostic.severity}: ", colour),
        f"{printable(diagnostic.message)}\n",
    )
    if span.source.text:
        before, marked, after = map(printable, _excerpt(span))
        text.append(f"{span.line:>5} | {before}{marked}{after}\n")
        text.append(f"{' ' * len(f'{span.line:>5}')} | {' ' * cell_len(before)}")
        text.append(f"{'^' * max(1, cell_len(marked))}\n", colour)
    if diagnostic.hint:
        text.append(f"  hint: {printable(diagnostic.hint)}\n", _COLOURS["hint"])
    return text


def _excerpt(span: Span) -> tuple[str, str, str]:
    """The span's first line, as what comes before it, itself, and what follows."""
    text = span.source.text
    before = text[span.start - span.column + 1 : span.start]
    rest = text[span.start : span.start + 2 * _CONTEXT].partition("\n")[0]
    if len(before) > _CONTEXT:
        before = "..." + before[-_CONTEXT // 2 :]
    return before, rest[: span.end - span.start], rest[span.end - span.start :]
