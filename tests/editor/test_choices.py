"""What is offered and explained at a cursor, which ^ marks."""

import random
import re
from pathlib import Path

import pytest
from pygments.lexers import get_lexer_for_filename
from pygments.token import Text

from editors.write_grammar import PATH, grammar
from gridrel.editor.choices import choices, meanings_at
from gridrel.editor.cursor import cursor_at
from gridrel.editor.positions import Positions
from gridrel.editor.symbols import Symbols
from tests.support import ROOT

KNOWN = """param growth = 2 %
turbine t2 { rating = 2 MW }
system one { bus north {}  bus "far south" {}  load D1 { bus = north }  generator G1 {} }
system other { bus elsewhere {}  bus north {} }
scenario more { line new_line {} }
"""


def looking(text):
    text, path = KNOWN + text, Path("main.rel").resolve()
    offset, text = text.index("^"), text.replace("^", "")
    return cursor_at(text, offset), Symbols(path, {path: text})


@pytest.mark.parametrize(
    ("text", "offered", "withheld"),
    [
        ("^", "study import", "bus peak"),
        ("policy p { require s.output <= 0 MW for s in ^", "stores sources month june", "lole"),
        ("policy p { require s.^ <= 0 MW for s in stores", "output stored energy window", "shed"),
        ("policy p { minimize sum(l.^ for l in loads)", "hours_off_today blocks", "stored"),
        ("study s { expect s.^ <= 1 for s in stores", "cycles put_off", "lole"),
        ("study s { capacity_credit c { of = [g for g in ^", "generators stores", "G1"),
        ("study s { capacity_credit c { of = [g for g in sources if g.^", "tags power", "peak"),
        ("scenario a { set bus north { area = east } }\nstudy s { expect ^", "east areas", "month"),
        ("study s { expect a.^ <= 1 h/yr for a in areas", "lole eens_ppm", "cycles"),
        ("study s { policy = ^", "no_harm", "one"),
        ("system x { ^", "base generator set", "study"),
        ("system x { bus 1 ^", "extends", "MW"),
        ("system x { load a { bus = 1, pe^", "peak iear", "capacity"),
        ("system x extends one { load a { peak = (1 MW\n bus = ^", "north", "peak"),
        ("system x extends one { load a { bus = ^ } }", "north", "elsewhere"),
        ("scenario y { load a { bus = ^ } }", "north elsewhere", "G1"),
        ("system x extends ^", "one other", "more"),
        ("system x extends one with [more, ^", "more", "one"),
        ("system x extends one with more { remove line ^", "new_line where", "D1"),
        ("system x extends one { set load * { peak = ^", "peak growth max", "north"),
        ("system x { remove generator where ^", "capacity growth", "peak"),
        ("system x { wind_farm w { link = { ^", "mttr", "turbine"),
        ("system x { wind_farm w { link = { mttr = 1 h }, turbine = ^", "t2", "mttr"),
        ("system x { generator g { states = [{ available = 1 MW }, { ^", "probability", "bus"),
        ("system x { line k { failure_rate = 1 /^", "/yr /h", "MW"),
        ("system x { load a { iear = 4 $/k^", "$/kWh", "MW"),
        ("system x { table load {\n | name | pe^ |", "peak", "capacity"),
        ("system x extends one { table load {\n | name | bus |\n | a | ^ |", "north", "peak"),
        ('system x { table load from "a.csv" { ^', "columns", "peak"),
        ("study s { network = ^", "dc ac", "exact"),
        ("study s { system = one\n policy = ^", "priority pro_rata", "one"),
        ("study s { system = one ^", "with", "other"),
        ("study s { report = [spill, ^", "binding", "years"),
        ("study s { sweep ^", "growth policy scenario", "one"),
        ("study s { sweep method = [^", "exact", "dc"),
        ("study s { system = one, capacity_credit c { of = [^", "G1", "D1"),
        ("study s { expect ^", "lole eens", "network"),
        ("study s { system = one, expect D1.^", "eens", "shed"),
        ("policy p { minimize sum(k.^ for k in lines) }", "flow rating", "shed"),
        ("policy p { prefer l.shed <= 0 MW\n for l in ^", "loads", "minimize"),
        ('import "^"', "std/rts79.rel", "std/rts_load.csv"),
    ],
)
def test_completion(text, offered, withheld):
    words = {each.word for each in choices(*looking(text))}
    assert (set(offered.split()) - words, set(withheld.split()) & words) == (set(), set())


