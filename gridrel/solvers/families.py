"""The families of constraints that the screens and the other shortcuts were written for.

A shortcut restates the physics by hand, so it declares as `HONOURS` the families for which it gives
the solver's answer. It is used only if `program.families <= HONOURS`, and otherwise the solver
answers. The names here are written out, not taken from the compiler, so that a constraint which
is added to the formulation is unknown to every shortcut until someone has checked it for that one.

`Program.families` explains the names. A bound f(p) is plain p where its factor happens to be 1.
"""

_BALANCE = {"balance", "0 <= output <= available", "0 <= shed <= demand"}
_STORAGE = {"0 <= charge <= room", "relief", "0 <= drawn <= inf"}
_RESERVOIRS = {"water", "0 <= overflow_used <= overflow", "0 <= drawdown <= available"}
_POLICY = {"requirement_rows", "goal_rows", "blocks", "0 <= helper <= inf"}
_POLICY |= {f"-inf <= helper <= {bound}" for bound in ("0", "constant", "amount", "inf")}
_BUDGETS = {"0 <= helper <= amount"}
_POLICY |= {f"0 <= interruptible_shed <= {bound}" for bound in ("demand", "f(demand)")}
_POLICY |= {f"0 <= firm_shed <= {bound}" for bound in ("demand", "f(demand)")}
# Shortcuts take the shed in any amount. Where that is none it is whole, and elsewhere the evaluator
# goes on to choose blocks.
_WHOLE_BLOCKS = {"whole_blocks", "0 <= blocks_shed <= constant"}
_FLOW_LIMITS = {f"f(in_service) <= flow <= {bound}" for bound in ("in_service", "f(in_service)")}
_FLOW_LIMITS |= {"f(hourly_rating) <= flow <= hourly_rating"}
_DC_POWER_FLOW = {"angle_law", "-inf <= angle <= inf", "f(in_service) <= slack <= f(in_service)"}
_LIVE = ("live", "f(live)")
_AC_POWER_FLOW = {
    *("magnitude", "ohms_law", "metering", "rating", "reactive_balance"),
    *(f"{low} <= voltage_squared <= {high}" for low in _LIVE for high in _LIVE),
    *(f"f(live, reference) <= voltage_real <= {high}" for high in _LIVE),
    "f(live, reference) <= voltage_imag <= f(live, reference)",
    "f(in_service) <= current <= f(in_service)",
    "-inf <= end_power <= inf",
    *(f"-inf <= loading <= {bound}" for bound in ("constant", "most_loading")),
    "q_min <= reactive <= q_max",
}

COPPER_PLATE = frozenset(_BALANCE | _STORAGE | _RESERVOIRS | _POLICY | _BUDGETS | _WHOLE_BLOCKS)
# The DC network, and the transport network, which lacks the angles.
LINEAR = COPPER_PLATE | _FLOW_LIMITS | _DC_POWER_FLOW
AC = COPPER_PLATE | _FLOW_LIMITS | _AC_POWER_FLOW
STANDARD = LINEAR | AC


def has_the_power_flow(families: frozenset[str]) -> bool:
    """Return whether a power flow stands for all balances and angles, whatever else is added."""
    words = {"balance", "angle_law", "angle", "slack"}
    return {name for name in families if words.intersection(name.split())} <= LINEAR
