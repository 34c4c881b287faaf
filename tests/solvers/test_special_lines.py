"""Controllable lines, zero and negative reactances, and one-way limits, worked by hand."""

import pytest

from tests.support import run_text


def shed_and_solves(lines, screening, network="dc"):
    """100 MW is wanted at bus 2, and there is plenty at bus 1."""
    run = run_text(
        f"""system x {{
          bus 1 {{}}, bus 2 {{}}, bus 3 {{}}
          generator G {{ bus = 1, capacity = 500 MW }}
          load D {{ bus = 2, peak = 100 MW }}
          {lines}
        }}
        study s {{ system = x, years = 1, hours = 1, network = {network} }}""",
        screening,
    )
    return run.system.estimates["eens"].value, run.solves


def line(name, ends, fields):
    return f"line {name} {{ from = {ends[0]}, to = {ends[1]}, {fields} }}\n"


AC = line("a", "12", "x = 0.1, rating = 60 MW")
DETOUR = line("b", "13", "x = 0.1") + line("c", "32", "x = -0.05")
CASES = {
    "a link adds its whole rating": (
        AC + line("b", "12", "controllable = yes, rating = 25 MW"),
        15,
    ),
    "a link takes what the line cannot": (AC + line("b", "21", "controllable = yes"), 0),
    "a link alone": (line("a", "12", "controllable = yes, rating = 100 MW"), 0),
    "unequal links": (
        line("a", "12", "controllable = yes, rating = 99 MW")
        + line("b", "12", "controllable = yes, rating = 2 MW"),
        0,
    ),
    "a one-way link": (AC + line("b", "21", "controllable = yes, reverse_rating = 0 MW"), 40),
    "a lower limit backwards": (line("a", "21", "x = 1, reverse_rating = 70 MW"), 30),
    "a coupler takes all": (AC + line("b", "12", "x = 0, rating = 80 MW"), 20),
    "and relieves the line": (
        line("a", "12", "x = 1, rating = 1 MW") + line("b", "12", "x = 0"),
        0,
    ),
    "a coupler in a path": (AC + line("b", "13", "x = 0") + line("c", "32", "x = 0.15"), 0),
    "a longer path": (AC + line("b", "13", "x = 0") + line("c", "32", "x = 0.2"), 10),
    "a series capacitor": (line("a", "12", "x = 0.1, rating = 30 MW") + DETOUR, 10),
    "out of service": (AC + line("b", "12", "x = 0.1, in_service = no"), 40),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("screening", [True, False])
def test_the_shed(case, screening):
    lines, expected = CASES[case]
    shed, solves = shed_and_solves(lines, screening)
    assert shed == pytest.approx(expected, abs=1e-6)
    assert solves == (0 if screening else 1)