def test_a_name_that_needs_quotes_gets_them_and_comments_get_nothing():
    assert '"far south"' in [each.spelling for each in choices(*looking("scenario y { set bus ^"))]
    assert looking("# load ^")[0] is looking("system x { table bus {\n| a | # b ^")[0] is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("system x { line k { mt^tr = 3 h } }", "Mean time to repair"),
        ("system x { table line {\n | name | mt^tr [h] |", "`h`, `s`, `ms`, `min`"),
        ("turbine u { cut_out = 80 k^m/h }", "0.277778 m/s"),
        ("param p = gro^wth * 2", "param growth = 2 %"),
        ("policy p { mini^mize 1 }", "A goal"),
        ("policy p { minimize sum(l.sh^ed for l in loads) }", "unserved"),
        ("study s { expect lo^le < 3 h/yr }", "loss of load expectation"),
        ('import "std/rbts.rel"\nscenario y { remove line L^9 }', "  mttr = 10 h\n"),
    ],
)
def test_hover(text, words):
    (found,) = meanings_at(*looking(text))
    assert words in found.explanation


def test_a_name_leads_to_the_system_that_is_meant():
    for text, owners in (("system x extends other", ["other"]), ("scenario y", ["one", "other"])):
        found = meanings_at(*looking(text + " { set bus nor^th {} }"))
        assert [each.symbol.owner[1] for each in found] == owners


def test_no_place_in_a_damaged_file_raises():
    chance, path = random.Random(1), ROOT / "examples/battery_sizing.rel"
    whole, answered = (
        path.read_text("utf-8") + (ROOT / "examples/village.rel").read_text("utf-8"),
        0,
    )
    for _ in range(12):
        start = chance.randrange(len(whole))
        text = whole[:start] + chance.choice('{}[(|".#=') + whole[start + chance.randrange(200) :]
        symbols = Symbols(path, {path: text})
        for offset in range(max(0, start - 40), min(len(text), start + 40)):
            if cursor := cursor_at(text, offset):
                assert cursor.start <= offset <= cursor.end
                answered += bool([each.explanation for each in meanings_at(cursor, symbols)])
    assert answered > 200


@pytest.mark.parametrize(("encoding", "column"), [("utf-8", 11), ("utf-16", 6), ("utf-32", 5)])
def test_columns_are_the_editors(encoding, column):
    positions = Positions("a\x0c\r\n\ufeff\U0001f600e\u0301 x", encoding)
    offset = positions.text.index("x")
    assert (positions.place(offset), positions.offset(1, column)) == ((1, column), offset)


def test_pygments_finds_the_lexer_which_knows_every_character_of_our_files():
    lexer = get_lexer_for_filename("a.rel")
    for path in [*ROOT.glob("examples/**/*.rel"), *ROOT.glob("gridrel/**/*.rel")]:
        assert [
            text for token, text in lexer.get_tokens(path.read_text("utf-8")) if token is Text
        ] == []
    tokens = lexer.get_tokens('line 1 { from = "a#", mttf = 2e3 h } # c\n| #3 | 4 | # d |')
    assert [f"{text}:{token[-1]}" for token, text in tokens if re.search(r"\w", text)] == [
        *("line:Type", "1:Class", "from:Attribute", '"a#":Double', "mttf:Attribute", "2e3:Number"),
        *("h:Pseudo", "# c:Single", " #3 :Literal", " 4 :Number", "# d |:Single"),
    ]


def test_the_textmate_grammar_is_current():
    assert PATH.read_text("utf-8") == grammar(), "run editors/write_grammar.py"
