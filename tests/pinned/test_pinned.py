"""No figure, JSON key, content hash or checkpoint array changes unless a change means it to."""

import re
import zipfile
from pathlib import Path

import pytest

import gridrel
from gridrel.model.indices import INDICES
from tests.pinned.outputs import HERE, STUDIES, json_lines, outputs, run
from tests.support import partly_long

_NUMBER = re.compile(r"(?<![\w.])(-?\d+\.?\d*(?:e[-+]?\d+)?)(?![\w.])")
# Methods without sampled years keep no checkpoint.
_WITHOUT_YEARS = {"outage_table", "enumeration", "disturbances"}
_MEASURES_THEN = 7
_MOST_TABLES = {"outputs", "dynamics"}


def expected(study):
    return (HERE / "expected" / f"{study}.txt").read_text("utf-8").splitlines()


def assert_same(lines, pinned):
    """Words must be equal. Numbers may differ as those of another processor or solver build do."""
    for line, pinned_line in zip(lines, pinned, strict=True):
        if line != pinned_line:
            found, wanted = _NUMBER.split(line), _NUMBER.split(pinned_line)
            assert found[::2] == wanted[::2]
            numbers = pytest.approx(list(map(float, wanted[1::2])), rel=1e-7, abs=1e-9)
            assert list(map(float, found[1::2])) == numbers, line


def runs_of(lines):
    return [line for line in lines if line.startswith("/runs/")]


def without_newer_indices(lines):
    newer = {name for name, index in INDICES.items() if (index.measure or 0) >= _MEASURES_THEN}
    newer.add("areas")
    return [line for line in lines if newer.isdisjoint(line.split(" ")[0].split("/"))]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stored_by_release_1(study):
    """Unpack what `--out` stored for the first 6 periods of a study at commit 76bb52a."""
    with zipfile.ZipFile(HERE / "release_1.zip") as archive:
        archive.extractall(members=[n for n in archive.namelist() if n.startswith(f"{study}/")])
    return Path(study)


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_gives_its_pinned_outputs(study):
    assert_same(outputs(study), expected(study))


# Drawing the reports is slow, so the quick tests take only two that have most of the tables.
@pytest.mark.parametrize(
    "study", partly_long(sorted(STUDIES, key=_MOST_TABLES.__contains__)[::-1], 2)
)
def test_results_of_release_1_give_the_tables_that_they_gave_then(study):
    folder = stored_by_release_1(study)
    gridrel.read_results(folder).write_report("again")
    tables = sorted(path.name for path in folder.glob("*.csv"))
    assert tables == sorted(path.name for path in Path("again").glob("*.csv")) != []
    for name in tables:
        assert (Path("again") / name).read_bytes() == (folder / name).read_bytes()


@pytest.mark.parametrize("study", [name for name in STUDIES if name not in _WITHOUT_YEARS])
def test_checkpoints_of_release_1_resume_to_the_pinned_figures(study):
    folder = stored_by_release_1(study)
    run(study, "--no-report")
    results = gridrel.read_results(folder).data
    # Years with a reservoir have been corrected since, and must not be reused.
    has_reservoir = ["reservoir" in entry["settings"]["system"] for entry in results["runs"]]
    resumed = [entry["effort"]["resumed_years"] for entry in results["runs"]]
    assert resumed == [0 if corrected else 6 for corrected in has_reservoir]
    # An index that is newer than the checkpoint has no sums in it, and is null.
    found, pinned = runs_of(json_lines(results)), runs_of(expected(study))
    assert_same(*(without_newer_indices(lines) for lines in (found, pinned)))
