"""Choosing the rows of a file by a column's value, as in `rows = ["Zone = North"]`."""

from collections import defaultdict
from collections.abc import Sequence

from gridrel.dsl.diagnostics import Mistake, Source, Span, listing, suggest
from gridrel.dsl.headers import check_found, matching, unique_title

# So many rows are enough to find the columns that tell them apart.
_SAMPLE_ROWS = 50_000


def select_rows(
    conditions: Sequence[str],
    titles: Sequence[str],
    rows: Sequence[Sequence[str]],
    span: Span,
    source: Source,
) -> list[int]:
    """The positions of the rows that have, in each column that is named, one of its values."""
    wanted: dict[int, set[str]] = defaultdict(set)
    for condition in conditions:
        column, value = _parse(condition, titles, rows, span, source)
        present = dict.fromkeys(_at(row, column) for row in rows)
        same = {value} & present.keys() or {t for t in present if t.casefold() == value.casefold()}
        if not same:
            message = f"no row of {source.name} has '{value}' under '{titles[column]}'"
            raise Mistake("unknown-name", span, message, suggest(value, [*present][:1000]))
        wanted[column] |= same
    chosen = list(range(len(rows)))
    for column, values in wanted.items():
        chosen = [k for k in chosen if _at(rows[k], column) in values]
    if not chosen:
        hint = "a row must have one of the values given for each column"
        raise Mistake("conflict", span, f"no row of {source.name} meets all of these", hint)
    return chosen


def _at(row: Sequence[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _parse(
    condition: str, titles: Sequence[str], rows: Sequence[Sequence[str]], span: Span, source: Source
) -> tuple[int, str]:
    signs = [k for k, character in enumerate(condition) if character == "="]
    if not signs:
        columns = (row.index(condition) for row in rows if condition in row[: len(titles)])
        title = next((unique_title(column, titles) for column in columns), None)
        example = f"{title} = {condition}" if title else "TITLE = VALUE"
        message = f"'{condition}' does not name a column and its value"
        raise Mistake("wrong-type", span, message, f'write rows = ["{example}"]')
    # The title and the value may have such a sign of their own.
    at = next((k for k in signs if matching(condition[:k].strip(), titles)), signs[0])
    title = condition[:at].strip()
    check_found(title, found := matching(title, titles), titles, span, source)
    return found[0], condition[at + 1 :].removeprefix("=").strip()


def telling_columns(
    rows: Sequence[Sequence[str]], same: Sequence[int], among: Sequence[int], spare: int = 0
) -> list[int]:
    """A few columns `among` these that tell apart the rows which agree in the `same` ones.

    Up to `spare` rows may remain repeats. The list is empty if there are no such columns.
    """

    def distinct(columns: Sequence[int]) -> int:
        return len({tuple(_at(row, c) for c in columns) for row in rows})

    chosen: list[int] = []
    while (before := distinct([*same, *chosen])) < len(rows) - spare:
        counts = {c: distinct([*same, *chosen, c]) for c in among}
        if max(counts.values(), default=0) <= before:
            return []
        chosen.append(max(counts, key=counts.__getitem__))
    return chosen


def hint_to_select(
    titles: Sequence[str],
    rows: Sequence[Sequence[str]],
    times: Sequence[int],
    others: Sequence[int],
    given: Sequence[str],
) -> tuple[str, str] | None:
    """For a series with several rows for each time: what tells them apart, and how to choose."""
    # Zone may follow zone, so the sample takes all rows of the first times.
    moments = [tuple(_at(row, c) for c in times) for row in rows]
    distinct = dict.fromkeys(moments)
    if len(distinct) > 0.9 * len(rows):
        return None
    first = set([*distinct][: max(1, len(distinct) * _SAMPLE_ROWS // len(rows))])
    sample = [row for row, moment in zip(rows, moments, strict=True) if moment in first]
    values = {c: dict.fromkeys(_at(row, c) for row in sample) for c in others if titles[c]}
    # A column of readings tells rows apart too, but its values do not come again and again.
    labels = [c for c in values if len(values[c]) <= len(sample) / 4]
    labels.sort(key=lambda c: not any(map(str.isalpha, _at(sample[0], c))))
    if not (columns := telling_columns(sample, times, labels, len(sample) // 50)):
        return None
    new = (f"{unique_title(c, titles)} = {_at(sample[0], c)}" for c in columns)
    kept = (text for text in given if not _names_any(text, columns, titles))
    written = ", ".join(f'"{condition}"' for condition in (*kept, *new))
    choices = "; ".join(f"{titles[c]} has {listing(values[c], most=16)}" for c in columns)
    names = listing(f"'{titles[c]}'" for c in columns)
    return names, f"choose one series, as in rows = [{written}]; {choices}"


def _names_any(condition: str, columns: Sequence[int], titles: Sequence[str]) -> bool:
    return not set(columns).isdisjoint(matching(condition.partition("=")[0].strip(), titles))
