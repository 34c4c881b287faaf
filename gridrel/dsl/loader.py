"""Loading a `.rel` file as its checked studies."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from gridrel.dsl.diagnostics import Diagnostic, Diagnostics, InputError, Source, Span
from gridrel.dsl.evaluation.expressions import evaluate, variant
from gridrel.dsl.evaluation.namespace import Declared, Namespace
from gridrel.dsl.evaluation.scope import Scope
from gridrel.dsl.files import Sources
from gridrel.dsl.lint import general
from gridrel.dsl.resolution.components import Resolved
from gridrel.dsl.resolution.costs import build_damage_function
from gridrel.dsl.resolution.resolver import Resolver
from gridrel.dsl.resolution.sweeps import SweepValue
from gridrel.dsl.series.profiles import build_series
from gridrel.dsl.study.dynamics import build_dynamics
from gridrel.dsl.study.limits import check_limits, with_limits
from gridrel.dsl.study.sweep_points import StudyBuilder, SweepPoint
from gridrel.dsl.syntax import tree
from gridrel.dsl.syntax.parser import parse_value
from gridrel.dsl.system.dynamic_models import BUILDERS
from gridrel.dsl.system.turbines import build_turbine
from gridrel.dsl.system.wind_sites import build_site
from gridrel.dsl.values import Reference, Text, Variant
from gridrel.model.policy import Policy
from gridrel.model.study import Network, Study

# The kinds of top-level declaration that each become one record of the model.
_RECORDS = {
    "profile": build_series,
    "site": build_site,
    "turbine": build_turbine,
    "damage_function": build_damage_function,
    "dynamics": build_dynamics,
    **BUILDERS,
}


@dataclass(frozen=True)
class Loaded:
    """A checked file, with its warnings.

    `points` are the file's own studies in the order written, each once for every point it sweeps.
    """

    points: tuple[SweepPoint, ...]
    warnings: tuple[Diagnostic, ...]
    builder: StudyBuilder = field(repr=False)

    @property
    def studies(self) -> tuple[Study, ...]:
        return tuple(point.study for point in self.points)

    @property
    def overridden(self) -> set[str]:
        """The names of the params that were set from outside the file."""
        return set(self.builder.resolver.overrides)

    def own_systems(self) -> dict[str, Resolved]:
        """Return the systems that the file itself declares, by name."""
        resolver = self.builder.resolver
        own = (d for d in resolver.namespace.all("system") if d.home is resolver.namespace.root)
        return {d.name: (self.builder.system_resolver.get(d), resolver) for d in own}

    def system(self, text: str) -> Resolved:
        """Return a system as it is named on the command line, perhaps `with` scenarios."""
        builder, resolver = self.builder, self.builder.resolver
        with _option("--system", text, "system", resolver) as (node, scope):
            found = variant(node, scope)
            builder.system(found, node.span)
        return builder.system_resolver.of(found, node.span), resolver


def under_policy(point: SweepPoint, text: str) -> Study:
    """Return the study with another policy, which is named on the command line."""
    resolver = point.builder.resolver
    with _option("--policy", text, "policy", resolver) as (node, scope):
        policy = Reference("policy", scope.name(evaluate(node, scope), "policy", node.span))
        steps = [step for step in point.steps if step.param or step.name != "policy"]
        steps.append(SweepValue("policy", None, policy, node.span))
        declared = resolver.declared("study", point.study.name)
        study = point.builder.point(declared, tuple(steps)).study
    return replace(study, swept=study.swept[:-1])


@contextmanager
def _option(
    option: str, text: str, kind: str, resolver: Resolver
) -> Iterator[tuple[tree.Expression, Scope]]:
    """Yield a command line option as an expression, with the scope to evaluate it in.

    A name of this kind needs no quotes. Mistakes in the block become an `InputError`.
    """
    span, report = Span(Source(option, text), 0, len(text)), resolver.report
    scope, told = resolver.root_scope, report.in_order()
    node: tree.Expression = tree.Invalid(span)
    with report.collect():
        known = text in scope.names(kind)
        node = tree.String(span, text) if known else parse_value(text, span, report)
    with report.collect():
        yield node, scope
    if report.failures:
        raise InputError(found for found in report.in_order() if found not in told)


def load(
    path: Path,
    overrides: Mapping[str, str] | None = None,
    among: bool = False,
    unsaved: Mapping[Path, str] | None = None,
) -> Loaded:
    """Check a file and all that it imports. Raises `InputError` with every mistake found.

    A file that is `among` others ignores the overrides of params that it does not have.
    The text of those that are `unsaved` is not read from the disk.
    """
    report, overrides = Diagnostics(), overrides or {}
    sources = Sources(report, unsaved)
    whole_file = Span(Source(str(path), ""), 0, 0)
    try:
        with report.collect():
            namespace = Namespace(sources.open(path, str(path), whole_file), sources, report)
            params = namespace.names("param", namespace.root) if among else overrides
            own_overrides = {name: overrides[name] for name in params if name in overrides}
            builder = StudyBuilder(Resolver(namespace, own_overrides))
            points = _check(builder)
    except RecursionError:
        message = "an expression or a chain of imports is too long"
        report.error("limit", whole_file, message, "write a long sum as sum([a, b, …])")
    if report.failures:
        raise InputError(_with_override(found, overrides) for found in report.in_order())
    return Loaded(tuple(points), tuple(report.in_order()), builder)


def _with_override(found: Diagnostic, overrides: Mapping[str, str]) -> Diagnostic:
    """Add to a diagnostic at a param's name that its value came from `--set`."""
    name = found.span.text
    if name not in overrides or found.span.source.path is None:
        return found
    return replace(found, message=f"{found.message} (from --set {name}={overrides[name]})")


def _check(builder: StudyBuilder) -> list[SweepPoint]:
    """Build every declaration, used or not, so that a library can be checked on its own."""
    resolver = builder.resolver
    namespace, collect = resolver.namespace, resolver.report.collect
    for kind, build in _RECORDS.items():
        for declared in namespace.all(kind):
            with collect():
                resolver.record(kind, declared.name, build)
    for declared in namespace.all("policy"):
        with collect():
            builder.policies.clauses(declared)
    for declared in namespace.all("scenario"):
        with collect():
            added = builder.system_resolver.check_scenario(declared)
            with resolver.report.dry_running():
                check_limits(added, resolver)
    for declared in namespace.all("system"):
        with collect():
            builder.system(Variant(declared.name), declared.statement.span)
            with_limits(Policy(""), builder.system_resolver.get(declared), Network.DC, resolver)
    builder.parameters()
    points: list[SweepPoint] = []
    for declared in namespace.all("study"):
        with collect():
            found = builder.points(declared)
            points += found if declared.home is namespace.root else ()
    for declared in namespace.all("param"):
        if declared not in resolver.used_params:
            with collect():
                _check_unused_param(declared, builder)
    if namespace.complete:
        general.lint_file(builder, points)
    return points


def _check_unused_param(declared: Declared, builder: StudyBuilder) -> None:
    """Check that a bare word in an unused param names something, which a use would have shown."""
    resolver = builder.resolver
    value, namespace = resolver.param(declared), resolver.namespace
    if isinstance(value, Text) and value.word and not namespace.is_a_name(value.text):
        systems = map(builder.system_resolver.get, namespace.all("system"))
        if not any(value.text in names for s in systems for names in s.components.values()):
            raise resolver.scope(declared.home).unknown_word(value.text, value.word)
