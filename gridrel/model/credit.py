"""A question of capacity credit, put to the system of a study."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import StrEnum

from gridrel.model.components import Generator
from gridrel.model.system import System


class CreditKind(StrEnum):
    ELCC = "elcc"
    EFC = "efc"
    ECC = "ecc"
    PEAK = "peak"
    SIZE = "size"


class Growth(StrEnum):
    SCALE = "scale"
    SHIFT = "shift"


@dataclass(frozen=True)
class Credit:
    """`of` has the kind and name of each part of the resource. `target` is in the index's unit.

    `reference` stands in for the resource. The policy is bound anew to each variant, so the answer
    depends on its text too.
    """

    name: str
    kind: CreditKind
    of: tuple[tuple[str, str], ...]
    index: str
    growth: Growth
    target: float | None = None
    reference: Generator | None = None
    policy_text: tuple[str, ...] = ()


def nameplate_mw(system: System, of: Collection[tuple[str, str]]) -> float:
    """Lines have none."""
    return sum(each.nameplate_mw for each in system.sources if (each.kind, each.name) in of)
