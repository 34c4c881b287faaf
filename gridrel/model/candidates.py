"""Candidates: components whose size a study chooses, and the system that a plan makes of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from gridrel.model.components import Generator
from gridrel.model.outages import Member
from gridrel.model.resizing import Sized, at_size, by_member, replaced, shares_of
from gridrel.model.system import System

CANDIDATE = "candidate"
# The indices on which a limit steers the search. The first are in proportion to the EENS.
OF_ENERGY = ("eens", "eens_ppm", "system_minutes")
STEERING = (*OF_ENERGY, "ecost", "lole", "lolp", "loss_days", "lolf", "lolf_continuous")


@dataclass(frozen=True)
class Candidate:
    """Some components whose size is chosen from 0 to `up_to_mw`, at a cost in $/yr for each MW.

    With a `step_mw` it is a whole number of those. `fixed_rules` are the operating rules of its
    members, as (kind, name, field), that a file does not scale with their size. The answer also
    `depends_on` what a study's own records leave out, such as the policy of other sizes.
    """

    name: str
    of: tuple[Member, ...]
    cost_per_mw: float
    up_to_mw: float
    step_mw: float | None = None
    fixed_rules: tuple[tuple[str, str, str], ...] = ()
    depends_on: tuple[object, ...] = ()

    @property
    def gains_units(self) -> bool:
        """Whether each step is a generating unit that fails by itself."""
        return bool(self.step_mw) and any(kind == Generator.kind for kind, _ in self.of)

    @property
    def grain_mw(self) -> float:
        """The MW of which its size is a multiple: its step, or about 1/10,000 of its range."""
        return self.step_mw or 10.0 ** (math.floor(math.log10(self.up_to_mw)) - 4)

    @property
    def most_mw(self) -> float:
        """The largest size that it can have."""
        return self.rounded(math.floor(self.up_to_mw / self.grain_mw + 1e-9) * self.grain_mw)

    def rounded(self, mw: float) -> float:
        """Return the least size that it can have from so many MW up, but for a solver's noise."""
        return float(f"{max(0, math.ceil(mw / self.grain_mw - 1e-3)) * self.grain_mw:.12g}")


def planned(system: System, candidates: Sequence[Candidate], sizes: Sequence[float]) -> System:
    """Return the system with each candidate at its size in MW."""
    members, changed = by_member(system), list[Sized]()
    for candidate, mw in zip(candidates, sizes, strict=True):
        for key, share in shares_of(system, candidate.of).items():
            if candidate.step_mw and isinstance(unit := members[key], Generator):
                one = at_size(replace(unit, count=1), share * candidate.step_mw)
                assert isinstance(one, Generator)
                changed.append(replace(one, count=round(mw / candidate.step_mw)))
            else:
                changed.append(at_size(members[key], share * mw))
    return replaced(system, changed)
