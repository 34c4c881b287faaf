"""Composite power system reliability studies, written in `.rel` files.

    results = gridrel.run("outlook.rel", parameters={"turbines": 20})
    results.buses

The language, the command line, the results format and the names here are public. The modules are
private.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridrel.api.diagnostics import (
        Diagnostic,
        Error,
        ImportFailed,
        InputError,
        Interrupted,
        RunFailed,
        StudyWarning,
    )
    from gridrel.api.editing import new_library, serve_editor
    from gridrel.api.files import find_files
    from gridrel.api.fitting import fit_wind
    from gridrel.api.formatting import format_file
    from gridrel.api.importing import from_pandapower, import_case
    from gridrel.api.output import Output
    from gridrel.api.results import Results, read_results
    from gridrel.api.studies import Studies, load, loads, run

__version__ = "0.5.0"
__all__ = [
    "Diagnostic",
    "Error",
    "ImportFailed",
    "InputError",
    "Interrupted",
    "Output",
    "Results",
    "RunFailed",
    "Studies",
    "StudyWarning",
    "__version__",
    "find_files",
    "fit_wind",
    "format_file",
    "from_pandapower",
    "import_case",
    "load",
    "loads",
    "new_library",
    "read_results",
    "run",
    "serve_editor",
]

# The lightest first. Each is loaded only when one of its names, or a later one, is asked for.
_HOMES = "diagnostics files output studies formatting editing fitting importing results"

if not TYPE_CHECKING:  # or a checker would take any misspelt name

    def __getattr__(name: str) -> object:
        for home in _HOMES.split() if name in __all__ else ():
            if found := getattr(importlib.import_module(f"gridrel.api.{home}"), name, None):
                return found
        raise AttributeError(f"module 'gridrel' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
