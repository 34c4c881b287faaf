import re

import pytest
from click.testing import CliRunner

from docs.write_fields import page
from gridrel.cli.main import main
from gridrel.dsl.tokens import KEYWORDS
from tests.support import ROOT, load_text

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCKS = [
    pytest.param(block, id=f"{path.stem}-{i}")
    for path in PAGES
    for i, block in enumerate(re.findall(r"```rel\n(.*?)```", path.read_text("utf-8"), re.S))
]


def test_the_field_tables_are_current():
    assert (ROOT / "docs/fields.md").read_text("utf-8") == page(), "run docs/write_fields.py"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Those that the blocks may name."""
    out = tmp_path_factory.mktemp("valley")
    CliRunner().invoke(main, ["import", str(ROOT / "examples/valley/valley.m"), "--out", str(out)])
    paths = [out / "system.rel", *ROOT.glob("examples/*/*.csv")]
    return {path.name: path.read_bytes() for path in paths}


@pytest.mark.parametrize("block", BLOCKS)
def test_every_rel_block_is_a_correct_file(block, files):
    assert load_text(block, files).warnings == ()


def test_every_keyword_is_listed():
    text = (ROOT / "docs/language.md").read_text("utf-8")
    assert set(re.search(r"The keywords are\s+`(.*?)`", text, re.S)[1].split()) == KEYWORDS


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.stem)
def test_links_lead_somewhere(path):
    targets = re.findall(r"\]\(([^)#]+)", path.read_text("utf-8"))
    assert [target for target in targets if not (path.parent / target).exists()] == []
