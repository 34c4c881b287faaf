"""The fields of time-domain simulation settings, and of single disturbances."""

from gridrel.dsl import units
from gridrel.dsl.schema.common import MAX_MW, POWER, SHARE, choice, positive, seconds
from gridrel.dsl.schema.field_types import (
    YES_OR_NO,
    Choice,
    Field,
    Integer,
    Kind,
    ListOf,
    Member,
    NameOf,
    Number,
)
from gridrel.dsl.units import PLAIN
from gridrel.dsl.values import Quantity, Text
from gridrel.model.dynamics import Commitment, Dispatch, FaultType, Mode, Result

CLEARING_TIME = seconds(0, 5)
_HORIZON = seconds(0.1, 600)

DYNAMICS = Kind(
    "dynamics",
    choice("mode", Mode, "Each failure as it comes; or each hour, all that is out at once."),
    Field("horizon", _HORIZON, "How long an event is simulated.", Quantity.of(20, "s")),
    Field(
        "step",
        seconds(0.0005, 0.05),
        "The longest time step. Fast equipment shortens it.",
        Quantity.of(0.02, "s"),
    ),
    Field(
        "frequency_filter",
        seconds(0.01, 2),
        "The lag with which relays and converters see a bus's frequency.",
        Quantity.of(0.1, "s"),
    ),
    Field("tolerance", POWER, "An event that loses no more is secure.", Quantity.of(0, "MW")),
    Field("clearing_time", CLEARING_TIME, "For lines that give none. By default five cycles."),
    Field("three_phase", SHARE, "The share of line failures with such a fault.", Quantity(0.062)),
    Field("double_line_to_ground", SHARE, "The share with such a fault.", Quantity(0.1)),
    Field("line_to_line", SHARE, "The share with such a fault.", Quantity(0.088)),
    Field("line_to_ground", SHARE, "The share with such a fault.", Quantity(0.75)),
    Field("no_fault", SHARE, "The share with no fault. The five add up to 1.", Quantity(0)),
    Field("zero_sequence", positive(high=1000), "Z0 over Z1, at a fault.", Quantity(1)),
    Field("fault_reactance", Number(PLAIN, 0, 100), "Every fault's reactance, in pu.", Quantity(0)),
    choice("commitment", Commitment, "Machines start until the reserve is there; or all run."),
    choice("dispatch", Dispatch, "They are loaded in proportion to headroom; or by `merit`."),
    Field(
        "reserve",
        Number(units.POWER, 0, MAX_MW, share=True),
        "The headroom to commit, or that as a share of the demand.",
        Quantity.of(0, "MW"),
    ),
    Field(
        "reserve_for_largest",
        Number(PLAIN, 0, 10),
        "And beside that, this share of the largest unit that is committed.",
        Quantity.of(100, "%"),
    ),
    Field(
        "converter_share",
        SHARE,
        "The most of the demand that converters serve, while machines can serve the rest.",
        Quantity.of(100, "%"),
    ),
    Field("pruning", YES_OR_NO, "With `yes`, events below three limits are skipped.", Text("no")),
    Field("prune_energy", positive(), "On the kinetic energy at clearing, in pu.", Quantity(5e-6)),
    Field("prune_impedance", positive(), "On the change of Thévenin impedance.", Quantity(0.005)),
    Field(
        "prune_generation", SHARE, "On the generation lost, over the demand.", Quantity.of(1, "%")
    ),
    Field(
        "prune_audit",
        Number(PLAIN, 0.001, 1),
        "The share of those events that is simulated all the same.",
        Quantity.of(10, "%"),
    ),
)
DISTURBANCE = Kind(
    "disturbance",
    Field("trip", ListOf(Member()), "Lines and sources. Each mention takes one unit.", ()),
    Field("fault", NameOf("bus"), "The bus of a fault. What trips then does so as it is cleared."),
    choice("fault_type", FaultType, "The type of that fault."),
    Field("clearing_time", CLEARING_TIME, "By default that of what trips, or of the `dynamics`."),
    Field(
        "result",
        Choice(tuple(result.value for result in Result)),
        "The figure that goes by its name. By default `separation` with a fault, else `nadir`.",
    ),
    Field("hour", Integer(0, 8783, "h"), "The hour of the year, from 0. By default the peak's."),
    Field("wind", SHARE, "What wind farms have available, as a share of their ratings."),
    Field("already_out", ListOf(Member()), "What is out of service beforehand.", ()),
    Field("dynamics", NameOf("dynamics"), "By default the study's, or else every default."),
    Field("horizon", _HORIZON, "In place of that of the `dynamics`."),
)
