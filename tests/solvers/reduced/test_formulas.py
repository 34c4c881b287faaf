"""A kernel finds the same amounts as NumPy does."""

import random

import numpy as np
import pytest

from gridrel._jit import kernel
from gridrel.model import policy
from gridrel.model.formulas.evaluation import Readings
from gridrel.model.policy import Formula, Reading
from gridrel.solvers.reduced.formulas import PROPOSED, Known, compile_formulas, find_amounts

OPERANDS = {"+": 3, "max": 3, "min": 2, "abs": 1, "round": 1, "where": 3}
OPERANDS |= dict.fromkeys(["*", "/", "^", "<", "=="], 2)
QUANTITIES = (
    policy.DEMAND,
    policy.AVAILABLE,
    policy.STORED,
    PROPOSED,
    *policy.MEMORY,
    policy.DISTANCE,
)
NUMBERS = 0.0, 0.0, 1.0, 1.0, 2.5, -3.0, 1 + 1e-14, np.inf


@kernel
def in_a_kernel(formulas, known):
    amounts = np.empty(len(formulas.results))
    find_amounts(formulas, known, amounts)
    return amounts


def random_amount(rng, depth):
    if not depth:
        return rng.choice([rng.choice(NUMBERS), Reading(rng.choice(QUANTITIES), rng.randrange(4))])
    operator = rng.choice(list(OPERANDS))
    depths = [rng.randrange(depth) for _ in range(OPERANDS[operator])]
    return Formula(operator, tuple(random_amount(rng, each) for each in depths))


@pytest.mark.parametrize("seed", range(3))
def test_every_operator_and_reading_with_missing_values(seed):
    rng = random.Random(seed)
    amounts = [random_amount(rng, rng.randrange(5)) for _ in range(2000)]
    tables = {name: np.array([rng.choices([0.0, 1.0, 2.0], k=4)]) for name in QUANTITIES}
    tables[policy.TURN] = 1.0 + np.argsort(np.argsort(tables[policy.HOURS_OFF], kind="stable"))
    readings, formulas = Readings(1, tables, None), compile_formulas(amounts, given := [])
    read = (tables[name][0] for name in QUANTITIES[:3])
    hours_off = np.vstack([tables[span] for span in policy.SPANS])
    found = in_a_kernel(
        formulas, Known(*read, hours_off, tables[PROPOSED][0], readings.amounts(given)[0])
    )
    np.testing.assert_allclose(found, readings.amounts(amounts)[0], rtol=1e-13)
    assert 0 < np.isnan(found).sum() < 1000
