"""Bad input: each mistake once, at its place, with its cause. A `»` marks the place."""

import random
import re

import pytest

from gridrel.dsl.diagnostics import InputError
from tests.support import ROOT, load_text

WIND = """
site w { model = weibull, scale = 8 m/s, shape = 2 }
site w2 extends w {}
site w3 extends w {}
site ar { model = arma, mean = 5 m/s, sd = 2 m/s, ar = [0.5], noise_sd = 1 }
"""
YEAR = ", ".join(["1"] * 8736)


def system(body, top="", study=""):
    return f"""{top}
        system x {{
          bus 1 {{}}
          generator G {{ bus = 1, capacity = 9 MW, mttf = 990 h, mttr = 10 h }}
          load D {{ bus = 1, peak = 5 MW }}
          {body}
        }}
        study s {{ system = x, {study} }}"""


def unit(fields):
    return system(f"generator N {{ bus = 1, capacity = 1 MW, {fields} }}")


def diagnostics(text, **options):
    with pytest.raises(InputError) as caught:
        load_text(text, **options)
    return caught.value.diagnostics


def assert_marked(found, marked, words):
    places = [match.start() - k for k, match in enumerate(re.finditer("»", marked))]
    assert [d.span.start for d in found] == places, [d.message for d in found]
    assert words in " ".join(f"{d.message} {d.hint}" for d in found)


