"""The files that are made from stored results: the report, the CSV tables, and any plans."""

import hashlib
import json
import re
from collections.abc import Sequence
from pathlib import Path

from gridrel.formats.atomic import write_atomically, write_if_new
from gridrel.model.study import Network
from gridrel.report.archive.folder import ANNUAL_TABLE, RESULTS, ResultsFolder
from gridrel.report.document import Json, read_document
from gridrel.report.export import tidy
from gridrel.report.formatting.csv import encoded, to_csv
from gridrel.report.formatting.text import printable
from gridrel.report.run_view import RunView, by_study, run_views
from gridrel.simulation.versions import versions

REPORT = "report.html"
_FILES = {name: f"results-{name}.csv" for name in tidy.TABLES} | {tidy.ANNUAL: ANNUAL_TABLE}
_NO_PLAN = b"# It has no plan now. The one before was:\n"
_LONGEST_NAME = 100
# How ours begin, also after a spreadsheet has saved a table.
_OURS = re.compile(r'<meta name="generator" content="gridrel |^\W*run\W+file\W+study\W')
_OPENINGS = (
    '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
    '<meta name="generator" content="gridrel ',
    "run,file,study,",
)


def check_exports(folder: Path) -> None:
    """Raise OSError if somebody else's file has the name of the report or of a CSV table."""
    for path in _paths(folder):
        if not _is_ours(path):
            raise OSError(f"it has a {path.name} that gridrel did not write")


def publish(folder: ResultsFolder, document: Json) -> None:
    """Write `results.json` and any plans. If it has changed, remove the report and the CSV tables.

    The report of other results must not pass for that of these, even after a kill.
    """
    if folder.publish(document):
        for path in filter(_is_ours, _paths(folder.path)):
            path.unlink(missing_ok=True)
    _write_plans(folder.path, run_views(document["runs"]))


def write_exports(
    folder: Path,
    document: Json,
    views: Sequence[RunView],
    samples: Sequence[tidy.Samples] | None,
    details: Sequence[int] | None,
    force: bool,
) -> None:
    """Write the report and the CSV tables of these results to a folder.

    `details` are the runs to show in full. Without `samples`, their table is left as it is. Without
    `force`, so is a report of the same results.
    """
    check_exports(folder)
    if (stored := folder / RESULTS).exists() and read_document(stored) != document:
        raise OSError(f"its {RESULTS} holds other results")
    tables = {name: tidy.table(name, views, document) for name in tidy.TABLES}
    if samples is not None:
        tables[tidy.ANNUAL] = tidy.annual_table(views, samples)
    # Drawing takes seconds, which a command that has run nothing new can do without.
    made_of = json.dumps([document, details, versions(Network.NONE)]).encode()
    stamp, report = hashlib.sha256(made_of).hexdigest(), folder / REPORT
    if force or not _is_current(report, stamp):
        from gridrel.report.page.build import build_page

        write_atomically(report, build_page(document, views, details, stamp).encode())
    for name, table in tables.items():
        if table:
            write_if_new(folder / _FILES[name], encoded(to_csv(table)))
        else:
            (folder / _FILES[name]).unlink(missing_ok=True)


def _write_plans(folder: Path, views: Sequence[RunView]) -> None:
    """Write each plan as a scenario. An earlier file is replaced only if nobody has edited it."""
    for points in by_study([view for view in views if view.candidates]):
        name = re.sub(r"[^\w-]", "_", points[0].name)[:_LONGEST_NAME]
        for number, view in enumerate(points, 1):
            path = folder / f"plan-{name}{f'-{number}' if view.swept else ''}.rel"
            if path.exists() and _signed((old := path.read_bytes()).partition(b"\n")[2]) != old:
                raise OSError(f"its {path.name} has been edited: move it away to have the new plan")
            label = f"# {printable(view.label)}\n"
            if scenario := view.entry["plan"]["scenario"]:
                write_if_new(path, _signed(f"{label}{scenario}".encode()))
            elif path.exists() and _NO_PLAN not in old:
                earlier = b"".join(b"# " + line for line in old.splitlines(keepends=True)[2:])
                write_if_new(path, _signed(label.encode() + _NO_PLAN + earlier))


def _signed(text: bytes) -> bytes:
    digest = hashlib.sha256(text).hexdigest()[:12]
    return f"# A plan that gridrel found ({digest}), for the study\n".encode() + text


def _paths(folder: Path) -> list[Path]:
    paths = (folder / name for name in (REPORT, *_FILES.values()))
    return [path for path in paths if path.exists() or path.is_symlink()]


def _is_ours(path: Path) -> bool:
    """Return whether gridrel wrote a file, or it is cut off so early that nothing is in it."""
    if not path.is_file():
        return False
    head = _head(path)
    cut_off = any(opening.startswith(head.strip("\0\n")) for opening in _OPENINGS)
    return cut_off or bool(_OURS.search(head))


def _is_current(report: Path, stamp: str) -> bool:
    """Whether the report was made of the same results, and has not been cut short."""
    if not (report.exists() and stamp in _head(report)):
        return False
    return report.read_bytes().rstrip().endswith(b"</html>")


def _head(path: Path) -> str:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.read(1000)
