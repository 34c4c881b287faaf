"""Plans equal the best of an exhaustive grid, each point of which is written out as a file."""

import itertools
import random

import pytest

from tests.support import partly_long, plan_of, run_text

# The seed of the search for a study whose own is 1.
SEARCH_SEED = 1 + 2**63
LINES = """
  bus 2 {}
  bus 3 {}
  line A { from = 1, to = 2, x = 0.1, rating = 15 MVA + a, unavailability = 3 %, mttr = 6 h }
  line B { from = 1, to = 3, x = 0.1, rating = 25 MVA, unavailability = 3 %, mttr = 6 h }
  line C { from = 2, to = 3, x = 0.2, rating = 12 MVA }
"""
SAMPLED = "years = 30, hours = 200"
WAYS = [
    "network = none, method = exact",
    f"network = dc, {SAMPLED}",
    f"network = transport, {SAMPLED}",
]


def random_choice(seed):
    """A file with params for the sizes, its settings, and each candidate's name, cost and steps."""
    rng, way = random.Random(seed), WAYS[seed % 3]
    exact = "exact" in way
    near, far = (1, 1) if exact else (2, 3)
    load, sun = (
        [rng.choice(each) for _ in range(24)] for each in ([0.6, 0.8, 0.9, 1], [0, 0.2, 1])
    )
    members = {"g": ("gas", 10, 4), "s": ("solar", 8, 4)}
    members |= {"f": ("hydro", 6, 3)} if exact else {"a": ("A", 5, 3)}
    stores = not exact and seed % 2
    if stores:
        members["b"] = ("battery", 5, 2)
    text = f"""
      profile load {{ values = {load} }}
      profile sun {{ values = {sun} }}
      param g = 0 MW
      param s = 0 MW
      param f = 0 MW
      param a = 0 MVA
      param b = 0 MW
      system x {{
        bus 1 {{}}
        {"" if exact else LINES}
        generator old {{ bus = 1, capacity = 20 MW, count = 3, unavailability = 8 %, mttr = 8 h }}
        generator gas {{
          bus = {near}, capacity = 10 MW, count = g / 10 MW, unavailability = 10 %, mttr = 8 h
        }}
        generator solar {{ bus = {far}, capacity = s, profile = sun }}
        generator hydro {{ bus = 1, capacity = 6 MW, count = f / 6 MW }}
        {f"storage battery {{ bus = {far}, power = b, duration = 2 h }}" if stores else ""}
        load D1 {{ bus = {near}, peak = {rng.choice([22, 27.3])} MW, profile = load }}
        load D2 {{ bus = {far}, peak = {rng.choice([19, 24.1])} MW, profile = load }}
      }}"""
    return (
        text,
        way,
        {p: (name, rng.uniform(20, 120), *steps) for p, (name, *steps) in members.items()},
    )


def grid_and_plan(seed, index):
    """The least cost in the grid within a limit on an index, and that of the search's plan."""
    text, way, members = random_choice(seed)
    study, grid = f"study s {{ system = x, {way}, seed = {SEARCH_SEED} }}", []
    for steps in itertools.product(*(range(most + 1) for *_, most in members.values())):
        sizes = {
            p: n * step for (p, (_, _, step, _)), n in zip(members.items(), steps, strict=True)
        }
        given = {p: f"{mw} {'MVA' if p == 'a' else 'MW'}" for p, mw in sizes.items()}
        found = run_text(f"{text}\n{study}", overrides=given).system.estimates[index]
        grid.append((sum(1000 * members[p][1] * mw for p, mw in sizes.items()), found.value))
    values = sorted({round(value, 6) for _, value in grid})
    at = random.Random(seed).randrange(len(values) // 8, len(values) // 2)
    limit = (values[at] + values[at + 1]) / 2
    candidates = "\n".join(
        f"candidate {p}_ {{ of = [{name}], annual_cost = {cost} $/kW/yr, step = {step} MW, "
        f"up_to = {step * most} MW }}"
        for p, (name, cost, step, most) in members.items()
    )
    expect = f"expect {index} <= {limit} {found.unit.removesuffix('/period')}"
    plan = plan_of(f"{text}\nstudy s {{ system = x, {way}\n{candidates}\n{expect} }}").plan
    return min(cost for cost, value in grid if value <= limit), plan


@pytest.mark.parametrize("seed", partly_long(list(range(12)), 1))
def test_a_plan_for_a_limit_on_energy_is_the_cheapest_of_the_grid(seed):
    cheapest, plan = grid_and_plan(seed, "eens")
    assert plan.annual_cost == pytest.approx(cheapest, rel=1e-9)
    assert plan.local or plan.lower_bound <= cheapest * (1 + 1e-9)


@pytest.mark.parametrize("seed", partly_long(list(range(12)), 0))
def test_a_plan_for_a_limit_on_hours_is_the_cheapest_of_the_grid(seed):
    cheapest, plan = grid_and_plan(seed, "lole")
    assert plan.annual_cost == pytest.approx(cheapest, rel=1e-9)
    assert plan.local