ERRORS = [
    # Syntax
    ("profile p { values = [0»,5] }", "between two digits"),
    ("profile p { values = »[1, 2\n 3 }", "never closed"),
    ("system x {\n  bus 1 »{\n  bus 2 {}\n}", "never closed"),
    ("system x {} »}", "closes nothing"),
    ("param a = 1 +»\nparam b = a", "expected a value"),
    ("import »“a.rel”", "straight double quotes"),
    ('param a = »"open', "closing quote"),
    ("system x { bus »sweep {} }", "keyword"),
    ("system x { bus »set {} }", "keyword"),
    ("system x { bus »2a {} }", "not a name"),
    ("system x »extend y {}", "'extends'"),
    (system("remove load where bus »= 1"), "compare with =="),
    (unit("count = 2 »q_max = 1 Mvar"), "end at a comma"),
    ("param a = " + "(" * 50 + "»(1" + ")" * 51, "nested more than 50"),
    # Names and fields
    (system("»generatr N {}\nset generator N {}"), "'generator'"),
    (unit("»cont = 2"), "did you mean 'count'"),
    (unit("»bus = 1"), "given twice"),
    (system("»generator N { bus = 1 }"), "has no capacity"),
    (system("bus harbour {}\nload N { bus = »harbor, peak = 1 MW }"), "'harbour'"),
    (system("bus »1 {}"), "declared twice"),
    (system("set load D { peak = »sise }", "param size = 1 MW"), "did you mean 'size'"),
    ("param a = »nonsense", "unknown name"),
    ("param »yr = 1", "is a unit"),
    ("»bus 1 {}", "belongs in a system"),
    ("system x { »profile p { values = [1] } }", "top level"),
    (system("", study="policy = »prio"), "'priority'"),
    (system("", study="network = »dcc"), "dc, none, transport, ac or zonal"),
    (system("set load D { peak = »peak }", "param peak = 1 MW"), "ambiguous"),
    (system("set load D { profile = »p }", "param p = 1\nprofile p { values = [1] }"), "ambiguous"),
    ("system y extends »z { set load D {} }\nstudy s { system = y }", "unknown system"),
    # Changes
    (system("set generator »H {}"), "unknown generator"),
    (system("remove generator »where capacity > 1 GW"), "matches no generator"),
    (system("set line »* {}"), "matches no line"),
    (system("remove generator where »bsu != 1"), "'bus'"),
    (system('remove generator where »bsu != "1"'), "'bus'"),
    (system("remove generator where bus != »2"), "unknown bus"),
    (system("set load * { »iear = iear * 2 }"), "to change"),
    (system("bus 2 {}\nload N { bus = 2, peak = 1 MW }\n»remove bus 2"), "leaves load 'N'"),
    (system("remove load D\nset load »D {}\nload E { bus = 1, peak = 1 MW }"), "removed at"),
    (system("set generator * { count = 1 }\nset load where bus == 1 or bus == »4 {}"), "bus '4'"),
    (system("set generator »H { capacity = »1, »cont = 2 }"), "needs a unit"),
    (system("bus n {}\nset load where bus == »n {}", "param n = 1"), "both a param and a bus"),
    (system("bus b {}\nline L { from = 1, to = b, x = 1 }\nremove line where to == »b"), '"b"'),
    (
        system("generator N { bus = 1, capacity = 1 MW }\nset generator N { mttr = »1 h }"),
        "any two",
    ),
    ("study s { system = »rbts }", 'import "std/rbts.rel"'),
    (unit("»FOR = 0.02"), "'unavailability'"),
    # Units and ranges
    (system("set load D { peak = »5 }"), "MW, kW, GW or W"),
    (system("set load D { peak = »5 MWh }"), "is a power, but this is an energy"),
    (system("set load D { peak = »5 mw }"), "did you mean 'MW'"),
    (system("set load D { peak = »peak + 1 h }"), "cannot add"),
    (system("remove load where »peak > 1"), "cannot compare"),
    (system("set load D { peak = »-1 MW }"), "at least 0"),
    (unit("unavailability = »3, mttr = 1 h"), "did you mean 3 %"),
    (unit("count = »2.5"), "whole number"),
    ("param a = »1 / 0", "divides by zero"),
    ("param a = »1e200 * 1e200", "no finite value"),
    (system("set bus 1 { v_min = »1.1 }"), "v_min above v_max"),
    (system("", study="years = 10, precision = »1 %"), "cannot both"),
    (system("", study="hours = »8761"), "8760 hours"),
    # Outage data
    (unit("mttf = 90 h, mttr = 10 h, unavailability = »0.2"), "they give 0.1"),
    (unit("failure_rate = 1 /yr, mttf = »100 h, mttr = 1 h"), "contradicts"),
    (unit("mttf = 983 h, mttr = 17.2 h, unavailability = »0.0200"), "they give 0.0172"),
    (unit("mttf = 983 h, mttr = 17.2 h, unavailability = »1 / 50"), "they give 0.0172"),
    (unit("mttr = »10 h"), "any two"),
    (unit("failure_rate = »1 /yr"), "any two"),
    (unit("unavailability = »0.1"), "state_sampling"),
    (unit("mttf = 1 s, mttr = »1 s"), "more often"),
    # Cycles
    ("param a = b\nparam b = »a", "a -> b -> a"),
    ("system a extends b {}\nsystem b extends »a {}", "a -> b -> a"),
    ("policy a extends »a {}", "a -> a"),
    (system("bus a extends b {}\nbus b extends »a {}"), "a -> b -> a"),
    ('import »"main.rel"', "import each other"),
    ('import »"std/rtbs.rel"\nstudy s { system = rbts }', "std/rbts.rel"),
    # Wind
    (WIND + "correlation c { between = [w, w2, w3], value = »-0.6 }", "semidefinite"),
    (WIND + "correlation c { between = [w, w2], value = »1.2 }", "at most 1"),
    (WIND + "correlation c { between = »[w, ar], value = 0.2 }", "Weibull sites only"),
    (WIND + "correlation c { between = »[w, w], value = 0.2 }", "different sites"),
    (WIND + "correlation c { between = [w, w2], matrix = »[[1, 0.2], [0.3, 1]] }", "symmetric"),
    (
        WIND + "correlation c { between = [w, w2], value = 0.2 }\n"
        "correlation d { between = »[w2, w], value = 0.3 }",
        "another correlation",
    ),
    (WIND + "site b extends ar { ar = »[0.6, 0.4] }", "explodes"),
    ("»site a { model = weibull, scale = 8 m/s }", "has no shape"),
    ("turbine t { rating = 1 MW, cut_in = 9 m/s, rated = »8 m/s, cut_out = 25 m/s }", "must rise"),
    # Profiles
    (
        system("set load D { profile = p }", f"profile p {{ values = »[{YEAR[:599]}] }}"),
        "200 hours",
    ),
    (
        system(
            "set load D { profile = p }\nset generator G { profile = q }",
            f"profile p {{ values = [{YEAR}] }}\nprofile q {{ values = »[{YEAR}, 1] }}",
        ),
        "must agree in length",
    ),
    ("profile p { values = »[] }", "no values"),
    # Networks and policies
    (system("bus 2 {}\n»line L { from = 1, to = 2 }"), "no reactance"),
    (system("line L { from = 1, to = »1, x = 1 }"), "two different buses"),
    (system("", study="policy = »priority"), "load 'D' has no iear"),
    ("policy p { minimize sum(»l.shed * l.shed for l in loads) }", "not linear"),
    ('policy p { minimize sum(l.»shd for l in loads if "a" in l.tags) }', "'shed'"),
    ("policy p { minimize »sum(l.peak for l in loads) }", "does not depend"),
    (
        system(
            "load E { bus = 1, peak = 1e-7 kW }",
            "policy p { minimize »sum(l.peak * l.shed for l in loads) }",
            "policy = p",
        ),
        "goal of their own",
    ),
    # Tables
    (system("table load {\n| name | bus | »peak |\n| a | 1 | 2 |\n| b | 1 | 3 |\n}"), "peak [MW]"),
    (system("table load {\n| name | bus | »peak [h] |\n| a | 1 | 2 |\n}"), "cannot be in h"),
    (system("table load {\n| name | bus | »paek [MW] |\n| a | 1 | 2 |\n}"), "'peak'"),
    (system("table load {\n| name | bus | peak [MW] |\n| »a | 1 |\n}"), "this row has 2"),
    (system("table load {\n| name | bus | peak [MW] |\n| a | 1 | 2»,5 |\n}"), "two digits"),
    (system("table load {\n| »bus | peak [MW] |\n| 1 | 2 |\n}"), "no 'name' column"),
    (system("table load {\n| name | bus | peak [MW] |\n| a | 1 | »25/30 |\n}"), "range or a date"),
    (system("table bus {\n| name | v_min [%] |\n| a | »90 * k |\n}", "param k = 101 %"), "unclear"),
    # Several at once
    (
        system(
            "load A { bus = »2, peak = »3 h }\nload B { bus »: 1, peak = »-1 MW }\nset load »Q {}",
            "profile p { values = [»-1, 1, »2 MW] }",
            "seed = »0.5, method = »fast",
        ),
        "",
    ),
]


