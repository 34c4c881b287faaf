"""Which reader takes which source. Each is loaded only when it is needed."""

from importlib import import_module
from pathlib import Path

from gridrel.dsl.diagnostics import listing
from gridrel.formats.case import Case, UnreadableCase
from gridrel.formats.text import UnreadableFile

FOLDER = "a folder"
INSTALL_PANDAPOWER = "install gridrel with its extra 'pandapower'"
# By suffix: the module in `formats`, and its function.
READERS = {
    ".m": ("matpower", "read_m"),
    ".mat": ("matpower", "read_mat"),
    ".raw": ("psse", "read_psse"),
    ".json": ("pandapower", "read_json"),
    ".pras": ("pras", "read_pras"),
    FOLDER: ("rts_gmlc", "read_rts_gmlc"),
}


def read_case(source: Path) -> Case:
    """Read a file or a folder with the reader for its kind, or raise `UnreadableCase`."""
    try:
        source.stat()
        kind = FOLDER if source.is_dir() else source.suffix.lower()
        if kind not in READERS:
            hint = f"expected {listing(READERS, 'or')}; save a pandapower network with to_json"
            raise UnreadableCase("this is not a kind of case that can be imported", hint=hint)
        module, function = READERS[kind]
        case: Case = getattr(import_module(f"gridrel.formats.{module}"), function)(source)
    except ImportError as error:
        if kind != ".json":
            raise
        raise UnreadableCase(f"cannot read it: {error}", hint=INSTALL_PANDAPOWER) from None
    except FileNotFoundError:
        raise UnreadableCase("there is no such file or folder") from None
    except OSError as error:
        raise UnreadableCase(f"cannot read it: {(error.strerror or str(error)).lower()}") from None
    except UnreadableFile as error:
        raise UnreadableCase(f"cannot read it: {error}") from None
    return case
