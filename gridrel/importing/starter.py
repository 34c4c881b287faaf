"""The starter study: a quick first run, and comments that show the ways on."""

import math

from gridrel.formats.case import Case

# Up to so many buses: the years, and the hours of each if not all. A congested case at its peak
# sends every new state to the solver, and these are few enough even then.
_LENGTHS = ((150, 10, None), (600, 10, 168), (math.inf, 2, 24))

_FEW_YEARS = """\
# So that the first run is quick, it has only a few years. For figures to rely on, write
# `precision = 5 %` in place of `years`.
"""
_FEW_HOURS = """\
# So that the first run is quick, it covers only the first hours of a few years. For yearly figures
# to rely on, once something can fail, write `precision = 5 %` in place of `years` and `hours`.
"""
_NO_OUTAGE_DATA = """\
# The case has no outage data, so nothing can fail yet. For a first look, take typical rates:
#
#   import "std/typical_rates.rel"
#   and in the study: system = {system} with typical_rates
#
# Or give your own, in a file with the columns name, mttf [h] and mttr [h]:
#
#   scenario outages {{ set table generator from "outages.csv" }}
#   and in the study: system = {system} with outages
"""
_NO_PROFILE = """\
# Loads are constant at their peak until they are given a profile, which overstates the risk:
#
#   profile demand {{ file = "demand.csv", normalize = yes }}
#   scenario hourly {{ set load * {{ profile = demand }} }}
#   and in the study: system = {system} with hourly
"""


def starter_study(case: Case, system: str, file: str) -> str:
    """Return the text of a first study of the imported `system`, which is declared in `file`."""
    parts = [f'import "{file}"\n']
    outages = [line.outage for line in case.lines] + [unit.outage for unit in case.generators]
    if not any(outage and outage.mttf_h < math.inf for outage in outages):
        parts.append(_NO_OUTAGE_DATA.format(system=system))
    if not any(load.profile for load in case.loads):
        parts.append(_NO_PROFILE.format(system=system))
    years, hours = next(length for most, *length in _LENGTHS if len(case.buses) <= most)
    hours = hours if case.network == "dc" else None  # a transport network is quick at any size
    fields = f"system = {system}, network = {case.network}"
    fields += f", policy = {case.policy}" if case.policy else ""
    fields += f", years = {years}"
    fields += f", hours = {hours or case.hours}" if hours or case.hours else ""
    if case.hours:
        parts.append("# The case has only so many `hours`. Its series repeat after them.\n")
    parts.append(f"{_FEW_HOURS if hours else _FEW_YEARS}study first_look {{ {fields} }}\n")
    return "\n".join(parts)
