"""The study whose program has a parameter for every increment."""

import math
from dataclasses import replace

from gridrel.model.components import Rule
from gridrel.model.resizing import replaced, with_traces, with_units
from gridrel.model.study import Study


def marginal_variant(study: Study) -> Study:
    """Return the study with its firm units of 0 MW, and with the ratings that may rise as rules.

    It sheds what the study does, but for the traces of any stores of 0 MW. The study itself stays
    without them, so that asking for marginal values moves none of its digits.
    """
    marginal = study.marginal
    assert marginal and marginal.policy
    ruled = (
        replace(line, rules=(Rule(line.rating_mva), Rule(line.reverse_rating_mva)))
        for line in study.lines
        if (line.kind, line.name) in marginal.members
        if not line.rules and line.rating_mva < math.inf
    )
    system = replaced(
        with_units(with_traces(study.system, marginal.members), marginal.firm_units), ruled
    )
    return replace(study.bare, system=system, policy=marginal.policy)
