"""A `.rel` file to its checked studies."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from gridrel.dsl import lint, schema
from gridrel.dsl.diagnostics import Diagnostic, Diagnostics, InputError, Source, Span
from gridrel.dsl.inventory import Inventories
from gridrel.dsl.namespace import Declared, Namespace
from gridrel.dsl.policies import Policies
from gridrel.dsl.resolver import Memo, Resolver
from gridrel.dsl.series import build_series
from gridrel.dsl.sources import Sources
from gridrel.dsl.studies import build_study, year_range
from gridrel.dsl.systems import build_system
from gridrel.dsl.values import Quantity, Text, Value, as_name
from gridrel.dsl.wind import build_site, build_turbine, correlated_groups
from gridrel.model.study import Network, Parameter, Study
from gridrel.model.system import System, name_order


@dataclass(frozen=True)
class Loaded:
    """The studies of the file itself, in the order written."""

    studies: tuple[Study, ...]
    warnings: tuple[Diagnostic, ...]


def load(path: Path, overrides: Mapping[str, str] | None = None) -> Loaded:
    """Check a file and all that it imports. Raises `InputError` with every mistake found."""
    report = Diagnostics()
    sources = Sources(report)
    whole_file = Span(Source(str(path), ""), 0, 0)
    studies: list[Study] = []
    try:
        with report.collect():
            namespace = Namespace(sources.open(path, str(path), whole_file), sources, report)
            studies = _Checker(Resolver(namespace, overrides or {})).check()
    except RecursionError:
        message = "an expression or a chain of imports is too long"
        report.error("limit", whole_file, message, "write a long sum as sum([a, b, …])")
    if report.failures:
        raise InputError(_with_override(d, overrides or {}) for d in report.in_order())
    return Loaded(tuple(studies), tuple(report.in_order()))


def _with_override(found: Diagnostic, overrides: Mapping[str, str]) -> Diagnostic:
    name = found.span.text
    if name not in overrides or found.span.source.path is None:
        return found
    return replace(found, message=f"{found.message} (from --set {name}={overrides[name]})")


class _Checker:
    """Builds every declaration, used or not, so that a library can be checked on its own."""

    def __init__(self, resolver: Resolver) -> None:
        self._resolver = resolver
        self._namespace = resolver.namespace
        self._report = resolver.report
        self._inventories = Inventories(resolver)
        self._policies = Policies(resolver)
        self._systems: Memo[System] = Memo(self._report)
        self._groups = correlated_groups(resolver)

    def check(self) -> list[Study]:
        namespace, collect = self._namespace, self._report.collect
        builders = {"profile": build_series, "site": build_site, "turbine": build_turbine}
        for kind, build in builders.items():
            for declared in namespace.all(kind):
                with collect():
                    self._resolver.record(kind, declared.name, build)
        for declared in namespace.all("policy"):
            with collect():
                self._policies.goals(declared)
        for declared in namespace.all("system"):
            with collect():
                self._system(declared)
        parameters = self._parameters()
        studies = {}
        for declared in namespace.all("study"):
            with collect():
                studies[declared] = self._study(declared, parameters)
        for declared in set(namespace.all("param")) - self._resolver.used_params:
            with collect():
                self._check_unused_param(declared)
        own = {d: study for d, study in studies.items() if d.home is namespace.root}
        if namespace.complete:
            self._lint(own)
        return list(own.values())

    def _system(self, declared: Declared) -> System:
        def build() -> System:
            return build_system(self._inventories.get(declared), self._groups, self._resolver)

        return self._systems.get(declared, declared.name, declared.statement.span, build)

    def _study(self, declared: Declared, parameters: tuple[Parameter, ...]) -> Study:
        entity = self._resolver.entity(declared)
        with self._report.collect():
            year_range(entity)  # a mistake there is independent of any in the system's name
        entity.require()
        system = self._resolver.declared("system", entity["system"])
        return build_study(
            entity,
            self._inventories.get(system),
            lambda: self._system(system),
            self._policies,
            parameters,
            self._resolver,
        )

    def _parameters(self) -> tuple[Parameter, ...]:
        parameters = []
        for declared in sorted(self._namespace.all("param"), key=lambda d: name_order(d.name)):
            with self._report.collect():
                value = self._resolver.param(declared)
                parameters.append(Parameter(declared.name, *_as_written(value)))
        return tuple(parameters)

    def _check_unused_param(self, declared: Declared) -> None:
        """A use would have shown whether a bare word in it is a name."""
        value = self._resolver.param(declared)
        if isinstance(value, Text) and value.word and not self._is_a_name(value.text):
            raise self._resolver.scope(declared.home).unknown_word(value.text, value.word)

    def _is_a_name(self, word: str) -> bool:
        """Of anything at all: a param may hold a name, but not a misspelling."""
        namespace = self._namespace
        specs = [spec for kind in schema.TOP_LEVEL.values() for spec in kind.fields.values()]
        inventories = (self._inventories.get(system) for system in namespace.all("system"))
        return (
            any(isinstance(s.type, schema.Choice) and word in s.type.options for s in specs)
            or any(namespace.find(kind, word, namespace.root) for kind in schema.TOP_LEVEL)
            or any(word in names for each in inventories for names in each.components.values())
        )

    def _lint(self, studies: dict[Declared, Study]) -> None:
        namespace, resolver, report = self._namespace, self._resolver, self._report
        for declared in namespace.all("system"):
            networks = {s.network for s in studies.values() if s.system.name == declared.name}
            if declared.home is namespace.root or networks:
                with report.collect():
                    system, inventory = self._system(declared), self._inventories.get(declared)
                    lint.lint_system(system, inventory, report)
                    if system.lines or networks != {Network.NONE}:
                        lint.lint_network(system, inventory, report)
        for declared, study in studies.items():
            inventory = self._inventories.get(resolver.declared("system", study.system.name))
            with report.collect():
                lint.lint_study(study, resolver.entity(declared), inventory, resolver)
        for declared in namespace.all("param"):
            matters = declared.name in resolver.overrides or declared.home is namespace.root
            if studies and matters and declared not in resolver.used_params and not report.failures:
                message = f"param '{declared.name}' is never used"
                report.warn("unused", declared.statement.name.span, message, "it changes nothing")


def _as_written(value: Value) -> tuple[object, str]:
    """A value and its unit, for the results."""
    if isinstance(value, Quantity):
        number = value.as_written
        return int(number) if number % 1 == 0 and abs(number) < 1e15 else number, value.unit or ""
    if isinstance(value, tuple):
        items = [_as_written(item) for item in value]
        if len({unit for _, unit in items}) > 1:
            return [{"value": item, "unit": unit} for item, unit in items], ""
        return [item for item, _ in items], items[0][1] if items else ""
    return value if isinstance(value, bool) else as_name(value), ""
