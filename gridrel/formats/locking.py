"""A lock between processes, which the operating system lifts when its holder ends."""

import contextlib
import sys
import time
from collections.abc import Iterator
from pathlib import Path

_PATIENCE_S, _POLL_S = 120, 0.05

if sys.platform == "win32":
    import msvcrt

    def _set(descriptor: int, held: bool) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK if held else msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _set(descriptor: int, held: bool) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if held else fcntl.LOCK_UN)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Run the block while nobody else holds the lock on this file, which is made if need be.

    The block runs all the same where the file cannot be made or the file system has no locks, and
    after a long wait for a holder that may have been suspended.
    """
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            descriptor = stack.enter_context(path.open("ab")).fileno()
            for _ in range(round(_PATIENCE_S / _POLL_S)):
                try:
                    _set(descriptor, held=True)
                except (BlockingIOError, PermissionError):  # another holds it
                    time.sleep(_POLL_S)
                else:
                    stack.callback(_set, descriptor, held=False)
                    break
        yield
