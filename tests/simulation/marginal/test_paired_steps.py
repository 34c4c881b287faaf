"""Marginal values equal small paired steps that are written into the file, on random systems."""

import random
import re

import pytest

from gridrel.dsl.diagnostics import InputError
from gridrel.simulation.errors import RunFailed
from tests.solvers.random_limits import with_contracts, with_hourly_ratings, with_limits
from tests.solvers.random_networks import as_text, random_study
from tests.solvers.random_stores import chronological, with_stores
from tests.support import partly_long, run_text

HOURS, STEP = 48, 0.002


def random_system(seed):
    """Every third has a random policy, and stores, limits and the rest come and go."""
    rng = random.Random(f"marginal {seed}")
    top, parts, study = random_study(seed, HOURS, drawn=seed % 3 == 0, unusual=seed % 5 == 0)
    study = chronological(study).replace("state_transition", "state_duration")
    for add, chance in (
        (with_stores, 0.6),
        (with_contracts, 0.2),
        (with_limits, 0.5),
        (with_hourly_ratings, 0.2),
    ):
        parts = add(seed, parts) if rng.random() < chance else parts
    added = [
        "generator Hidden { bus = 1, capacity = 9 MW, profile = p1, distributed = yes }",
        "generator Mooted { bus = 2, capacity = 0 MW, profile = p2 }",
    ]
    parts = [*parts, *(part for part in added if rng.random() < 0.3)]
    return top, parts, study.replace(", report = [spill]", "")


def stepped(parts, study, key, mw):
    """The parts with so many MW more of a component, or None if that is not easily written."""
    kind, name = key
    if kind == "bus":
        return [*parts, f"generator zz {{ bus = {name}, capacity = {mw} MW }}"]
    if kind == "generator":
        return [*parts, f"set generator {name} {{ capacity = capacity + {mw} MW / count }}"]
    if kind == "line":
        ruled = any(part.startswith(f"set line {name} ") for part in parts)
        more = f"{mw} MW, reverse_rating = reverse_rating" if ruled else f"{mw} MVA"
        return [*parts, f"set line {name} {{ rating = rating + {more} }}"]
    own = next(part for part in parts if part.startswith(f"{kind} {name} "))
    others = [part for part in parts if part != own]
    if kind == "limit":
        hours = {"day": 24, "week": 168, "month": 744, "year": 8760}
        if (period := re.search(r"period = (\w+)", own)) and "MWh" in own:
            more = None if period[1] != "day" else f"({mw * hours[period[1]]} MWh) + "
            return more and [*others, own.replace("<= ", f"<= {more}")]
        return [*others, own.replace("<= ", f"<= {mw} MW + ").replace(">= ", f">= -{mw} MW + ")]
    if kind == "wind_farm":
        count = int(re.search(r"count = (\d+)", own)[1])
        return [*parts, f"set wind_farm {name} {{ turbine = larger_{count}_{round(mw / STEP)} }}"]
    store = next(each for each in study.system.stores if (each.kind, each.name) == key)
    factor = 1 + mw / store.power_mw
    sizes = "power|energy|charge_power|payback_power|annual_energy|inflow|schedule"
    own = re.sub(rf"\b({sizes}) = ([^,}}]+)", rf"\1 = {factor} * (\2)", own)
    return [own if part.startswith(f"{kind} {name} ") else part for part in parts]


TURBINES = [
    f"turbine larger_{count}_{steps} extends t {{ rating = 5 MW + {steps * STEP / count} MW }}"
    for count in range(1, 9)
    for steps in (1, 2)
]


def compared(seed):
    """Yield some marginal values, each with its paired step, where two such steps agree."""
    top, parts, study = random_system(seed)
    top += TURBINES
    try:
        run = run_text(
            as_text(top, parts, study.replace("years = 2", "years = 2, report = [marginal]"))
        )
    except (InputError, RunFailed):  # a random policy may ask for the impossible
        return
    keys = [key for key, own in run.marginal.items() if key.kind != "reference"]
    rng = random.Random(seed)
    for kind in dict.fromkeys(key.kind for key in keys):
        key = rng.choice([key for key in keys if key.kind == kind])
        variants = [stepped(parts, run.study, key, steps * STEP) for steps in (1, 2)]
        if run.marginal[key].unsolved or None in variants:
            continue
        runs = [run, *(run_text(as_text(top, each, study)) for each in variants)]
        for index in ("eens", "ecost"):
            plain, near, far = (each.system.estimates[index].value for each in runs)
            scale = 1 if index == "eens" else max(d.iear_per_mwh for d in run.study.system.loads)
            paired = (plain - near) / STEP
            if (near - far) / STEP == pytest.approx(paired, rel=0.002, abs=0.01 * scale):
                yield key, index, run.marginal[key].estimates[index].value, paired, scale


@pytest.mark.parametrize("seed", partly_long(list(range(120)), 4))
def test_marginal_values_equal_paired_steps(seed):
    for key, index, value, paired, scale in compared(seed):
        assert value == pytest.approx(paired, rel=0.005, abs=0.02 * scale), (key, index)
