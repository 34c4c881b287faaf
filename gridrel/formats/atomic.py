"""Writing a file so that it is always whole: the old one, or the new one."""

import os
import secrets
import shutil
import time
from contextlib import ExitStack, suppress
from pathlib import Path


def write_atomically(path: Path, data: bytes) -> None:
    """A link is followed, and the file keeps its permissions."""
    path = path.resolve()
    draft = path.with_name(f".gridrel-{secrets.token_hex(8)}.tmp")
    file = draft.open("xb")
    try:
        with file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def remove_drafts(folder: Path) -> None:
    """Those that a killed process has left. None takes an hour to write."""
    for draft in folder.glob(".gridrel-*.tmp"):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > 3600:
                draft.unlink()


def write_all(files: dict[str, bytes], out: Path) -> None:
    """A failure or an interrupt puts back what was there."""
    with ExitStack() as undo:
        for file, data in files.items():
            for folder in reversed((path := out / file).parents):
                if not folder.exists():
                    folder.mkdir()
                    undo.callback(folder.rmdir)
            before = path.read_bytes() if path.exists() else None
            undo.callback(_restore, path, before)
            write_atomically(path, data)
        undo.pop_all()


def _restore(path: Path, before: bytes | None) -> None:
    with suppress(OSError):
        if before is None:
            path.unlink()
        else:
            write_atomically(path, before)
