"""Taking common modes apart, so that what is left fails independently.

Given whether a common mode is out, its members no longer depend on each other through it. So a
group is *conditioned* on its widest mode, and then falls into smaller groups.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gridrel.model.components import Generator
from gridrel.model.outages import CommonMode
from gridrel.model.wind import RecordedSite, WindFarm

Plant = Generator | WindFarm


class Group(NamedTuple):
    """Plants that depend on each other, through their `modes` or through the wind of one site."""

    plants: tuple[Plant, ...]
    modes: tuple[CommonMode, ...] = ()

    def conditioned(self) -> tuple[CommonMode, list["Group"], list["Group"]]:
        """Return the widest mode, with the groups that are left if it is not out, and if it is."""
        names = {(plant.kind, plant.name) for plant in self.plants}
        widest = max(self.modes, key=lambda mode: len(names.intersection(mode.members)))
        others = [mode for mode in self.modes if mode is not widest]
        spared = [p for p in self.plants if (p.kind, p.name) not in widest.members]
        return widest, independent_groups(self.plants, others), independent_groups(spared, others)

    def lost_mw(self, mode: CommonMode) -> float:
        """Return the nameplate of its plants that a mode takes out."""
        return sum(p.nameplate_mw for p in self.plants if (p.kind, p.name) in mode.members)

    def cases(self) -> Iterator[CommonMode]:
        """Yield a mode each time that one is conditioned on, which measures the work."""
        if self.modes:
            mode, if_not_out, if_out = self.conditioned()
            yield mode
            for group in (*if_not_out, *if_out):
                yield from group.cases()


def independent_groups(plants: Sequence[Plant], modes: Sequence[CommonMode]) -> list[Group]:
    """Divide the plants that have capacity into independent groups, in the order of their first."""
    live = [plant for plant in plants if plant.nameplate_mw]
    position = {(plant.kind, plant.name): k for k, plant in enumerate(live)}
    of_modes = [[position[m] for m in mode.members if m in position] for mode in modes]
    of_sites: dict[str, list[int]] = {}
    for k, plant in enumerate(live):
        if isinstance(plant, WindFarm) and not isinstance(plant.site, RecordedSite):
            of_sites.setdefault(plant.site.name, []).append(k)
    leader, members = list(range(len(live))), {k: [k] for k in range(len(live))}
    for linked in filter(None, (*of_modes, *of_sites.values())):
        first, *others = sorted({leader[k] for k in linked})
        for k in (k for other in others for k in members.pop(other)):
            leader[k] = first
            members[first].append(k)
    own: dict[int, list[CommonMode]] = {first: [] for first in members}
    for mode, linked in zip(modes, of_modes, strict=True):
        if linked:
            own[leader[linked[0]]].append(mode)
    return [Group(tuple(live[k] for k in sorted(members[g])), tuple(own[g])) for g in members]
