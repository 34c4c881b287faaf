"""Writing a file so that it is always whole: the old one, or the new one."""

import os
import secrets
import shutil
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
