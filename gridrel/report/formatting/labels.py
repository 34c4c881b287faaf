"""What indices and causes are called in tables."""

from gridrel.formats.timestamps import MONTHS
from gridrel.model.indices import INDICES

# The indices of dynamic security that a table of several runs shows: those of loss, and all.
MAIN_DYNAMIC_LOSS = ("dynamic_eens", "dynamic_lolf", "combined_eens")
MAIN_DYNAMIC = (*MAIN_DYNAMIC_LOSS, "stored_energy")
ADEQUACY_NOTE = "Figures not called dynamic, combined or total cost are those of adequacy alone."
MODE_NOTES = {
    "transition": "Each is simulated by itself, from the state before it.",
    "whole_state": "All that is out trips at once, each hour anew, which is pessimistic.",
}

RESPONSE_NAMES = {
    "critical_clearing_time": "Critical clearing time",
    "clearing_time": "Fault cleared after",
    "nadir": "Lowest frequency (nadir)",
    "nadir_time": "… reached after",
    "zenith": "Highest frequency",
    "initial_rocof": "Rate of change of frequency, at first",
    "rocof": "… and the steepest over 0.5 s",
    "final_frequency": "Frequency at the horizon",
    "separation": "Widest angle between two rotors",
    "lowest_voltage": "Lowest voltage, once any fault is cleared",
    "load_lost": "Load lost",
    "generation_lost": "Generation lost in the disturbance",
    "generation_tripped": "Generation tripped after it",
    "demand": "Load before it",
    "stored_energy": "Energy in the machines before it",
    "headroom": "Their headroom",
}

# What an index is the mean of.
ANNUAL_NAMES = {"lole": "Time with loss", "eens": "Energy lost"}

# The indices whose label is plain only beside the others of their group.
_TITLES = {
    "loss_days": "Loss days",
    "eens_ppm": "Normalised EENS",
    "lolf_continuous": "Continuous LOLF",
    "duration_continuous": "Continuous duration",
    "security_cost_per_occurrence": "Security cost of a spell",
}

CREDIT_NAMES = {
    "elcc": "effective load carrying capability",
    "efc": "equivalent firm capacity",
    "ecc": "equivalent conventional capacity",
    "peak": "peak that can be carried",
    "size": "size that is needed",
}

MONTH_NAMES = tuple(name[:3].capitalize() for name in MONTHS)

_CAUSE_NAMES = {
    "generation": "generation shortage",
    "islanding": "islanding",
    "line_limits": "line limits",
    "voltage": "voltage or reactive limits",
    "policy": "the policy's rules or goals",
    "limits": "the system's limits",
    "unexplained": "not found by the solver",
}

REDUCTION_NOTES = {
    "control_variate": "With a control variate, LOLE, EENS and ECOST rest on the exact "
    "generation-only result. The other figures are plain estimates, and need not add up to those.",
    "importance": "Importance sampling draws no real years, so days with loss and the worst events "
    "are left out, and years with a loss count by their weight.",
}


def index_title(index: str) -> str:
    """Return what an index is called where it stands by itself, as over a column or a plot."""
    return _TITLES.get(index, INDICES[index].label)


def index_meaning(index: str, unit: str) -> str:
    """Return what an index means. That of LOLE says what it counts, as the name is used of both."""
    counted = "hours" if unit.startswith("h") else "days, at their peaks"
    return INDICES[index].meaning + (f", in {counted}" if index == "lole" else "")


def cause_name(cause: str, has_blocks: bool) -> str:
    """Return a cause of loss in words. What blocks shed beyond the need counts as the policy's."""
    return (
        "whole blocks, or the policy" if has_blocks and cause == "policy" else _CAUSE_NAMES[cause]
    )
