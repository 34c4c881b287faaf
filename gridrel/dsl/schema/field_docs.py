"""Descriptions of the language in Markdown, for the manual and for the editor."""

import math

from gridrel.dsl import schema, units
from gridrel.dsl.schema import field_types
from gridrel.dsl.values import Quantity, Text

KINDS = {
    "bus": "A node of the network.",
    "line": "A line or a transformer between two buses.",
    "generator": "A unit, or several equal ones that fail independently.",
    "load": "A demand at a bus.",
    "wind_farm": "Turbines on one site, at one bus.",
    "storage": "A battery, a pumped plant or a reservoir.",
    "demand_response": "Load that is shifted or interrupted by contract in a shortage.",
    "demand_program": "A measure that reshapes the demand in advance.",
    "common_mode": "An outage that takes several components out together.",
    "maintenance": "A planned outage in every year.",
    "relay": "Protection that sheds load or trips sources, on what it measures at each.",
    "limit": "Rules that hold under every policy: an interface, a hybrid, a reserve or a budget.",
    "state": "A level of a multi-state unit.",
    "transition": "A change from one level of a unit to another.",
    "system": "A network with its sources and loads.",
    "weather_weight": "How likely one weather year is.",
    "scenario": "Named changes to a system, which `with` applies.",
    "profile": "A value for each hour.",
    "site": "The wind at one place.",
    "correlation": "How far the wind at sites, or the load at buses, moves together.",
    "turbine": "A power curve, with the outages of one turbine.",
    "damage_function": "What an interruption costs, by its length.",
    "machine": "A synchronous machine, in pu of its own base.",
    "exciter": "A static exciter, as IEEE ST1A without rate feedback.",
    "governor": "A turbine with its governor, in pu of the machine's base.",
    "converter": "A current-limited source that follows the grid, in pu of its own base.",
    "load_characteristic": "How a load follows voltage and frequency.",
    "dynamics": "How the system is run before a failure, and how that is simulated.",
    "policy": "How load curtailment is shared: rules, and goals in order.",
    "study": "A question put to a system.",
    "capacity_credit": "What a resource is worth, or what meets a criterion, in MW.",
    "candidate": "Components whose size the study chooses, for the cheapest plan.",
    "disturbance": "One event, simulated in the time domain.",
    "class_widths": "The classes of a study's histograms.",
}
KEYWORDS = {
    "import": "Brings in all that another file can see.",
    "param": "Names a value, which `--set` and `sweep` can change.",
    "extends": "Starts from another declaration of the same kind.",
    "with": "Applies a scenario to a system, or a list from left to right.",
    "table": "Declares one component a row, here or from a file.",
    "set": "Changes one component, all with `*`, or those `where` a condition holds.",
    "assume": "As `set`, but fills in only what is not given.",
    "remove": "Takes components out of the system.",
    "where": "Chooses the components that meet a condition.",
    "minimize": "A goal. Each is met without worsening an earlier one.",
    "prefer": "A goal: the least violation of this rule.",
    "require": "A rule that always holds. If no dispatch meets it, the run stops.",
    "sweep": "Runs the study for each value. Several sweeps make a grid.",
    "expect": "A limit on an index. If it is not met, the exit status is 1.",
    "for": "Repeats for each member of a list.",
    "if": "Keeps the cases that meet a condition, or chooses a value with `else`.",
}


def takes(wanted: field_types.FieldType) -> str:
    """Return in words what values a field of this type takes."""
    match wanted:
        case field_types.Number(dimension=dimension, also=also):
            text = " or ".join(units.describe(d) for d in (dimension, also) if d)
            text = ", ".join(filter(None, [text, wanted.range_text]))
            text += "; or a share" if wanted.share else ""
            return text + ("; or a [rule](rules.md)" if wanted.hourly else "")
        case field_types.Integer():
            return f"a whole number {wanted.range_text}"
        case field_types.NameOf(kind):
            return f"{'an' if kind[0] in 'aeiou' else 'a'} {kind}"
        case field_types.SystemWith():
            return "a system, perhaps `with` scenarios"
        case field_types.Choice():
            return ", ".join(f"`{option}`" for option in wanted.spellings)
        case field_types.ListOf(field_types.Member()):
            return "a list of names, which may be [chosen](language.md#chosen-lists)"
        case field_types.ListOf(item):
            return f"a list, each {takes(item)}"
        case field_types.Condition():
            return "a condition"
        case field_types.Requirements():
            return "any number of `require` statements, without `=`"
        case field_types.CellValue(text):
            return "a text or a number" if text else "a value of the column"
        case field_types.Criterion():
            return "a value of the index"
        case field_types.NumberOrNames(number, name):
            return f"{takes(number)}; or {takes(name)}, or a list of them"
        case field_types.Nested(schema.STATE | schema.TRANSITION | schema.WEATHER_WEIGHT as kind):
            return f"a [{kind.name}](#{kind.name})"
        case field_types.Nested(schema.FIXED_COUNT):
            return "a [fixed count](#a-fixed-count-of-outages)"
        case field_types.Nested(schema.CLASS_WIDTHS):
            return "a block of [widths](#class_widths)"
        case field_types.Nested():
            return "a block of [outage data](#outage-data)"
    return "text"


def default(field: field_types.Field) -> str:
    """Return a field's default as it is shown, or "required", or ""."""
    if isinstance(field.default, Text):
        return f"`{field.default.text}`"
    if isinstance(field.default, Quantity) and math.isfinite(field.default.value):
        return str(field.default)
    return "required" if field.required else ""
