"""`gridrel fmt`."""

import errno
import os
import stat
from collections.abc import Iterable
from pathlib import Path

from gridrel.cli.files import rel_files
from gridrel.cli.status import Status
from gridrel.dsl.diagnostics import Diagnostic, InputError, Source, Span
from gridrel.dsl.formatter import UnsafeFormat, format_source
from gridrel.formats.atomic import write_atomically
from gridrel.formats.text import Decoded, UnreadableFile, encode_like, read_text
from gridrel.report.console import open_console, printable
from gridrel.report.diagnostics import print_diagnostics, print_message


def format_files(paths: Iterable[Path], only_check: bool) -> Status:
    """Every file is handled, and the worst outcome is the status."""
    files = rel_files(paths)
    if files is None:
        return Status.BAD_INPUT
    return max((_format_file(path, only_check) for path in files), default=Status.DONE)


def _format_file(path: Path, only_check: bool) -> Status:
    try:
        original = read_text(path)
        data = encode_like(format_source(_source(path, original)), original)
    except UnreadableFile as error:
        print_message("error", f"cannot read '{path}': {error}")
        return Status.BAD_INPUT
    except InputError as error:
        print_diagnostics(error.diagnostics, open_console(stderr=True))
        return Status.BAD_INPUT
    except UnsafeFormat as error:
        hint = "the file is unchanged; this is a fault in gridrel, so please report it"
        print_message("error", f"cannot format '{path}': {error}", hint)
        return Status.FAILED
    if data == original.data:
        return Status.DONE
    if only_check:
        open_console().print(printable(f"{path}: would change"), soft_wrap=True)
        return Status.UNMET
    try:
        _replace(path, data)
    except OSError as error:
        reason = (error.strerror or str(error)).lower()
        print_message("error", f"cannot write '{path}': {reason}", "the file is unchanged")
        return Status.FAILED
    open_console().print(printable(f"{path}: formatted"), soft_wrap=True)
    return Status.DONE


def _source(path: Path, original: Decoded) -> Source:
    source = Source(str(path), original.text, path)
    if original.guessed_at is not None:
        # If the guess is wrong, what looks like a space or a bar may be half of a character.
        span = Span(source, original.guessed_at, original.guessed_at + 1)
        message = "this file is not UTF-8, and formatting it on a guess could garble it"
        raise InputError([Diagnostic("encoding", span, message, "save it as UTF-8")])
    return source


def _replace(path: Path, data: bytes) -> None:
    # Replacing a file asks only for leave to write in its folder.
    writable = path.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)
    if not (writable and os.access(path, os.W_OK)):
        raise PermissionError(errno.EACCES, "it is read-only")
    write_atomically(path, data)
