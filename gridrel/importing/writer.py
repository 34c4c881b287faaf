"""A case to a folder of files: all of them, checked, or none."""

import errno
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

from gridrel.dsl.diagnostics import InputError, listing
from gridrel.dsl.loader import load
from gridrel.formats.atomic import write_all
from gridrel.formats.case import Case, UnreadableCase
from gridrel.importing.documents import STUDY, documents
from gridrel.importing.names import cell_text
from gridrel.importing.normalise import normalise


@dataclass(frozen=True)
class Written:
    """The `case` as it was written, with all its notes, and what `check` will warn of."""

    case: Case
    files: tuple[Path, ...]
    warnings: tuple[str, ...]


def check_name(name: str) -> None:
    if not name or cell_text(name) != name:
        raise ValueError(f"{name!r} cannot name a system")


def write_case(case: Case, out: Path, name: str, source: str, force: bool) -> Written:
    """`source` says where the case came from.

    Raises `UnreadableCase` for a fault in the case, `ValueError` for one in the name,
    `FileExistsError` rather than overwrite without `force`, and `OSError` if writing fails.
    """
    check_name(name)
    case = normalise(case)
    files = {file: text.encode() for file, text in documents(case, name, source).items()}
    if not force and (there := [file for file in files if os.path.lexists(out / file)]):
        raise FileExistsError(errno.EEXIST, f"it already has {listing(there)}", str(out))
    warnings = _verify(files)
    write_all(files, out)
    return Written(case, tuple(out / file for file in files), warnings)


def _verify(files: dict[str, bytes]) -> tuple[str, ...]:
    with tempfile.TemporaryDirectory() as folder:
        for file, data in files.items():
            Path(folder, file).write_bytes(data)
        try:
            return tuple(warning.message for warning in load(Path(folder, STUDY)).warnings)
        except InputError as error:
            first = next(found for found in error.diagnostics if found.severity == "error")
            message = f"the imported system would not pass its check: {first.message}"
            raise UnreadableCase(message.replace(folder + os.sep, ""), hint=first.hint) from None
