"""Composite power system reliability studies, written in `.rel` files.

The language, the command line, the results format and the names here are public. The modules are
private.
"""

import os

__version__ = "0.1.0"
__all__ = ["ImportFailed", "__version__", "from_pandapower"]


class ImportFailed(Exception):
    """A network could not be imported, and nothing was written. The message says why."""


def from_pandapower(
    net: object, out: str | os.PathLike[str], *, name: str = "imported", force: bool = False
) -> list[str]:
    """Write a pandapower network to the folder `out`, as `gridrel import` does a case file.

    `name` is that of the system, and `force` allows files to be overwritten. `net` is not changed.
    Returns a line for each thing that was dropped or assumed. Raises `ImportFailed`.
    """
    from pathlib import Path

    from gridrel.formats.case import UnreadableCase
    from gridrel.importing.documents import notes_in_order
    from gridrel.importing.writer import write_case

    try:
        from gridrel.formats.pandapower import read_pandapower
    except ImportError as error:
        raise ImportFailed(f"{error}; install gridrel with its extra 'pandapower'") from error
    try:
        written = write_case(read_pandapower(net), Path(out), name, "a network in Python", force)
    except UnreadableCase as error:
        raise ImportFailed(f"{error}; {error.hint}" if error.hint else str(error)) from error
    except FileExistsError as error:
        raise ImportFailed(f"{out}: {error.strerror}; overwrite with force=True") from error
    except (OSError, ValueError) as error:
        raise ImportFailed(str(error)) from error
    notes = notes_in_order(written.case)
    return [f"{what} ({', '.join(names)})" if names else what for what, names in notes]
