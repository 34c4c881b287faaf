"""Compiling kernels with numba, and keeping the machine code on disk."""

import contextlib
import hashlib
import inspect
import numbers
import pickle
import secrets
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

F = TypeVar("F", bound=Callable[..., object])
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_CHECKSUM_BYTES = hashlib.sha256().digest_size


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
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    if digest := _digest(Path(inspect.getfile(function)).parent):
        dispatcher._cache = _KernelCache(function, digest)
    return cast(F, dispatcher)


class _KernelCache:
    """Takes the place of numba's cache for one kernel, with a file for each signature.

    numba's own notices an edit only in a kernel's file, not in those of the kernels that it calls,
    and it loads damaged machine code. Here a file is named by all that its code depends on, and
    begins with a checksum. Whatever goes wrong costs only the time to compile.
    """

    def __init__(self, function: Callable[..., object], digest: str) -> None:
        self._function = function
        first = numba.config.CACHE_DIR or Path(inspect.getfile(function)).parent / "__pycache__"
        places = [Path(first).absolute(), Path(user_cache_dir("gridrel", appauthor=False))]
        # For a user without a home, the last begins with a bare "~".
        self._folders = [place / f"kernels-{digest}" for place in places if place.is_absolute()]
        self.cache_path = str(self._folders[0])

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled kernel from the first folder that has it whole, or else None."""
        context.refresh()
        for folder in self._folders:
            with contextlib.suppress(Exception):
                name = self._name(signature, context.codegen())
                stored = (folder / name).read_bytes()
                checksum, data = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if checksum == _checksum(name, data):
                    compiled_for, parts = pickle.loads(data)
                    if compiled_for == signature:
                        return CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Write the compiled kernel to the first folder that takes it."""
        if result.library.has_dynamic_globals:  # addresses, which hold only in this process
            return
        for folder in self._folders:
            with contextlib.suppress(Exception):
                name = self._name(signature, result.codegen)
                data = dumps((signature, result._reduce()))
                _replace(folder / name, _checksum(name, data) + data)
                return

    def _name(self, signature: Any, codegen: Any) -> str:
        function = self._function
        key = (
            (function.__module__, function.__qualname__, function.__code__.co_firstlineno),
            (str(signature), list(_constants(function, set()))),
            (sys.implementation.cache_tag, numba.__version__, np.__version__),
            codegen.magic_tuple(),  # the platform and the processor's features
        )
        return f"{function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.bin"


def _constants(function: Any, seen: set[object]) -> Iterator[tuple[str, object]]:
    """Yield the global numbers that are compiled into a kernel. Other folders define some."""
    seen.add(function)
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        if isinstance(value, numbers.Number):
            yield name, value
        elif isinstance(value, Dispatcher) and value.py_func not in seen:
            yield from _constants(value.py_func, seen)


def _checksum(name: str, data: bytes) -> bytes:
    return hashlib.sha256(name.encode() + data).digest()


def _replace(path: Path, data: bytes) -> None:
    """Write a file in one step, as several workers may compile the same kernel at once."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{secrets.token_hex(8)}.tmp")
    try:
        draft.write_bytes(data)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@cache
def _digest(folder: Path) -> str | None:
    """Hash this file and a folder's sources, as kernels call each other within a folder.

    Without the sources nothing would show an upgrade, so there is no digest and no cache.
    """
    try:
        sources = [path.read_bytes() for path in sorted(folder.glob("[!.]*.py"))]
        whole = b"\0".join([Path(__file__).read_bytes(), *sources])
    except OSError:
        return None
    return hashlib.blake2b(whole, digest_size=6).hexdigest() if sources else None
