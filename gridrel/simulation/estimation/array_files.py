"""Files of plain arrays, as NumPy's `.npz`, so that reading one runs no code."""

import contextlib
import io
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gridrel.formats.atomic import remove_drafts, write_atomically
from gridrel.simulation.results.checkpointable import Arrays

DAMAGE = (OSError, EOFError, LookupError, ValueError, TypeError, zipfile.BadZipFile, zlib.error)


def write_arrays(path: Path, arrays: Arrays) -> None:
    """Write the file in one step, so that a failure leaves the one before."""
    np.savez_compressed(data := io.BytesIO(), allow_pickle=False, **arrays)
    path.parent.mkdir(parents=True, exist_ok=True)
    remove_drafts(path.parent)
    write_atomically(path, data.getvalue())


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Open a file, whose arrays are read when they are asked for by name."""
    with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
        yield arrays
