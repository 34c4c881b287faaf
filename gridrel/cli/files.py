"""The `.rel` files that the arguments of a command stand for."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from gridrel.model.system import name_order
from gridrel.report.diagnostics import print_message


def rel_files(paths: Iterable[Path]) -> list[Path] | None:
    """A folder stands for all those below it. None, with a message, if that goes wrong."""
    files: list[Path] = []
    for path in paths:
        try:
            found = list(_below(path)) if path.is_dir() else [path]
        except OSError as error:
            print_message("error", f"cannot read '{error.filename}': {error.strerror}")
            return None
        if not found:
            print_message("error", f"there is no .rel file in '{path}'")
            return None
        files += found
    return list(dict.fromkeys(files))


def _below(folder: Path) -> Iterator[Path]:
    """Hidden files, virtual environments and links to folders are left out."""
    entries = sorted(os.scandir(folder), key=lambda entry: name_order(entry.name))
    for entry in entries:
        path = folder / entry.name
        if entry.name.startswith("."):
            continue
        if entry.is_dir(follow_symlinks=False):
            if not (path / "pyvenv.cfg").exists():
                yield from _below(path)
        elif path.suffix.lower() == ".rel" and not entry.is_dir():
            yield path
