"""Compiling kernels with numba."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile on first use, and keep the result on disk."""
    return _compiled(function)


def inner_kernel(function: F) -> F:
    """A kernel that makes no array. It is inlined, and does without reference counting.

    Passing and counting each array of each argument would take most of the time of a small proof.
    """
    return _compiled(function, _nrt=False, forceinline=True)


def kernel_part(function: F) -> F:
    """An inner kernel that only kernels can call, and that is kept only as a part of those.

    With large arguments, compiling a way in from Python would take most of the time.
    """
    options = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}
    return cast(F, numba.njit(**_OPTIONS, **options)(function))


def _compiled(function: F, **options: object) -> F:
    # numba notices an edit only in a kernel's own file, not in those of the kernels that it
    # calls. Kernels call each other within a folder, so the cache is keyed by its sources.
    options |= _OPTIONS
    folder = Path(inspect.getfile(function)).parent
    chosen = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(Path(chosen or folder / "__pycache__") / _digest(folder))
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # there is nowhere to write
        return cast(F, numba.njit(**options)(function))
    finally:
        numba.config.CACHE_DIR = chosen


@cache
def _digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return f"kernels-{hashlib.blake2b(sources, digest_size=6).hexdigest()}"
