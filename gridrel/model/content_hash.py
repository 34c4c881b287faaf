"""A hash of all that a study's results depend on."""

import dataclasses
import hashlib

from gridrel.model.study import Study


def content_hash(study: Study) -> str:
    """Return the SHA-256 of a study's records, with their class and field names.

    Layout, comments, the order of declarations and `expect` have no part in it, but for the
    criteria that a plan must meet.
    """
    bare = dataclasses.replace(
        study,
        name="",
        system=dataclasses.replace(study.system, name=""),
        policy=dataclasses.replace(study.policy, name=""),
        parameters=(),
        swept=(),
        expectations=study.criteria if study.candidates else (),
    )
    return _digest(bare, {})


def _digest(value: object, known: dict[int, str]) -> str:
    """Return the text of a number or a string, or the hash of a record or a tuple.

    `known` has the hashes so far by identity, so a profile or a formula is read only once.
    """
    if isinstance(value, int | float):
        return repr(float(value) + 0.0 if float(value) == value else value)
    if value is None or isinstance(value, str):
        return repr(value and str(value))
    if id(value) not in known:
        if dataclasses.is_dataclass(value):
            # Defaults are left out, so that a new field does not change every stored hash.
            given = ((f, getattr(value, f.name)) for f in dataclasses.fields(value) if f.compare)
            parts = [f"{f.name}={_digest(v, known)}" for f, v in given if v != f.default]
        else:
            assert isinstance(value, tuple), f"a study cannot hold a {type(value)}"
            parts = [_digest(part, known) for part in value]
        text = f"{type(value).__name__}({','.join(parts)})"
        known[id(value)] = hashlib.sha256(text.encode()).hexdigest()
    return known[id(value)]
