"""However a file was saved, it means the same."""

import codecs
import unicodedata

import pytest

from gridrel.formats import text
from gridrel.formats.text import UnreadableFile, read_text
from tests.support import load_text

REL = """system x {
  bus Ås {}
  table load from "loads.csv"
  generator G { bus = Ås, capacity = 9 MW, mttf = 990 h, mttr = 10 h }
}
study s { system = x }
"""
CSV = "name,bus,peak [MW]\nbæ,Ås,1.5\nc,Ås,2\n"

SAVED = {
    "utf-8 with a mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "utf-16 big-endian": lambda t: codecs.BOM_UTF16_BE + t.encode("utf-16-be"),
    "utf-16 without a mark": lambda t: t.encode("utf-16-le"),
    "windows-1252": lambda t: t.encode("cp1252"),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "decomposed": lambda t: unicodedata.normalize("NFD", t),
    "no last line end": str.rstrip,
    "no-break spaces": lambda t: t.replace(" ", "\xa0"),
    "blank lines": lambda t: "\n" + t.replace("\n", "\n\n"),
}
TABLES = {
    "semicolons": CSV.replace(",", ";"),
    "tabs": CSV.replace(",", "\t"),
    "declared separator": "sep=;\n" + CSV.replace(",", ";"),
    "spaces": CSV.replace(",", " , "),
    "quotes": '"name","bus","peak [MW]"\n"bæ","Ås","1.5"\n"c", "Ås", "2"\n',
    "a column of remarks": "name,bus,peak [MW],# notes\nbæ,Ås,1.5,new\nc,Ås,2,\n",
    "header style": CSV.replace("name,bus,peak [MW]", "Name,BUS,Peak (mw)"),
    "empty rows and columns": ",,,,\n,name,bus,peak [MW],\n,bæ,Ås,1.5,\n,,,,\n,c,Ås,2\n",
}


def studies(rel, csv):
    return load_text("", {"main.rel": rel, "loads.csv": csv}).studies


@pytest.mark.parametrize("way", SAVED)
def test_encodings_and_line_ends(way):
    assert studies(SAVED[way](REL), SAVED[way](CSV)) == studies(REL, CSV)


@pytest.mark.parametrize("way", TABLES)
def test_tables(way):
    assert studies(REL, TABLES[way]) == studies(REL, CSV)


def test_a_guessed_encoding_is_never_silent():
    (warning,) = load_text(REL, {"loads.csv": CSV.encode("cp1252")}).warnings
    assert (warning.code, warning.span.text) == ("encoding", "æ")


def test_what_is_not_text_or_is_too_large_is_refused(tmp_path, monkeypatch):
    path = tmp_path / "a.rel"
    path.write_bytes(b"PK\x03\x04\x00\x00\x08\x00")
    with pytest.raises(UnreadableFile, match="not a text file"):
        read_text(path)
    with pytest.raises(UnreadableFile, match="folder"):
        read_text(tmp_path)
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 4)
    with pytest.raises(UnreadableFile, match="limit"):
        read_text(path)
