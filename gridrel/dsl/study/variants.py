"""Binding a study's policy to a variant of its system whose components have other sizes."""

from collections.abc import Sequence
from dataclasses import replace

from gridrel.dsl import schema
from gridrel.dsl.diagnostics import Span
from gridrel.dsl.evaluation.scope import Increments
from gridrel.dsl.resolution.components import ResolvedSystem
from gridrel.dsl.resolution.outage_data import merge_outage
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.study.limits import statements, with_limits
from gridrel.dsl.study.policies import Policies
from gridrel.dsl.values import Quantity, Reference, Setting, Value
from gridrel.model.components import Generator, Line, Load, Outage
from gridrel.model.formulas import arithmetic, linear_forms
from gridrel.model.marginal import BUS, LIMIT, firm_unit
from gridrel.model.outages import Member
from gridrel.model.policy import AVAILABLE, INCREMENT, Policy, Reading
from gridrel.model.resizing import Sized, by_member, rating_rises, with_traces, with_units
from gridrel.model.storage import DemandResponse
from gridrel.model.study import Study
from gridrel.model.system import System
from gridrel.model.wind import WindFarm


class PolicyBinder:
    """The binder of one study's policy and limits to variants. It may raise `Mistake`."""

    def __init__(
        self, study: Study, span: Span, resolved: ResolvedSystem, policies: Policies
    ) -> None:
        self._study, self._span, self._resolved, self._policies = study, span, resolved, policies
        self.resolver = policies.resolver

    @property
    def text(self) -> tuple[str, ...]:
        """The clauses of the policy and the rules of the limits, on which any variant depends."""
        clauses = self._policies.clauses(self.resolver.declared("policy", self._study.policy.name))
        rules = (rule for _, rule in statements(self._resolved))
        return tuple(each.span.in_one_line for each in (*(c for c, _ in clauses), *rules))

    def __call__(self, variant: System) -> Policy:
        """Return the policy for a variant. What that has taken away is in no loop."""
        return self._bound(self._resolve(variant))

    def with_increments(self, variant: System, members: Sequence[Member]) -> Policy:
        """Return the policy for a variant in which each of the `members` reads an increment.

        Each bus among them has a firm unit, and each store at least a trace of its size.
        """
        return self._bound(self._incremented(variant, members))

    def is_linear_in(self, members: Sequence[Member]) -> bool:
        """Return whether no condition, minimum or maximum of the policy turns on these sizes."""
        policy = self._bound(resolved := self._incremented(self._study.system, members))
        piecewise = linear_forms.is_piecewise(policy.excesses, AVAILABLE, INCREMENT)
        return not (piecewise or resolved.increments.in_conditions)

    def sizes_read(self, members: Sequence[Member]) -> dict[Member, set[str]]:
        """Return the fields of these members' sizes that the policy or a limit reads."""
        self._bound(resolved := self._incremented(self._study.system, members))
        return resolved.increments.read

    def _incremented(self, variant: System, members: Sequence[Member]) -> ResolvedSystem:
        variant = with_traces(variant, members)
        system = with_units(variant, (firm_unit(name) for kind, name in members if kind == BUS))
        components, increments = by_member(system), Increments()
        for k, (kind, name) in enumerate(members):
            member = (Generator.kind, firm_unit(name).name) if kind == BUS else (kind, name)
            rises = {"require": 1.0} if kind == LIMIT else _rises(components[member])
            mw = Reading(INCREMENT, k)
            increments[member] = {
                field: arithmetic.times(rise, mw) for field, rise in rises.items()
            }
        resolved = self._resolve(system)
        absent = resolved.absent.difference(increments)
        return replace(resolved, increments=increments, absent=absent)

    def _bound(self, resolved: ResolvedSystem) -> Policy:
        declared = self.resolver.declared("policy", self._study.policy.name)
        policy = self._policies.bind(declared, resolved, self._span)
        return with_limits(policy, resolved, self._study.network, self.resolver)

    def _resolve(self, variant: System) -> ResolvedSystem:
        """Return the entities of a variant."""
        span, written, absent = self._span, by_member(self._study.system), set[Member]()
        resolved = self._resolved.copy(variant.name, span)
        for (kind, name), component in by_member(variant).items():
            if component == (before := written.get((kind, name))):
                continue
            entity = resolved.components[kind].get(name) or Entity(schema.KINDS[kind], name, span)
            settings = {field: Setting(v, span) for field, v in _fields(component, before).items()}
            if isinstance(component, Generator) and before is None:
                settings |= _outage_fields(component.outage, span)
            settings = {**entity.settings, **settings}
            resolved.components[kind][name] = replace(entity, settings=settings)
            if isinstance(component, Line):
                absent.update([(kind, name)] if component.outage == Outage(1.0) else [])
            elif not isinstance(component, Load) and not component.nameplate_mw:
                absent.add((kind, name))
        return replace(resolved, absent=frozenset(absent))


def _outage_fields(outage: Outage | None, span: Span) -> dict[str, Setting]:
    """Return the outage data of a unit that the variant adds, as if it had been written."""
    if outage is None:
        return {}
    given = {"unavailability": Setting(Quantity(outage.unavailability), span)}
    if outage.mttr_h:
        given["mttr"] = Setting(Quantity.of(outage.mttr_h, "h"), span)
    return merge_outage({}, given, span)


def _fields(component: Sized, before: Sized | None) -> dict[str, Value]:
    """Return the fields that give a component its new size. A resized farm has more turbines."""
    if isinstance(component, Load):
        return {"peak": Quantity.of(component.peak_mw, "MW")}
    if isinstance(component, Line):
        assert isinstance(before, Line)
        ratings = {"rating": component.rating_mva, "reverse_rating": component.reverse_rating_mva}
        uprated = component.rating_mva != before.rating_mva and not component.rules
        return {field: Quantity.of(mva, "MVA") for field, mva in ratings.items() if uprated}
    if isinstance(component, Generator):
        capacity, count = Quantity.of(component.capacity_mw, "MW"), Quantity(component.count)
        return {"bus": Reference("bus", component.bus), "capacity": capacity, "count": count}
    if isinstance(component, WindFarm):
        assert isinstance(before, WindFarm)
        return {"count": Quantity(component.nameplate_mw / (before.turbine.rating_mw or 1))}
    return {
        "power": Quantity.of(component.power_mw, "MW"),
        _charging_field(component): Quantity.of(component.charge_power_mw, "MW"),
        "energy": Quantity.of(component.energy_mwh, "MWh"),
    }


def _charging_field(store: Sized) -> str:
    """Return the field that has the most that a store takes from its bus."""
    return "payback_power" if isinstance(store, DemandResponse) else "charge_power"


def _rises(component: Sized) -> dict[str, float]:
    """Return how much each field of a component's size rises with one more MW of it."""
    assert not isinstance(component, Load)
    if isinstance(component, Line):
        return dict(zip(("rating", "reverse_rating"), rating_rises(component), strict=True))
    if isinstance(component, Generator):
        if component.count:
            return {"capacity": 1 / component.count}
        return {"count": 1 / (component.capacity_mw or 1)}
    if isinstance(component, WindFarm):
        return {"count": 1 / (component.turbine.rating_mw or 1), "turbine": 0.0}
    return {
        "power": 1.0,
        _charging_field(component): component.charge_power_mw / component.power_mw,
        "energy": component.energy_mwh / component.power_mw,
    }
