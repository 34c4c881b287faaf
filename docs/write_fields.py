"""Write `fields.md` from the checker's own definitions: `python docs/write_fields.py`."""

import math
from pathlib import Path

from gridrel.dsl import field_types, schema, units, view
from gridrel.dsl.values import Quantity, Text

INTRODUCTION = """# Fields and units

<!-- Written by write_fields.py from gridrel/dsl/schema. -->

Components (`bus` to `maintenance`) stand in a system or a scenario, a `state` and a `transition`
in a generator, a `capacity_credit` and `class_widths` in a study, and the other kinds at the top
level of a file. [The language](language.md) has the syntax."""


def takes(wanted):
    match wanted:
        case field_types.Number(dimension=dimension, also=also):
            text = " or ".join(units.describe(d) for d in (dimension, also) if d)
            text = ", ".join(filter(None, [text, wanted.range_text]))
            return text + "; or a share" * wanted.share + "; or a [rule](rules.md)" * wanted.hourly
        case field_types.Integer():
            return f"a whole number {wanted.range_text}"
        case field_types.NameOf(kind):
            return f"a {kind}"
        case field_types.SystemWith():
            return "a system, perhaps `with` scenarios"
        case field_types.Choice():
            return ", ".join(f"`{option}`".replace("|", "\\|") for option in wanted.spellings)
        case field_types.ListOf(item):
            return f"a list, each {takes(item)}"
        case field_types.Criterion():
            return "a value of the index"
        case field_types.NumberOrNames(number, name):
            return f"{takes(number)}; or {takes(name)}, or a list of them"
        case field_types.Nested(schema.STATE | schema.TRANSITION as kind):
            return f"a [{kind.name}](#{kind.name})"
        case field_types.Nested(schema.FIXED_COUNT):
            return "a [fixed count](#a-fixed-count-of-outages)"
        case field_types.Nested(schema.CLASS_WIDTHS):
            return "a block of [widths](#class_widths)"
        case field_types.Nested():
            return "a block of [outage data](#outage-data)"
    return "text"


def default(field):
    if isinstance(field.default, Text):
        return f"`{field.default.text}`"
    if isinstance(field.default, Quantity) and math.isfinite(field.default.value):
        return str(field.default)
    return "required" if field.required else ""


def table(fields):
    rows = (f"| `{f.name}` | {takes(f.type)} | {default(f)} | {f.help} |" for f in fields)
    return "\n".join(["| Field | Takes | Default | Meaning |", "|-|-|-|-|", *rows])


def observables():
    kinds = {}
    for kind, seen in view.OBSERVABLES.items():
        for name, observable in seen.items():
            kinds.setdefault((name, observable), []).append(f"`{kind}`")
    rows = (
        f"| `{name}` | {', '.join(of)} | {units.describe(seen.dimension)} "
        f"| {'the dispatch' if seen.chosen else 'the state'} | {seen.help} |"
        for (name, seen), of in kinds.items()
    )
    return [
        "## What a policy sees",
        "\n".join(["| Name | Of | Is | Set by | Meaning |", "|-|-|-|-|-|", *rows]),
        "Every component also has its `name`, and its `order` from 1 by name. Generators and\n"
        "farms have the `area` of their bus.",
    ]


def page():
    parts = [INTRODUCTION]
    for kind in [
        *schema.COMPONENTS.values(),
        schema.STATE,
        schema.TRANSITION,
        *schema.TOP_LEVEL.values(),
        schema.CREDIT,
        schema.CLASS_WIDTHS,
    ]:
        own = [field for name, field in kind.fields.items() if name not in schema.LINK.fields]
        shared = [field for field in own if field in schema.SERIES]
        if own:
            parts += [f"## {kind.name}", table(field for field in own if field not in shared)]
        if shared:
            parts.append("It also takes the fields of a [series in a file](#a-series-in-a-file).")
        if len(own) < len(kind.fields):
            parts.append("It also takes [outage data](#outage-data).")
    parts += ["## A series in a file", table(schema.SERIES)]
    parts += ["## The block of a table from a file", table(schema.TABLE.fields.values())]
    parts += ["## Outage data", table(schema.LINK.fields.values())]
    parts += ["## A fixed count of outages", table(schema.FIXED_COUNT.fields.values())]
    clock = (f"| `{word}` | {meaning} |" for word, meaning in view.CLOCK.items())
    parts += [
        *observables(),
        "## The clock of a rule",
        "\n".join(["| Word | Is |", "|-|-|", *clock]),
    ]
    parts.append("## Units")
    rows = (
        f"| {name} | {', '.join(f'`{unit}`' for unit in units.units_of(dimension))} |"
        for dimension, name in units.DIMENSION_NAMES.items()
    )
    parts.append("\n".join(["| For | Units |", "|-|-|", *rows]))
    return "\n\n".join([*parts, "A `yr` is always 8760 h.\n"])


if __name__ == "__main__":
    Path(__file__).with_name("fields.md").write_text(page(), encoding="utf-8")
