"""The text of each file that an import writes."""

import re
import textwrap

from gridrel.dsl.diagnostics import Source
from gridrel.dsl.formatting.formatter import format_source
from gridrel.dsl.syntax.names import quoted
from gridrel.formats.case import Case
from gridrel.importing.names import one_line, unused
from gridrel.importing.starter import starter_study
from gridrel.importing.statements import statements
from gridrel.importing.tables import Table, component_tables, digits, profile_table, series_table

SYSTEM, STUDY, NOTES = "system.rel", "study.rel", "import_notes.txt"
MOST_INLINE_ROWS = 50

_PLURALS = {"bus": "buses", "storage": "storage", "demand_response": "demand_response"}


def documents(case: Case, name: str, source: str) -> dict[str, str]:
    """Return the text of each file to write for a normalised case, by file name."""
    files: dict[str, str] = {}

    def declared(kind: str, table: Table) -> str:
        """Return the declaration of a table. A long one goes into a CSV file of its own."""
        if len(table.rows) <= MOST_INLINE_ROWS:
            return table.inline(kind)
        file = f"{_PLURALS.get(kind, kind + 's')}.csv"
        files[file] = table.as_csv()
        return f'table {kind} from "{file}"'

    origin = one_line(f"Imported from {source} ({case.format}).")
    parts = [f"# {origin}\n# {NOTES} lists all that was dropped or assumed."]
    if file_of_group := _series_files(case):
        for group, file in file_of_group.items():
            files[file] = series_table([s for s in case.series if s.group == group]).as_csv()
        parts.append(declared("profile", profile_table(case, file_of_group)))
    body = [declared(kind, table) for kind, table in component_tables(case).items()]
    tables = "\n\n".join([*body, *statements(case)])
    parts.append(f"system {quoted(name)} {{\nbase = {digits(case.base_mva)} MVA\n\n{tables}\n}}\n")
    return {
        SYSTEM: format_source(Source(SYSTEM, "\n\n".join(parts))),
        STUDY: format_source(Source(STUDY, starter_study(case, quoted(name), SYSTEM))),
        **files,
        NOTES: _notes(case, origin),
    }


def notes_in_order(case: Case) -> list[tuple[str, list[str]]]:
    """Return what was dropped and then what was assumed, each with the names that it concerns."""
    notes = sorted(case.notes.items(), key=lambda note: note[0][0] != "dropped")
    return [
        (one_line(f"{verb}: {what}"), [*map(one_line, dict.fromkeys(names))])
        for (verb, what), names in notes
    ]


def _series_files(case: Case) -> dict[str, str]:
    """Return a distinct, safe file name for each group of series."""
    stems: dict[str, str] = {}
    for group in dict.fromkeys(series.group for series in case.series):
        stem = re.sub("[^a-z0-9]+", "_", group.lower())[:60].strip("_")
        stems[group] = unused(stem, stems.values())
    return {group: f"series_{stem}.csv" for group, stem in stems.items()}


def _notes(case: Case, origin: str) -> str:
    paragraphs = [origin]
    for what, names in notes_in_order(case):
        listed = textwrap.wrap(", ".join(names), 98, break_long_words=False, break_on_hyphens=False)
        paragraphs.append("\n  ".join([f"{what} ({len(names):,})" if names else what, *listed]))
    if not case.notes:
        paragraphs.append("Nothing was dropped or assumed.")
    return "\n\n".join(paragraphs) + "\n"
