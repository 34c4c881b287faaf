"""Building a study at each point of its sweeps."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

from gridrel.dsl.diagnostics import Span
from gridrel.dsl.evaluation.namespace import Declared
from gridrel.dsl.resolution import sweeps
from gridrel.dsl.resolution.components import Resolved, ResolvedSystem
from gridrel.dsl.resolution.inheritance import SystemResolver
from gridrel.dsl.resolution.resolver import Memo, Resolver
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.study.build import build_study, year_range
from gridrel.dsl.study.candidates import build_candidates
from gridrel.dsl.study.capacity_credit import build_credits
from gridrel.dsl.study.dynamics import asks_only_for_disturbances, build_disturbances
from gridrel.dsl.study.expectations import build_expectations, never_tested
from gridrel.dsl.study.marginal import MARGINAL, build_marginal
from gridrel.dsl.study.policies import Policies
from gridrel.dsl.study.variants import PolicyBinder
from gridrel.dsl.system.build import build_system
from gridrel.dsl.system.weather_weights import with_weather_weights
from gridrel.dsl.system.wind_sites import correlated_groups
from gridrel.dsl.values import Setting, Variant, as_written
from gridrel.model.study import Expectation, Parameter, Study
from gridrel.model.system import System


@dataclass(frozen=True)
class SweepPoint:
    """A study at one point of its sweeps, with the entities that it was built from."""

    study: Study
    entity: Entity
    resolved_system: ResolvedSystem
    builder: "StudyBuilder"
    steps: tuple[sweeps.SweepValue, ...]

    @property
    def resolved(self) -> Resolved:
        return self.resolved_system, self.builder.resolver

    @property
    def binder(self) -> PolicyBinder:
        """The binder of the study's policy to variants of its system."""
        span, policies = self.entity.span, self.builder.policies
        return PolicyBinder(self.study, span, self.resolved_system, policies)

    @property
    def system_title(self) -> str:
        """The system's name, with the values of the swept params."""
        at = ", ".join(str(step.parameter) for step in self.steps if step.param)
        return self.study.system.name + (at and f" at {at}")


def by_study(points: Iterable[SweepPoint]) -> dict[str, list[SweepPoint]]:
    """Group the points of one file by the name of their study."""
    studies: dict[str, list[SweepPoint]] = {}
    for point in points:
        studies.setdefault(point.study.name, []).append(point)
    return studies


class StudyBuilder:
    """The builder of systems and studies, for one choice of the params' values."""

    def __init__(self, resolver: Resolver, base: "StudyBuilder | None" = None) -> None:
        self.resolver = resolver
        shared = base.system_resolver if base else None
        self.system_resolver: SystemResolver = SystemResolver(resolver, shared)
        self.policies = Policies(resolver)
        self._report = resolver.report
        self._systems: Memo[System] = Memo(self._report)
        self._tested: set[Span] = base._tested if base else set()
        self._groups = correlated_groups(resolver)

    def system(self, variant: Variant, used_at: Span, profiles: tuple[str, ...] = ()) -> System:
        """Return a variant's `System`, with the `profiles` of a policy. It is built only once."""

        def build() -> System:
            resolved = self.system_resolver.of(variant, used_at)
            system = build_system(resolved, self._groups, profiles, self.resolver)
            return with_weather_weights(system, resolved.system)

        return self._systems.get((variant, profiles), str(variant), used_at, build)

    def parameters(self) -> tuple[Parameter, ...]:
        """Return every param with its value, in name order."""
        parameters = []
        for declared in self.resolver.namespace.params_by_name():
            with self._report.collect():
                value = self.resolver.param(declared)
                parameters.append(Parameter(declared.name, *as_written(value)))
        return tuple(parameters)

    def points(self, study: Declared) -> list[SweepPoint]:
        """Build a study at every point of its sweeps.

        Points that have the same values of the params share a builder, and so their systems.
        """
        with self._report.collect():
            year_range(self.resolver.entity(study))  # a mistake there is independent of any other
        points = []
        self._tested.clear()
        builders: dict[tuple[Setting, ...], StudyBuilder] = {(): self}
        with self._report.all_or_nothing():
            for steps in sweeps.grid(study, self.resolver):
                note = ", ".join(str(step.parameter) for step in steps)
                with self._report.collect(), self._report.noting(note and f"at {note}"):
                    values = {s.param: Setting(s.value, s.span) for s in steps if s.param}
                    if (key := tuple(values.values())) not in builders:
                        builders[key] = StudyBuilder(self.resolver.at(values), self)
                    points.append(builders[key].point(study, steps))
        for builder in builders.values():
            self.resolver.used_params |= builder.resolver.used_params
        for statement in sweeps.expects(study, self.resolver):
            if statement.span not in self._tested:
                self._report.add(never_tested(statement, study.name, bool(self.resolver.overrides)))
        return points

    def point(self, declared: Declared, steps: tuple[sweeps.SweepValue, ...]) -> SweepPoint:
        """Build a study at one point, with all its blocks and expectations."""
        resolver = self.resolver
        entity = sweeps.at_point(resolver.entity(declared), steps, resolver)
        variant, named_at = entity["system"], entity.place("system")
        resolved = self.system_resolver.of(variant, named_at)
        only = asks_only_for_disturbances(entity, declared, resolver)
        study = build_study(
            entity, resolved, partial(self.system, variant, named_at), self.policies, resolver, only
        )
        with self._report.all_or_nothing():  # an expect may name one
            disturbances = tuple(build_disturbances(study, declared, resolved, resolver))
        study = replace(study, disturbances=disturbances)
        expectations, failures = list[Expectation](), self._report.failures
        for statement in sweeps.expects(declared, resolver):
            scope = resolved.policy_scope(resolver.scope(statement.span.source), live=False)
            with self._report.collect():
                expectations += (found := build_expectations(statement, study, scope))
                self._tested.update([statement.span] if found else [])
        study = replace(
            study,
            parameters=self.parameters(),
            swept=tuple(step.parameter for step in steps),
            expectations=tuple(expectations),
        )
        complete = self._report.failures == failures  # or a plan may seem to have no criterion
        binder = PolicyBinder(study, entity.span, resolved, self.policies)
        study = replace(study, credits=tuple(build_credits(study, declared, resolved, binder)))
        if MARGINAL in entity["report"] and not only:
            study = replace(study, marginal=build_marginal(study, entity, resolved, binder))
        if complete:
            study = replace(study, candidates=build_candidates(study, declared, resolved, binder))
        return SweepPoint(study, entity, resolved, self, steps)
