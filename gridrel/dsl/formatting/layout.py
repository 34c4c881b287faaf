"""Laying an outline out as text: what shares a line, and where a long line breaks."""

from collections.abc import Iterator
from itertools import pairwise

from lark import Token

from gridrel.dsl.formatting.alignment import align, display_width
from gridrel.dsl.formatting.outline import Atom, Brackets, Item
from gridrel.dsl.syntax.parser import cells

WIDTH = 100
INDENT = "  "

# What a line may break before, loosest first. Outside ( ) and [ ], the language allows only two.
_BREAKS_IN_BLOCKS = (("FOR",), ("IF",))
_BREAKS_IN_BRACKETS = (
    *(("FOR",), ("IF", "ELSE"), ("OR",), ("AND",)),
    *(("COMPARE",), ("PLUS", "MINUS"), ("STAR", "SLASH")),
)
# Filling each line to the brim would let one longer number push items through all later lines.
# These counts leave slack, and begin each day of an hourly profile on a new line.
_ITEMS_A_LINE = (24, 12, 8, 6, 4, 3, 2)

_Breaks = tuple[tuple[str, ...], ...]


def lay_out(file: Brackets) -> str:
    """Return the text of a file's outline."""
    writer = _LineWriter()
    writer.statements(file.items, "")
    return "".join(f"{line}\n" for line in writer.lines)


