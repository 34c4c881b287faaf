"""A run as its JSON entry has it. Reports and tables draw on this alone, and never on a study."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from gridrel.dsl.units import PLAIN, TIMES_A_YEAR, UNITS, Unit
from gridrel.model.candidates import CANDIDATE
from gridrel.model.dynamics import DISTURBANCE
from gridrel.model.indices import ANNUAL_COST, LOSS, NAMES_IN, SHORTFALL, TOTAL_COST
from gridrel.model.outages import DERATING, LINK, ComponentName
from gridrel.model.study import Parameter
from gridrel.model.variance import Reduction
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import Number
from gridrel.report.formatting.estimates import (
    format_bounds,
    format_estimate,
    format_exact,
    restored_estimate,
    restored_indices,
)
from gridrel.simulation.results.estimates import Estimate, Indices


class RunView:
    """One run as its JSON has it, with its estimates read back.

    `number` is its position among the runs, and `name` tells its study from the others. `groups`
    are the system's groups of indices, of which the first, `system`, is that of the loss of load.
    An exact method has 0 `years`.
    """

    def __init__(self, entry: Json, number: int, name: str) -> None:
        self.entry, self.number, self.name = entry, number, name
        self.file, self.study = str(entry["file"]), str(entry["study"])
        self.years: int = entry["years"] or 0
        self.settings: Json = entry["settings"]
        self.has_blocks = bool(self.settings.get("blocks"))
        self.reduction = Reduction(self.settings.get("variance_reduction") or Reduction.NONE)
        self.swept = [Parameter(n, **each) for n, each in entry["sweep"].items()]
        system = entry["system"]
        self.groups = [restored_indices(system, n) for n in NAMES_IN.values() if n[0] in system]
        self.system = self.groups[0]

    @property
    def label(self) -> str:
        """The name of the study, with its point of any sweep."""
        return (
            f"{self.name}: {', '.join(map(swept_label, self.swept))}" if self.swept else self.name
        )

    @property
    def period(self) -> str:
        """The word for one sample: a year, or a period if only its first hours are studied."""
        lole = self.entry["system"]["lole"]
        return "period" if lole and lole["unit"].endswith("/period") else "year"

    @property
    def risk(self) -> str:
        """The index that risk is shown by: EENS, or LOLE where there is none."""
        return "eens" if self.estimate("eens") else "lole"

    @property
    def energy(self) -> str:
        """The index of lost energy: EENS, or the shortfall at daily peaks where there is none."""
        return "eens" if self.estimate("eens") else SHORTFALL

    @property
    def has_loss(self) -> bool:
        return bool((lole := self.estimate("lole")) and lole.value)

    @property
    def has_outlays(self) -> bool:
        """Whether the system's scenarios have an annual cost."""
        return bool((cost := self.estimate(ANNUAL_COST)) and cost.value)

    def group_of(self, index: str) -> Indices:
        """Return the system's group that has this index, or else that of the loss of load."""
        return next((each for each in self.groups if index in each.estimates), self.system)

    def estimate(self, index: str) -> Estimate | None:
        """Return an index of the whole system, or None if the run does not give it."""
        return self.group_of(index).estimates.get(index)

    def places(self, kind: str, group: str = LOSS) -> dict[str, Indices]:
        """Return the loss-of-load indices, or another `group`, of the places under a key."""
        entries = self.entry.get(kind, {}).items()
        names = NAMES_IN[group]
        return {name: restored_indices(each, names) for name, each in entries if names[0] in each}

    def members(self, key: str) -> dict[str, Indices]:
        """Return all the indices of each member under a key, such as the causes or wind farms."""
        return {name: restored_indices(each) for name, each in self.entry.get(key, {}).items()}

    def by_risk(self, places: Mapping[str, Indices]) -> dict[str, Indices]:
        """Return the places that have an estimate of the risk, with the highest first."""
        risks = {name: e.value for name, each in places.items() if (e := each.estimates[self.risk])}
        return {name: places[name] for name in sorted(risks, key=lambda name: -risks[name])}

    @cached_property
    def buses(self) -> dict[str, Indices]:
        """The loss-of-load indices of each bus, with the highest risk first."""
        return self.by_risk(self.places("buses"))

    @cached_property
    def areas(self) -> dict[str, Indices]:
        """The loss-of-load indices of each area, with the highest risk first."""
        return self.by_risk(self.places("areas"))

    @cached_property
    def weather_years(self) -> dict[str, Indices]:
        """The system's loss-of-load indices in each weather year, with the highest risk first."""
        return self.by_risk(self.places("by_weather_year"))

    @cached_property
    def causes(self) -> dict[str, Indices]:
        """The indices of each cause of loss, with the highest risk first."""
        return self.by_risk(self.members("causes"))

    @cached_property
    def credits(self) -> dict[str, Estimate | None]:
        """Each capacity credit by name, in MW. It is None if its search found no answer."""
        return {
            name: None if each["value"] is None else restored_estimate(each)
            for name, each in self.entry["results"].items()
            if name not in self.disturbances and name not in self.candidates
        }

    @cached_property
    def candidates(self) -> dict[str, Json]:
        """The JSON of each candidate, with its size, by name."""
        return {n: each for n, each in self.entry["results"].items() if each["kind"] == CANDIDATE}

    @cached_property
    def disturbances(self) -> dict[str, Json]:
        """The JSON of the response to each disturbance, by name."""
        return {
            name: each
            for name, each in self.entry["results"].items()
            if each["kind"] == DISTURBANCE
        }

    @property
    def has_indices(self) -> bool:
        """Whether it has reliability indices, which a study of disturbances alone has not."""
        return self.estimate("lole") is not None

    def expectations_on(self, index: str) -> list[Json]:
        """Return the verdict of each `expect` that limits this index of the whole system."""
        verdicts = self.entry["expectations"]
        return [v for v in verdicts if v["index"] == index and v["of"]["kind"] == "system"]

    def unit(self, index: str) -> str:
        """Return the unit of an index of the system, which is empty if the run lacks it."""
        return estimate.unit if (estimate := self.estimate(index)) else ""

    def cell_of(self, estimate: Estimate) -> Number:
        """Return the cell of any estimate of this run, with its error unless the run is exact."""
        text = format_estimate(estimate) if self.years else format_exact(estimate)
        return Number(text, format_bounds(estimate))


