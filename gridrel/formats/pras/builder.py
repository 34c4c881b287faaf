"""The case that a `.pras` file is read into, with what all its kinds of member need."""

import math
from collections.abc import Container

import numpy as np

from gridrel.formats.case import Case, Generator, OutageData, UnreadableCase
from gridrel.formats.pras.contents import Member
from gridrel.formats.pras.header import Header
from gridrel.formats.pras.hours import Profiles
from gridrel.model.states import Floats

# What is left of a unit's state after one step, where PRAS has the steps independent or nearly so.
_LEAST_CORRELATION = 0.01
# A repair probability is taken to be at least this share of its mean.
_LEAST_REPAIR = 0.01


class Builder:
    """A `case` under way, with its `profiles`."""

    def __init__(self, header: Header, regions: Container[str]) -> None:
        self.case = Case(f"PRAS {header.version}", network="transport")
        self.profiles = Profiles(self.case, header)
        self._regions, self._sources = regions, set[str]()

    def region(self, member: Member, field: str = "region") -> str:
        """Return the region that a member names, which the file must have."""
        if (name := member.core[field]) not in self._regions:
            message = f"'{member.name}' names region '{name}', which the file does not have"
            raise UnreadableCase(message)
        return name

    def source_name(self, wanted: str) -> str:
        """Return a name that no other source has, since a limit names them without their kind."""
        name, number = wanted, 1
        while name in self._sources:
            number += 1
            name = f"{wanted}_{number}"
        if name != wanted:
            self.case.assumed("new names for sources that share theirs with another", name)
        self._sources.add(name)
        return name

    def add_generator(self, member: Member, name: str, available_mw: Floats) -> Generator:
        """Add a generator that has these MW while it is up, and that as yet never fails."""
        name = self.source_name(name)
        capacity_mw, profile = self.profiles.power(available_mw, "capacity", name)
        unit = Generator(name, self.region(member), capacity_mw, profile=profile, tags=member.tags)
        unit.outage = OutageData()
        self.case.generators.append(unit)
        return unit

    def mean(self, member: Member, dataset: str, of_nonzero: bool = False) -> float:
        """Return a value that cannot vary in gridrel, and note it if it does in the file."""
        values = member.values[dataset]
        if len(values) == 1:
            return float(values[0])
        which = ", over the steps in which it is not 0" if of_nonzero else ""
        self.case.assumed(f"a varying {dataset} is its mean{which}", member.name)
        return float((values[values != 0] if of_nonzero else values).mean())

    def is_ever_up(self, member: Member) -> bool:
        """Return whether a member is ever repaired. If not, PRAS has it down from the start."""
        if not (repaired := bool(member.values["repairprobability"].any())):
            what = "what has a repairprobability of 0 is out of service, as it starts down in PRAS"
            self.case.assumed(what, member.name)
        return repaired

    def outage(self, member: Member) -> OutageData:
        """Return the outage data that, read once an hour, give PRAS's chances λ and μ for a step.

        Those are the rates λ·k and μ·k, with k = -ln(1 - λ - μ)/(λ + μ).
        """
        case, values = self.case, member.values
        failure, repair = values["failureprobability"], values["repairprobability"]
        if not (failure.any() and repair.any()):
            return OutageData()
        mu = float(repair.mean())
        if len(repair) > 1:
            failure = failure * mu / np.maximum(repair, _LEAST_REPAIR * mu)
            what = "a varying repairprobability is its mean, and the failure rate keeps their ratio"
            case.assumed(what, member.name)
        profile, lam = None, float(failure.mean())
        if np.ptp(failure) > 1e-12 * lam:
            # A row of the file is for the change into its step, and a profile's for the one after.
            profile = self.profiles.factors(np.roll(failure, -1) / lam, "failures", member.name)
            what = "a varying failureprobability scales the rate that its mean gives"
            case.assumed(what, member.name)
        case.assumed("mttf and mttr give the file's chances for a step, when read once an hour")
        if 1 - lam - mu < _LEAST_CORRELATION:
            what = "where the chances add up to 0.99 or more, steps are all but independent"
            case.assumed(what, member.name)
        k = -(math.log1p(-min(lam + mu, 1 - _LEAST_CORRELATION))) / (lam + mu)
        return OutageData(1 / (k * lam), 1 / (k * mu), profile)
