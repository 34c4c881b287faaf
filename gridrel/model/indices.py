"""The reliability indices, each declared once with its label, its unit and what it is the mean of.

`expect`, the JSON, the tables, the annual samples and the comparisons all follow from `INDICES`.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from gridrel.model.dynamics import COMBINED, DYNAMIC, LOSSES
from gridrel.model.well_being import AT_RISK, HEALTHY, MARGINAL, RESERVE, STATES

if TYPE_CHECKING:
    from gridrel.model.study import Study

# The measures that are added up over a year: the last axis of `totals[year, row, measure]`. A step
# that no solver could evaluate counts only in the unsolved ones. Checkpoints store measures by
# position, so a new one goes last.
STEPS, ENERGY, EVENTS, DAYS, COST, UNSOLVED_STEPS, UNSOLVED_ENERGY = range(MEASURES := 7)

LOSS, SPILL, OPERATION = "system", "spill", "operation"
TOTAL_COST, ANNUAL_COST = "total_cost", "annual_cost"
SHORTFALL, WIND_AVAILABLE = "peak_shortfall", "wind_available"
CONTINUOUS = ("lolf_continuous", "duration_continuous")


class Index(NamedTuple):
    """A reliability index, which a study gives if `given(study)` is true.

    In its `unit`, `{step}` stands for h or d, and `{per}` for /yr or /period. An index with a
    `measure` is the annual mean of that measure; any other is worked out from such means.
    Tables list the `main` indices first, and show the `system_only` ones for no bus or load.
    """

    name: str
    label: str
    unit: str
    given: Callable[["Study"], object]
    measure: int | None = None
    meaning: str = ""
    main: bool = True
    system_only: bool = False


def _hourly(study: "Study") -> bool:
    return study.evaluates_every_hour


def _sequential(study: "Study") -> bool:
    return study.has_events


def _has_frequency_table(study: "Study") -> bool:
    """Return whether the frequency and duration method applies to the study's outage table."""
    return _hourly(study) and study.by_table and not study.frequency_obstacle


def _costed(study: "Study") -> bool:
    return _hourly(study) and study.costing is not None


def _costed_for_a_year(study: "Study") -> bool:
    return _costed(study) and study.whole_year


def _spills(study: "Study") -> bool:
    return _hourly(study) and study.spill_years > 0


def _has_dynamics(study: "Study") -> bool:
    return _sequential(study) and study.dynamics is not None


def _prices_reserve(study: "Study") -> bool:
    return _hourly(study) and study.tests_well_being and study.reserve_price_per_mwh is not None


# The formatter would give each argument a line of its own, which hides that this is a table.
# fmt: off
_LOSS = (
    Index("lole", "LOLE", "{step}{per}", lambda s: True, STEPS, "loss of load expectation"),
    Index("lolp", "LOLP", "", lambda s: True, None, "loss of load probability", main=False),
    Index("eens", "EENS", "MWh{per}", _hourly, ENERGY, "expected energy not supplied"),
    Index("lolf", "LOLF", "{per}", _sequential, EVENTS, "loss of load frequency"),
    Index("duration", "Duration", "h", _sequential, None, "mean duration of a loss"),
    Index("loss_days", "Days", "d{per}", lambda s: _sequential(s) and not s.weighted, DAYS,
          "days with any loss"),
    Index(CONTINUOUS[0], "LOLF", "{per}", _has_frequency_table, EVENTS,
          "frequency, in continuous time"),
    Index(CONTINUOUS[1], "Duration", "h", _has_frequency_table, None,
          "mean duration, in continuous time"),
    # It stands in for EENS where only the daily peaks are evaluated.
    Index(SHORTFALL, "Shortfall", "MW·d{per}", lambda s: not _hourly(s), ENERGY,
          "expected shortfall at daily peaks"),
    Index("eens_ppm", "Normalised", "ppm", _hourly, None, "EENS over the energy demanded",
          main=False, system_only=True),
    Index("system_minutes", "Severity", "min{per}", _hourly, None, "EENS in minutes of the peak",
          main=False, system_only=True),
    Index("ecost", "ECOST", "${per}", _costed, COST, "expected interruption cost", main=False),
    Index("implied_iear", "IEAR", "$/kWh", _costed, None, "ECOST over EENS",
          main=False, system_only=True),
)
_COSTS = (
    Index(TOTAL_COST, "Total cost", "$/yr", _costed_for_a_year, COST,
          "with ECOST and any security cost", main=False),
    Index(ANNUAL_COST, "Annual cost", "$/yr", _costed_for_a_year, None, "of the scenarios"),
)
_RESERVE = (
    Index("responding_energy", "Responding energy", "MWh{per}",
          lambda s: _hourly(s) and s.tests_well_being, ENERGY),
    Index("security_cost", "Security cost", "${per}", _prices_reserve, COST),
    Index("security_cost_per_occurrence", "… for each marginal spell", "$",
          lambda s: _prices_reserve(s) and _sequential(s)),
)
# fmt: on


def _well_being(state: str, label: str, spell: str, meaning: str = "") -> tuple[Index, ...]:
    """Declare the time in a well-being state, and the frequency and duration of its spells."""

    def has_spells(study: "Study") -> bool:
        return study.tests_well_being and _sequential(study)

    # The hours at risk are those with a loss, and are not counted a second time.
    steps, events = (None, None) if state == AT_RISK else (STEPS, EVENTS)
    return (
        Index(f"{state}_hours", label, "{step}{per}", lambda s: s.tests_well_being, steps, meaning),
        Index(f"{state}_frequency", spell.format("s"), "{per}", has_spells, events),
        Index(f"{state}_duration", spell.format(""), "h", has_spells),
    )