def run_views(entries: Sequence[Json]) -> list[RunView]:
    """Return a view of each run's JSON. If two studies share a name, all go by their file too."""
    studies = {(entry["file"], entry["study"]) for entry in entries}
    several_files = len(studies) > len({name for _, name in studies})
    names = (f"{e['file']}: {e['study']}" if several_files else e["study"] for e in entries)
    return list(map(RunView, entries, range(len(entries)), names))


def by_study(views: Sequence[RunView]) -> list[list[RunView]]:
    """Return the runs in one list for each study, which holds the points of its sweep."""
    studies: dict[tuple[str, str], list[RunView]] = {}
    for view in views:
        studies.setdefault((view.file, view.study), []).append(view)
    return list(studies.values())


def short_labels(views: Sequence[RunView]) -> list[str]:
    """Return a label for each run, with only what tells it from the others."""
    several = len(by_study(views)) > 1
    shared = set.intersection(*({str(swept) for swept in view.swept} for view in views))
    points = (
        ", ".join(swept_label(s) for s in view.swept if str(s) not in shared) for view in views
    )
    return [
        ": ".join(filter(None, (view.name if several else "", point))) or view.label
        for view, point in zip(views, points, strict=True)
    ]


def as_numbers(values: Sequence[Parameter]) -> tuple[list[float], str] | None:
    """Return swept values in the unit of the first, and that unit.

    Return None unless all are numbers of one dimension, and hours a year are not mixed with days.
    """
    if {each.unit for each in values} >= TIMES_A_YEAR:
        return None
    numbers, wanted = [], UNITS.get(values[0].unit, Unit(PLAIN))
    for each in values:
        own = UNITS.get(each.unit, Unit(PLAIN))
        known = each.unit == values[0].unit or {each.unit, values[0].unit} <= {"", *UNITS}
        convertible = known and own.dimension == wanted.dimension
        if not (convertible and isinstance(each.value, int | float)):
            return None
        numbers.append(each.value if own == wanted else wanted.from_base(own.to_base(each.value)))
    return numbers, values[0].unit


def cost_shown(views: Sequence[RunView]) -> list[str]:
    """Return the cost index, if any, by which these runs may differ where their loss does not."""
    if any(view.has_outlays for view in views):
        return [TOTAL_COST]
    return ["ecost"] if len({view.settings["policy"] for view in views}) > 1 else []


def swept_label(swept: Parameter) -> str:
    """Return a swept value as `name = value`, or alone if it is a scenario, policy or system."""
    if swept.value == []:
        return f"no {swept.name}"
    return swept.text if swept.name in ("scenario", "policy", "system") else str(swept)


def component_label(component: ComponentName) -> str:
    """Return the words for a component on outage, such as "line L1" or "turbines of west"."""
    if component.kind == DERATING:
        return f"{component.name} derated to {100 * (component.level or 0):.3g} %"
    words = {LINK: "link of", "wind_farm": "turbines of"}
    return f"{words.get(component.kind, component.kind.replace('_', ' '))} {component.name}"
