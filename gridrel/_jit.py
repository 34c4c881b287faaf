"""Compiling kernels with numba, and keeping the machine code on disk."""

import contextlib
import copy
import enum
import hashlib
import inspect
import pickle
import secrets
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import CodeType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps
from numba.core.types import BaseTuple, Integer, int64, unliteral
from numba.misc.appdirs import user_cache_dir

F = TypeVar("F", bound=Callable[..., object])
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
# The version of the files in the cache.
_FORMAT = 1
# `_PartLibrary` reaches into numba. Later versions compile without it, which only takes longer.
_LAST_KNOWN_NUMBA = (0, 68)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def kernel(function: F) -> F:
    """Compile on first use, and keep the result on disk."""
    return _compiled(function)


def outer_kernel(function: F) -> F:
    """A large kernel that makes no array, and so does without reference counting."""
    return _compiled(function, _nrt=False)


def inner_kernel(function: F) -> F:
    """A kernel that makes no array. It is inlined, and does without reference counting.

    Passing and counting each array of each argument would take most of the time of a small proof.
    """
    return _compiled(function, _nrt=False, forceinline=True)


def kernel_part(function: F) -> F:
    """An inner kernel that only kernels can call, and that is kept only as a part of those.

    With large arguments, compiling a way in from Python would take most of the time.
    """
    return _part(function, forceinline=True)


def shared_part(function: F) -> F:
    """A part of kernels that is too large to inline in each place that calls it."""
    return _part(function)


def _part(function: F, **options: object) -> F:
    """Compile a part once for all kinds of integer, and not again for each constant it is given."""
    options |= {"_nrt": False, "no_cpython_wrapper": True}
    if numba.version_info.short <= _LAST_KNOWN_NUMBA:
        options["pipeline_class"] = _PartCompiler
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    template = dispatcher.get_call_template

    def widened(arguments: Iterable[Any], keywords: Any) -> Any:
        plain = (int64 if isinstance(each, Integer) else unliteral(each) for each in arguments)
        return template(tuple(plain), keywords)

    dispatcher.get_call_template = widened
    return cast(F, dispatcher)


class _PartLibrary(JITCodeLibrary):  # type: ignore[misc]
    """The code of a part, which is optimised and made machine code only within a whole kernel.

    numba would do both again at each level of calls, which takes three times as long.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _PartCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        codegen = copy.copy(target.codegen())
        codegen.set_env = lambda name, environment: None  # there is no machine code to write to
        super().__init__(typing, target, _PartLibrary(codegen, "part"), *rest)


def _compiled(function: F, **options: object) -> F:
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    dispatcher._cache = _KernelCache(dispatcher)
    return cast(F, dispatcher)


class _KernelCache:
    """Takes the place of numba's cache for one kernel, with a file for each signature.

    numba's own notices an edit only in a kernel's file, not in those of the kernels that it calls,
    and it loads damaged machine code. Here a file is named by all that its code depends on, and
    begins with a checksum. Whatever goes wrong costs only the time to compile.
    """

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        source = Path(inspect.getfile(dispatcher.py_func))
        first = numba.config.CACHE_DIR or source.parent / "__pycache__"
        places = [Path(first).absolute(), Path(user_cache_dir("gridrel", appauthor=False))]
        # For a user without a home, the last begins with a bare "~".
        self._folders = [place / "kernels" for place in places if place.is_absolute()]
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
        key = (
            list(_dependencies(self._dispatcher, set())),
            (str(signature), list(_field_names(signature))),
            (_FORMAT, sys.implementation.cache_tag, numba.__version__, np.__version__),
            codegen.magic_tuple(),  # the platform and the processor's features
        )
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:24]
        return f"{self._dispatcher.__name__}-{digest}.bin"


def _dependencies(value: Any, seen: set[object]) -> Iterator[object]:
    """Yield all that is compiled in with a value: for a kernel, its bytecode and its globals.

    Comments, docstrings and line numbers are left out, so editing them compiles nothing again.
    """
    if isinstance(value, Dispatcher):
        function = value.py_func
        yield function.__module__, function.__qualname__
        if function not in seen:
            seen.add(function)
            yield sorted(value.targetoptions.items())
            cells = [cell.cell_contents for cell in function.__closure__ or ()]
            yield from _dependencies((function.__defaults__, *cells), seen)
            yield from _code_dependencies(function.__code__, function, seen)
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", None)
        for member in value:
            yield from _dependencies(member, seen)
    elif isinstance(value, type) and issubclass(value, tuple):  # a named tuple that it builds
        yield value.__module__, value.__qualname__, getattr(value, "_fields", None)
    elif isinstance(value, enum.EnumMeta):
        yield repr(list(value))
    elif isinstance(value, np.ndarray):
        yield str(value.dtype), value.shape, value.tobytes()
    elif callable(value) or inspect.ismodule(value):  # of NumPy or of Python itself
        yield getattr(value, "__name__", None)
    else:
        yield repr(value)


def _code_dependencies(code: CodeType, function: Any, seen: set[object]) -> Iterator[object]:
    """Yield the bytecode of a kernel or of a function within it, and the values that it names."""
    yield code.co_code, code.co_names, code.co_varnames
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_dependencies(constant, function, seen)
        else:
            yield None if constant is function.__doc__ else repr(constant)
    named = [function.__globals__[n] for n in code.co_names if n in function.__globals__]
    for module in list(filter(inspect.ismodule, named)):
        if module.__name__.split(".")[0] == function.__module__.split(".")[0]:
            named += [vars(module)[name] for name in code.co_names if name in vars(module)]
    yield from _dependencies(tuple(named), seen)


def _field_names(types: Iterable[Any]) -> Iterator[object]:
    """Yield the fields of the named tuples among these numba types, which `str` leaves out."""
    for each in types:
        if isinstance(each, BaseTuple):
            yield getattr(each, "fields", None)
            yield from _field_names(each)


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
