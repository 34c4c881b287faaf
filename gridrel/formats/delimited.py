"""CSV text to a sheet."""

import csv
import io
import itertools
import re

from gridrel.formats.numbers import is_number
from gridrel.formats.sheet import Sheet, too_large
from gridrel.formats.text import UnreadableFile

# In order of preference, since a comma has other uses too.
SEPARATORS = "\t;,|"
_SAMPLE_LINES = 200
_COMMENT = re.compile(r"# [^\n]*\n")
_COMMENTS = re.compile(f"(?:{_COMMENT.pattern})+")
_QUOTED = re.compile(r'"[^"]*"')
_SPACE_AFTER_QUOTE = r'("[^"]*")(?: +(?={}|$))?'


class MalformedTable(Exception):
    def __init__(self, reason: str, start: int) -> None:
        super().__init__(reason)
        self.start = start


def read_delimited(text: str, separator: str | None = None, decimal: str | None = None) -> Sheet:
    """Without a `separator`, it is the one that the file declares or that fits it best."""
    text = text.replace("\xa0", " ")
    declared = re.match(r'"?sep=([,;\t|])"?\n', text)
    start = declared.end() if declared else 0
    separator = separator or (declared[1] if declared else _separator(text, decimal))
    lines = text.count("\n")
    if reason := too_large(lines, lines + (text.count(separator) if separator else 0)):
        raise UnreadableFile(reason)
    if separator and '" ' in text:  # the csv module allows no space after a closing quote
        pattern = re.compile(_SPACE_AFTER_QUOTE.format(re.escape(separator)), re.M)
        stream = io.StringIO(pattern.sub(lambda m: m[1][:-1].ljust(len(m[0]) - 1) + '"', text))
    else:
        stream = io.StringIO(text)
    rows, starts = [], [stream.seek(start)]
    # Comments above the header may hold JSON, whose quotes are not those of CSV.
    comments = _COMMENTS.match(text, start)
    quoted = text.rfind('"', start, comments.end() if comments else start)
    while (comment := _COMMENT.match(text, starts[-1])) and starts[-1] < quoted:
        rows.append([comment[0].strip()])
        starts.append(stream.seek(comment.end()))
    try:
        for row in csv.reader(
            stream, delimiter=separator or "\0", skipinitialspace=True, strict=True
        ):
            rows.append([cell.strip() for cell in row])
            starts.append(stream.tell())
    except csv.Error as error:
        raise MalformedTable(f"this row is not valid CSV: {error}", starts[-1]) from None
    return Sheet(text, rows, starts, separator)


def _separator(text: str, decimal: str | None) -> str:
    """The one that leaves the most cells with no other separator in them."""
    sample = _QUOTED.sub("x", text[:1_000_000]).split("\n")
    lines = list(
        itertools.islice((s for s in sample if s.strip() and s[:2] != "# "), _SAMPLE_LINES)
    )

    def clean_cells(separator: str) -> float:
        cells = (cell.strip() for line in lines for cell in line.split(separator))
        others = re.compile(f"[{SEPARATORS}]")
        return sum(1 if not others.search(cell) else is_number(cell) for cell in cells)

    used = [separator for separator in SEPARATORS if any(separator in line for line in lines)]
    best = max(used, key=clean_cells, default="")
    if best == ",":
        # A lone column of numbers with commas in them shows by its header, which has none.
        numbers = list(itertools.takewhile(_is_entry, reversed(lines)))
        above = lines[: len(lines) - len(numbers)]
        if numbers and (("," not in above[-1]) if above else decimal == ","):
            return ""
    return best


def _is_entry(line: str) -> bool:
    return is_number(line.strip().rstrip("% "))