@pytest.mark.parametrize(("marked", "words"), ERRORS, ids=range(len(ERRORS)))
def test_error(marked, words):
    found = [d for d in diagnostics(marked.replace("»", "")) if d.severity == "error"]
    assert_marked(found, marked, words)


WARNINGS = [
    (system("»bus 2 {}"), "connected to nothing"),
    (system("bus 0 {}\n»bus 2 {}\nbus 3 {}\nline a { from = 2, to = 3, x = 1 }\n"
            "line b { from = 0, to = 1, x = 1 }"), "not connected to the rest"),
    (unit("mttf = »50 h, mttr = 950 h"), "swapped"),
    (system("set load D { profile = »p }", "profile p { values = [80] }"), "80 times its peak"),
    (system("set load D { peak = 5 GW }").replace("system x", "»system x"), "9 MW is installed"),
    (system("set generator G { unavailability = 0 }").replace("study", "»study"), "can fail"),
    (system("»table load {\n| name | bus |\n}"), "no rows"),
    (system("»set load * { peak = 1 MW }\nload E { bus = 1, peak = 2 MW }"), "declared below"),
    (system('set load D { tags = ["ward"] }\nset load where »"wrad" not in tags {}'), "'ward'"),
    ("turbine t { rating = 1 MW, cut_in = 14 m/s, rated = 36 m/s, cut_out = »80 m/s }", "km/h"),
    (system("", "param »idle = 1"), "never used"),
    (WIND + "site b extends ar { scale = »9 m/s }", "add model = weibull"),
    (system("load E { bus = 1, peak = 1 MW, iear = 1 $/kWh }").replace("study", "»study"),
     "no iear"),
    (system("", 'policy p { minimize sum(l.shed for l in loads if »"a" in l.tags) }', "policy = p"),
     "nothing has the tag"),
]  # fmt: skip


@pytest.mark.parametrize(("marked", "words"), WARNINGS, ids=range(len(WARNINGS)))
def test_warning(marked, words):
    assert_marked(load_text(marked.replace("»", "")).warnings, marked, words)


@pytest.mark.parametrize(
    ("declaration", "csv", "place", "words"),
    [
        ('profile p { file = "a.csv" }', "v\n0.5\nlow\n", "a.csv:3:1", "not a number"),
        ('profile p { file = "a.csv" }', "v\n0.5\n\n0.7\n", "a.csv:3:1", "no value"),
        ('profile p { file = "a.csv", column = v }', "v,\n0,5\n", "a.csv:2:3", "decimal comma"),
        ('profile p { file = "a.csv", column = "b" }', "a,b\n1\n1,1", "a.csv:2:2", "no value"),
        ('profile p { file = "a.csv" }', "v [MW]\n5\n", "main.rel:1:20", "factors"),
        ('profile p { file = "a.csv", column = "b" }', "a,b\n1,-1\n", "a.csv:2:3", "at least 0"),
        ('profile p { file = "a.csv", column = "nord" }', "a,North\n1,1", "main.rel:1:38", "North"),
        ('profile p { file = "a.csv" }', "a,b\n1,1\n", "main.rel:1:20", "column ="),
        ('site s { model = recorded, file = "a.csv" }', "v\n5\n", "main.rel:1:35", "unit ="),
        ('profile p { file = "a.csv", column = "a" }', "a,b\n1,1\n,\n1,1", "a.csv:3:1", "no value"),
        ('site s { model = recorded, file = "a.csv", unit = m/s }', "v (mph)\n5", ":1:1", "mph"),
        ('system x { table bus from "a.csv" }', 'name\n"a\n', "a.csv:2:1", "quotes"),
        ('system x { table bus from "a.csv" }', "name,v_min\na,low\n", "a.csv:2:3", "unknown name"),
    ],
)
def test_a_mistake_in_a_data_file(declaration, csv, place, words):
    (found,) = (d for d in diagnostics(declaration, files={"a.csv": csv}) if d.severity == "error")
    assert str(found.span).split(" (row ")[0].endswith(place)
    assert words in f"{found.message} {found.hint}"


