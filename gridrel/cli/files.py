"""The `.rel` files that the arguments of a command stand for."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from gridrel.model.system import name_order
from gridrel.report.diagnostics import print_message


def rel_files(paths: Iterable[Path]) -> list[Path] | None:
    """A folder stands for all those below it. None, with a message, if that goes wrong."""
    files: list[Path] = []
    for path in paths:
        try:
            found = list(_below(path, set())) if path.is_dir() else [path]
        except OSError as error:
            print_message("error", f"cannot read '{error.filename}': {error.strerror}")
            return None
        if not found:
            print_message("error", f"there is no .rel file in '{path}'")
            return None
        files += found
    return list(dict.fromkeys(files))


def _below(folder: Path, visited: set[Path]) -> Iterator[Path]:
    """Hidden files and virtual environments are left out. Links may lead in a circle."""
    if folder.resolve() in visited:
        return
    visited.add(folder.resolve())
    for path in sorted(folder.iterdir(), key=lambda path: name_order(path.name)):
        if path.name.startswith("."):
            continue
        if path.is_dir():
            if not (path / "pyvenv.cfg").exists():
                yield from _below(path, visited)
        elif path.suffix.lower() == ".rel":
            yield path
