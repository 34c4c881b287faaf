"""Write `fields.md` from the checker's own definitions: `python docs/write_fields.py`."""

from pathlib import Path

from gridrel.dsl import schema, units
from gridrel.dsl.evaluation import vocabulary
from gridrel.dsl.schema.field_docs import KINDS, default, takes

INTRODUCTION = """# Fields and units

<!-- Written by write_fields.py from gridrel/dsl/schema. -->

Components (`bus` to `relay`) stand in a system or a scenario, a `state` and a `transition`
in a generator, a `capacity_credit`, a `disturbance` and `class_widths` in a study, and the other
kinds at the top level of a file. [The language](language.md) has the syntax."""


def table(fields):
    cells = ((f"`{f.name}`", takes(f.type).replace("|", "\\|"), default(f), f.help) for f in fields)
    rows = (f"| {' | '.join(row)} |" for row in cells)
    return "\n".join(["| Field | Takes | Default | Meaning |", "|-|-|-|-|", *rows])


def observables():
    kinds = {}
    for kind, seen in vocabulary.OBSERVABLES.items():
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
        "Every component also has its `name`, and its `order` from 1 by name. Sources have\n"
        "their `kind`, such as `storage`, and the `area` of their bus. Demand response has the\n"
        "`bus` and the `area` of its load.",
    ]


def page():
    parts = [INTRODUCTION]
    for kind in [
        *schema.COMPONENTS.values(),
        schema.STATE,
        schema.TRANSITION,
        schema.WEATHER_WEIGHT,
        *schema.TOP_LEVEL.values(),
        *schema.OF_A_STUDY.values(),
        schema.CLASS_WIDTHS,
    ]:
        own = [field for name, field in kind.fields.items() if name not in schema.LINK.fields]
        shared = [field for field in own if field in schema.SERIES]
        if own:
            parts += [f"## {kind.name}", KINDS[kind.name], table(f for f in own if f not in shared)]
        if shared:
            parts.append("It also takes the fields of a [series in a file](#a-series-in-a-file).")
        if len(own) < len(kind.fields):
            parts.append("It also takes [outage data](#outage-data).")
    parts += ["## A series in a file", table(schema.SERIES)]
    parts += ["## The block of a table from a file", table(schema.TABLE.fields.values())]
    parts += ["## Outage data", table(schema.LINK.fields.values())]
    parts += ["## A fixed count of outages", table(schema.FIXED_COUNT.fields.values())]
    clock = (f"| `{word}` | {meaning} |" for word, meaning in vocabulary.CLOCK.items())
    parts += [
        *observables(),
        "## The clock",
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
