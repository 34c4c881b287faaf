"""A question of capacity credit, put to the system of a study."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import StrEnum

from gridrel.model.components import Generator, Load
from gridrel.model.resizing import size_mw
from gridrel.model.storage import Store
from gridrel.model.system import System
from gridrel.model.wind import WindFarm


class CreditKind(StrEnum):
    """What is solved for: ELCC, EFC or ECC, or the peak load or size that meets a target."""

    ELCC = "elcc"
    EFC = "efc"
    ECC = "ecc"
    PEAK = "peak"
    SIZE = "size"


class Growth(StrEnum):
    """How load is added: by scaling it, or by adding the same MW to every hour."""

    SCALE = "scale"
    SHIFT = "shift"


@dataclass(frozen=True)
class Credit:
    """A request for the capacity credit of a resource.

    `of` has the kind and name of each component of the resource, and `reference` is the generator
    that stands in for it. `target` is in the unit of the `index`. The policy is bound anew to each
    variant of the system, so the answer depends on `policy_text` too.
    """

    name: str
    kind: CreditKind
    of: tuple[tuple[str, str], ...]
    index: str
    growth: Growth
    target: float | None = None
    reference: Generator | None = None
    policy_text: tuple[str, ...] = ()

    @property
    def of_loads(self) -> bool:
        """Whether it asks how large some loads can be."""
        return any(kind == Load.kind for kind, _ in self.of)

    @property
    def calibrates(self) -> bool:
        """Whether its answer is the peak or the size at which the system just meets a target."""
        return self.kind in (CreditKind.PEAK, CreditKind.SIZE)


def nameplate_mw(system: System, of: Collection[tuple[str, str]]) -> float:
    """Return the nameplate capacity of these sources, or the peak of loads. Lines have none."""
    sized: tuple[Generator | WindFarm | Store | Load, ...] = (*system.sources, *system.loads)
    return sum(size_mw(each) for each in sized if (each.kind, each.name) in of)
