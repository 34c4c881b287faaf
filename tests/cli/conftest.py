import pytest
from click.testing import CliRunner

from gridrel.cli.main import main


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in an empty folder, after writing these files there."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, files=None):
        for name, text in (files or {}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text, encoding="utf-8")
        workers = ["--workers", "1"] * (arguments[0] in ("run", "compare"))
        return CliRunner().invoke(main, [*arguments, *workers], catch_exceptions=False)

    return invoke
