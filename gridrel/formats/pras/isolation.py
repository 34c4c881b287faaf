"""Reading a `.pras` file in a process of its own, since HDF5 may crash or hang on a damaged one."""

import faulthandler
import os
import pickle
import subprocess
import sys
from pathlib import Path

from gridrel.formats.case import UnreadableCase
from gridrel.formats.pras.contents import Contents, damaged, read_contents

# The most that the layout, or any one block of values, may take to read.
_PATIENCE_S = 20
_STARTED = b"."


def read_apart(path: Path) -> Contents:
    """Return what `read_contents` gives in another process, or raise what it raises there."""
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    done = subprocess.run([*command, path.absolute()], capture_output=True, env=environment)
    if not done.stdout.startswith(_STARTED):
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise UnreadableCase(f"its reader could not be started: {reason}")
    if done.returncode:
        raise damaged()
    found: Contents | Exception = pickle.loads(memoryview(done.stdout)[len(_STARTED) :])
    if isinstance(found, Exception):
        raise found
    return found


def serve() -> None:
    """Read the file that the argument names, and write its contents or the error to the output."""

    def on_progress() -> None:
        faulthandler.dump_traceback_later(_PATIENCE_S, exit=True)

    output = sys.stdout.buffer
    output.write(_STARTED)
    output.flush()
    found: Contents | Exception
    try:
        on_progress()
        found = read_contents(Path(sys.argv[1]), on_progress)
    except (UnreadableCase, OSError) as error:
        found = error
    faulthandler.cancel_dump_traceback_later()
    pickle.dump(found, output)
    output.flush()
