"""The marginal values that a study asks for: what one more MW of each component would save."""

from dataclasses import dataclass
from functools import cached_property

from gridrel.model.components import Generator
from gridrel.model.outages import Member
from gridrel.model.policy import Policy

BUS, LIMIT, TAG = "bus", "limit", "tag"
# The kind of the firm MW that the loads share by their peaks, against which credit is measured.
REFERENCE = "reference"


@dataclass(frozen=True)
class Increment:
    """One more MW of something, of which each member has its share.

    A member is a source, a line, a limit, or a bus that gains a firm unit. A source's MW is spread
    over its units, unless it is a `new_unit`, which does not fail when they do.
    """

    kind: str
    name: str
    shares: tuple[tuple[Member, float], ...]
    new_unit: bool = False


@dataclass(frozen=True)
class Marginal:
    """The increments to value, and the `policy` and limits under which that is done.

    That policy is bound to the system with its `firm_units`, and reads an `INCREMENT` for each of
    the `members`. Each of the `tags` has its weight on some of the increments, by their positions.
    A plan's search also asks for the EENS of some `places`, and for sums over so many `groups` of
    years.
    """

    increments: tuple[Increment, ...]
    policy: Policy | None = None
    tags: tuple[tuple[str, tuple[tuple[int, float], ...]], ...] = ()
    places: tuple[Member, ...] = ()
    groups: int = 0

    @cached_property
    def members(self) -> dict[Member, int]:
        """The position of each component that some increment has a share in."""
        every = (member for each in self.increments for member, _ in each.shares)
        return {member: k for k, member in enumerate(dict.fromkeys(every))}

    @property
    def firm_units(self) -> list[Generator]:
        """A generator of 0 MW that never fails, at each bus among the members."""
        return [firm_unit(name) for kind, name in self.members if kind == BUS]


def firm_unit(bus: str, mw: float = 0.0) -> Generator:
    """Return a generator that never fails. Its name sorts last, and no user's can be the same."""
    return Generator(f'~"firm at {bus}', bus, mw)