def _with_dynamics(loss: str, meaning: str) -> tuple[Index, ...]:
    """Declare the loss-of-load indices again, for the dynamic or the combined loss."""

    def again(index: Index) -> Index:
        return index._replace(
            name=f"{loss}_{index.name}",
            label=f"{loss.capitalize()} {index.label}",
            given=lambda study: _has_dynamics(study) and index.given(study),
            meaning=meaning,
        )

    return tuple(again(index) for index in _LOSS if index.name in DYNAMIC_LOSS_INDICES)


def _relay_action(events: str, meaning: str, power: str, power_meaning: str) -> tuple[Index, ...]:
    """Declare how often relays act in some way, and the mean MW that this keeps off."""
    return (
        Index(events, events.upper(), "{per}", _has_dynamics, STEPS, meaning),
        Index(power, power.upper(), "MW", _has_dynamics, ENERGY, power_meaning),
    )


DYNAMIC_LOSS_INDICES = ("lole", "lolp", "eens", "lolf", "duration", "ecost")
_GENERATION_OFF = "mean generation off for that"
UNDER_FREQUENCY = "under_frequency"
FREQUENCY_TRIPS, VOLTAGE_TRIPS = "frequency_trips", "voltage_trips"
RELAY_ACTIONS = (UNDER_FREQUENCY, FREQUENCY_TRIPS, VOLTAGE_TRIPS)
# The indices by group. Those of a group share a row of the annual totals, which has the group's
# name, and so share their count of years with an event. The JSON gives it with the first of them.
# fmt: off
GROUPS: dict[str, tuple[Index, ...]] = {
    LOSS: _LOSS,
    TOTAL_COST: _COSTS,
    SPILL: (
        Index(SPILL, "Spill", "MWh{per}", _spills),
        Index(WIND_AVAILABLE, "Available", "MWh{per}", _spills),
    ),
    HEALTHY: _well_being(HEALTHY, "Healthy", "Healthy spell{}"),
    MARGINAL: _well_being(MARGINAL, "Marginal", "Marginal spell{}",
                          "time that a further outage would turn into a loss"),
    AT_RISK: _well_being(AT_RISK, "At risk", "Spell{} at risk"),
    RESERVE: _RESERVE,
    DYNAMIC: _with_dynamics(DYNAMIC, "of the load lost as failures come"),
    COMBINED: _with_dynamics(COMBINED, "adequacy and dynamics"),
    UNDER_FREQUENCY: _relay_action("ufoc", "events with under-frequency shedding",
                                   "ufens", "mean load off for under-frequency"),
    FREQUENCY_TRIPS: _relay_action("eoaf", "units tripped on frequency", "egaf", _GENERATION_OFF),
    VOLTAGE_TRIPS: _relay_action("eoav", "units tripped on voltage", "egav", _GENERATION_OFF),
    OPERATION: (
        Index("stored_energy", "Inertia", "MWs", _has_dynamics, STEPS,
              "mean energy in the machines that run"),
        Index("wind_held_back", "Held back", "MWh{per}", _has_dynamics, ENERGY,
              "wind that the dispatch does not use"),
    ),
}
# fmt: on
WELL_BEING_GROUPS = (*STATES, RESERVE)
DYNAMIC_GROUPS = (*LOSSES, *RELAY_ACTIONS, OPERATION)

# What is reported of each kind of store, with the label and the unit.
OF_STORES = {
    "storage": {
        "state_of_charge": ("Mean charge", "%"),
        "cycles": ("Cycles", "{per}"),
        "hours_empty": ("Empty", "h{per}"),
        "hours_discharging": ("Discharging", "h{per}"),
        "discharged": ("Discharged", "MWh{per}"),
        "charged": ("Charged", "MWh{per}"),
        "final_state_of_charge": ("At the end", "%"),
    },
    "demand_response": {
        "calls": ("Calls", "{per}"),
        "hours_called": ("Called", "h{per}"),
        "put_off": ("Put off", "MWh{per}"),
        "paid_back": ("Paid back early", "MWh{per}"),
        "fell_due": ("Fell due", "MWh{per}"),
        "owed_at_end": ("Owed at the end", "MWh"),
    },
}
STORE_INDICES = {name: each for own in OF_STORES.values() for name, each in own.items()}

INDICES = {index.name: index for group in GROUPS.values() for index in group}
GROUP_OF = {index.name: name for name, group in GROUPS.items() for index in group}
NAMES_IN = {name: tuple(index.name for index in group) for name, group in GROUPS.items()}
TESTABLE_INDICES = tuple(name for name in INDICES if name not in (SHORTFALL, WIND_AVAILABLE))


def measures(group: str) -> dict[str, int]:
    """Return the indices of a group that are annual means, each with its measure."""
    return {index.name: index.measure for index in GROUPS[group] if index.measure is not None}


def in_table_order(group: str) -> list[str]:
    """Return the names of a group's indices, with the main ones first."""
    return sorted(NAMES_IN[group], key=lambda name: not INDICES[name].main)


def index_units(study: "Study") -> dict[str, str]:
    """Return the indices that a study gives, with their units. It may have none at all."""
    if study.only_disturbances:
        return {}
    step, per = "h" if _hourly(study) else "d", "/yr" if study.whole_year else "/period"
    given = (index for index in INDICES.values() if index.given(study))
    return {index.name: index.unit.format(step=step, per=per) for index in given}


def unit_of(index: str, study: "Study") -> str:
    """Return the unit of an index that the study gives, or of one of its stores."""
    if index in STORE_INDICES:
        return STORE_INDICES[index][1].format(per="/yr" if study.whole_year else "/period")
    return index_units(study)[index]