@pytest.mark.parametrize(
    ("csv", "words"),
    [
        ("name,v_min,v_max\na,1,1,\n", "this row has 4"),
        ("name,v_max,v_min\na,1\n", "this row has 2"),
        ("name\n# old\n", "does not comment out"),
    ],
)
def test_a_doubtful_row_of_a_data_file(csv, words):
    (warning,) = load_text('system x { table bus from "a.csv" }', {"a.csv": csv}).warnings
    assert words in warning.message


@pytest.mark.parametrize("hours", [23, 8761])
def test_a_series_file_with_a_row_too_few_or_too_many(hours):
    (warning,) = load_text(
        'profile p { file = "a.csv" }', {"a.csv": "v\n" + "1\n" * hours}
    ).warnings
    assert f"{hours} hours" in warning.message


def test_a_file_does_not_see_into_its_importer():
    files = {"lib.rel": "param b = a * 2"}
    (found,) = diagnostics('import "lib.rel"\nparam a = 1', files=files)
    assert "does not import" in found.hint


@pytest.mark.parametrize(
    ("overrides", "words"),
    [({"sise": "1 MW"}, "'size'"), ({"size": "2"}, "is a power"), ({"size": "1 +"}, "cannot read")],
)
def test_a_bad_override(overrides, words):
    text = system("set load D { peak = size }", "param size = 1 MW")
    (found,) = diagnostics(text, overrides=overrides)
    assert found.span.source.name == "--set"
    assert words in f"{found.message} {found.hint}"


def test_an_endless_expression_is_refused():
    assert "too long" in diagnostics("param a = " + "1 + " * 5000 + "1")[0].message


def damaged(text, rng):
    pieces = re.findall(r"\w+|\s+|.", text)
    spare = [*pieces, *'{}[]()|,="*/^.-%\n', "1e999", "0", "extends", "set", "where", "in", "not"]
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(pieces))
        pieces[at : at + rng.randint(0, 2)] = rng.choices(spare, k=rng.randint(0, 2))
    return "".join(pieces)


def outcome_of_damage(seed):
    """The diagnostics, or None if the files are still correct."""
    rng = random.Random(seed)
    files = {path.name: path.read_text("utf-8") for path in (ROOT / "examples/island").iterdir()}
    files["study.rel"] += BASE_OF_DAMAGE
    files["study.rel"] = re.sub("#.*", "", files["study.rel"])
    name = rng.choice(["study.rel"] * 6 + ["units.csv", "week.csv"])
    files[name] = damaged(files[name], rng)
    try:
        load_text(files["study.rel"], files)
    except InputError as error:
        return error.diagnostics
    return None


BASE_OF_DAMAGE = f"""{WIND}
param n = round(max(2, 3) ^ 2 / 4)
correlation c {{ between = [w, w2], matrix = [[1, 0.5], [0.5, 1]] }}
policy p extends pass_2 {{
  minimize max(l.peak * l.shed / l.demand for l in loads if l.bus == hill and l.turn > 1)
  prefer abs(k.flow) <= (90 % if hour_of_day < 6 else 1) * k.rating for k in lines
  require w.output <= n * w.turbine.rating for w in wind_farms
}}
scenario g {{ set load * {{ peak = peak * n / 2 }} }}
system y extends island {{
  set wind_farm * {{ count = count * n, link = {{ unavailability = 1 %, mttr = 2 h }} }}
  set load where peak > 1 MW and "a" not in tags {{ tags = tags + ["a"] }}
  remove generator standby
  storage B {{ bus = hill, power = 1 MW, energy = 2 MWh, inflow = 1 MW if month < n else 0 MW }}
  maintenance m {{ of = [B], start = "03-01", end = "03-09" }}
  table line {{
    | name | from    | to   | x [pu] | rating [MVA] |
    | b    | harbour | hill | 0.1    | 2 * n        |
  }}
}}
study t extends island {{
  system = y with [g], sweep policy = [p, pro_rata], sweep n = [1, 2]
  expect l.lole <= n * 1 h/yr for l in loads
}}
"""


@pytest.mark.long
def test_damaged_files_give_a_diagnostic_and_never_an_exception():
    refused = [found for found in map(outcome_of_damage, range(120)) if found is not None]
    assert 96 < len(refused) < 120
    assert all(any(d.severity == "error" for d in found) for found in refused)
