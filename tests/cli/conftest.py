from pathlib import Path

import pytest
from click.testing import CliRunner

from gridrel.cli.main import main


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in an empty folder, after writing these files there."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, files=None, report=False):
        for name, text in (files or {}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text, encoding="utf-8", newline="")
        more = ["--workers", "1"] * (arguments[0] in ("run", "compare"))
        # Drawing takes a second or two.
        more += ["--no-report"] * (bool(more) and not report)
        return CliRunner().invoke(main, [*arguments, *more], catch_exceptions=False)

    return invoke


@pytest.fixture
def symlink():
    """Makes a link, or skips the test: on Windows that takes a privilege."""

    def link(path, target):
        try:
            Path(path).symlink_to(Path(target), (Path(path).parent / target).is_dir())
        except OSError:
            pytest.skip("links cannot be made here")

    return link