class _LineWriter:
    """The formatted lines so far. Text is only ever added to the last line, or as a new one."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def statements(self, items: list[Item], indent: str) -> None:
        """Write the statements of a block one below another, with the rows of a table aligned."""
        rows = [atom for item in items for atom in item.segments[0].atoms if atom.type == "ROW"]
        texts = [[cell.text for cell in cells(Token("ROW", row.text))] for row in rows]
        for row, text in zip(rows, align(texts), strict=True):
            row.text = text
        for i, item in enumerate(items):
            if i and item.after_blank:
                self.lines.append("")
            self._item(item, indent, indent + INDENT, _BREAKS_IN_BLOCKS, "")

    def _items(self, items: list[Item], indent: str, is_list: bool) -> None:
        """Write the items of a list or a call one below another, or in rows if they are plain."""
        # In round brackets a lone item may not be followed by a comma, nor in any may loops.
        atoms = (atom for item in items for segment in item.segments for atom in segment.atoms)
        is_list = is_list and not any(atom.type == "FOR" for atom in atoms)
        commas = is_list or sum(not item.is_comment for item in items) > 1
        hanging, comma = (indent + INDENT, ",") if commas else (indent, "")
        fills = is_list and all(map(_is_plain, items))
        for batch in _between_comments(items):
            if fills and (lines := _filled(batch, indent)):
                self.lines += lines
                self._comment(batch[-1].segments[0].comment)
                continue
            for item in batch:
                self._item(item, indent, hanging, _BREAKS_IN_BRACKETS, comma)

    def _item(self, item: Item, indent: str, hanging: str, breaks: _Breaks, end: str) -> None:
        """Write one item, followed by `end`. Its later lines have the `hanging` indent."""
        for segment in item.segments:
            if segment.atoms:
                tail = end if segment is item.segments[-1] else ""
                self._line(segment.atoms, indent, hanging, breaks, tail)
                self._comment(segment.comment)
            else:
                self.lines.append(indent + segment.comment)
            indent = hanging

    def _line(
        self, atoms: list[Atom], indent: str, hanging: str, breaks: _Breaks, end: str
    ) -> None:
        """Write atoms on one line if they fit.

        A long line breaks before its loosest operators, and only when none are left, inside
        brackets.
        """
        # A block at the end breaks by itself, and is no reason to break what leads up to it.
        head = [*atoms[:-1], Atom("", "{", spaced=True)] if atoms[-1].type == "LBRACE" else atoms
        flat = _flat(head)
        if flat is None or not _fits(indent + flat + end):
            for operators in breaks:
                cuts = [i for i, atom in enumerate(atoms) if i and atom.type in operators]
                if cuts:
                    for start, stop in pairwise([0, *cuts, len(atoms)]):
                        tail = end if stop == len(atoms) else ""
                        self._line(atoms[start:stop], indent, hanging, breaks, tail)
                        indent = hanging
                    return
        self.lines.append(indent)
        for i, atom in enumerate(atoms):
            self.lines[-1] += " " if i > 0 and atom.spaced else ""
            if atom.brackets is None:
                self.lines[-1] += atom.text
                continue
            flat = _flat([atom])
            line = self.lines[-1]
            if flat and (_is_unbreakable(atom) or _fits(line + flat + _rest(atoms, i, end))):
                self.lines[-1] += flat
            else:
                self._open_up(atom, atom.brackets, indent)
        self.lines[-1] += end

    def _open_up(self, opener: Atom, brackets: Brackets, indent: str) -> None:
        """Write a pair of brackets with its contents on lines of their own."""
        self.lines[-1] += opener.text
        self._comment(brackets.comment)
        if opener.type == "LBRACE":
            self.statements(brackets.items, indent + INDENT)
        else:
            self._items(brackets.items, indent + INDENT, is_list=opener.type == "LSQB")
        self.lines.append(indent + brackets.closer)

    def _comment(self, comment: str) -> None:
        """End the line with a comment.

        That adds no width, so rewording it does not move the code.
        """
        if comment:
            self.lines[-1] += f"  {comment}"


def _fits(line: str) -> bool:
    return display_width(line) <= WIDTH


def _flat(atoms: list[Atom]) -> str | None:
    """Return the atoms on one line of any length, or None if they may not share one."""
    text = ""
    for atom in atoms:
        text += f" {atom.text}" if text and atom.spaced else atom.text
        if atom.brackets:
            inside = _flat_inside(atom.brackets, is_block=atom.type == "LBRACE")
            if inside is None:
                return None
            text += inside + atom.brackets.closer
    return text


def _flat_inside(brackets: Brackets, is_block: bool) -> str | None:
    """Return the contents of brackets on one line, or None if they may not share one."""
    segments = (segment for item in brackets.items for segment in item.segments)
    if brackets.comment or any(segment.comment for segment in segments):
        return None
    if is_block and not _may_share_a_line(brackets.items):
        return None
    texts = []
    for item in brackets.items:
        text = _flat(item.segments[0].atoms)
        if text is None:
            return None
        texts.append(text)
    return f" {', '.join(texts)} " if is_block and texts else ", ".join(texts)


def _may_share_a_line(statements: list[Item]) -> bool:
    """Return whether a block may be on one line: it has only fields, or one plain statement."""
    starts = [[atom.type for atom in item.segments[0].atoms[:2]] for item in statements]
    if all(start == ["WORD", "EQUAL"] for start in starts):
        return not any(item.after_blank for item in statements[1:])
    return len(starts) == 1 and starts[0][0] not in ("WORD", "TABLE", "ROW")


def _is_unbreakable(atom: Atom) -> bool:
    return atom.brackets is None or not (atom.brackets.items or atom.brackets.comment)


def _rest(atoms: list[Atom], index: int, end: str) -> str:
    """Return what must follow an atom on its line: all up to the next bracket that can open up."""
    text = ""
    for i in range(index + 1, len(atoms)):
        atom = atoms[i]
        text += f" {atom.text}" if atom.spaced else atom.text
        if not _is_unbreakable(atom):
            return text
        text += atom.brackets.closer if atom.brackets else ""
    return text + end


def _is_plain(item: Item) -> bool:
    return len(item.segments) == 1 and all(map(_is_unbreakable, item.segments[0].atoms))


def _between_comments(items: list[Item]) -> Iterator[list[Item]]:
    """Split items into batches that each end at a comment. One on its own line is a batch."""
    neighbours = enumerate(pairwise(items), 1)
    cuts = [i for i, (a, b) in neighbours if a.segments[-1].comment or b.is_comment]
    for start, stop in pairwise([0, *cuts, len(items)] if items else []):
        yield items[start:stop]


def _filled(items: list[Item], indent: str) -> list[str] | None:
    """Return lines that hold equally many items, or None if not even two fit on a line."""
    if items[0].is_comment:
        return None
    texts = [f"{_flat(item.segments[0].atoms)}," for item in items]
    for count in _ITEMS_A_LINE:
        starts = range(0, len(items), count)
        lines = [indent + " ".join(texts[i : i + count]) for i in starts]
        # A few lines that are too long are split, so that they do not change all the others.
        if sum(not _fits(line) for line in lines) <= len(lines) // 10:
            pieces = [
                [line] if _fits(line) else _filled(items[i : i + count], indent)
                for i, line in zip(starts, lines, strict=True)
            ]
            if all(pieces):
                return [line for piece in pieces for line in piece or ()]
    return None
