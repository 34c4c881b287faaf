"""What the words of an expression can mean at one place."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from gridrel.dsl import units
from gridrel.dsl.diagnostics import Diagnostics, Mistake, Source, Span, nearest
from gridrel.dsl.entities import Entity
from gridrel.dsl.namespace import Declared, Namespace
from gridrel.dsl.schema import COMPONENTS
from gridrel.dsl.syntax import Word
from gridrel.dsl.values import Text, Value


@dataclass(frozen=True)
class Scope:
    """`members` names the components of the system at hand, by kind, if they are all known.

    `tags` are likewise those of its loads. `subject` is the component that a `set` or a `where`
    looks at. In a `trial`, a policy is checked against a stand-in for real loads.
    """

    namespace: Namespace
    home: Source
    param_value: Callable[[Declared, Span], Value]
    members: Mapping[str, Collection[str]] | None = None
    tags: Collection[str] | None = None
    subject: Entity | None = None
    sweeping: bool = False  # the subject was chosen by `*` or `where`, not by name
    variables: Mapping[str, Value] = field(default_factory=dict)
    trial: bool = False

    @property
    def report(self) -> Diagnostics:
        return self.namespace.report

    def look_up(self, word: Word) -> Value:
        name = word.text
        if name in self.variables:
            return self.variables[name]
        param = self.namespace.find("param", name, self.home)
        if self.subject and (name in self.subject.kind.fields or name == "name"):
            if param:
                raise _ambiguous(word, f"a field of the {self.subject.kind.name}")
            return self.subject.read(name)
        return self.param_value(param, word.span) if param else Text(name, word.span)

    def names(self, kind: str) -> Collection[str]:
        if kind in COMPONENTS:
            return self.members[kind] if self.members else ()
        return self.namespace.names(kind, self.home)

    def check_name(self, kind: str, name: str, span: Span) -> None:
        if (self.members or kind not in COMPONENTS) and name not in self.names(kind):
            raise self.namespace.unknown(kind, name, span, self.names(kind))

    def check_unambiguous(self, word: Word, names: Collection[str], what: str) -> None:
        """For a word that stands where one of these names would fit."""
        if word.text not in names or word.text in self.variables:
            return
        if self.namespace.find("param", word.text, self.home):
            raise _ambiguous(word, what)
        if self.subject and word.text in self.subject.kind.fields:
            message = f"'{word.text}' is ambiguous: it is both a field and {what}"
            raise Mistake("ambiguous-name", word.span, message, f'for {what}, write "{word.text}"')

    def unknown_word(self, name: str, span: Span) -> Exception:
        """For a word that stands where a value must."""
        fields = self.subject.kind.fields if self.subject else ()
        known = [*self.variables, *fields, *self.names("param")]
        hint = nearest(name, known)
        if (unit := units.spelled_out(name)) in units.UNITS:
            hint = f"the unit is {unit}, and it follows a number directly, as in 2 /yr or 10 h"
        hint = hint or f"declare it, as in: param {name} = …"
        return self.namespace.unknown("param", name, span, (), hint, "name")


def _ambiguous(word: Word, other: str) -> Mistake:
    message = f"'{word.text}' is ambiguous: it is both a param and {other}"
    return Mistake("ambiguous-name", word.span, message, "rename the param")
