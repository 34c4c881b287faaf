"""The starter study: a quick first run, and comments that show the ways on."""

import math

from gridrel.formats.case import Case

# Up to so many buses: the years, and the hours of each if not all.
_LENGTHS = ((40, 100, None), (150, 10, None), (600, 10, 168), (math.inf, 2, 24))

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
#   profile demand {{ file = "demand.csv" }}
#   scenario hourly {{ set load * {{ profile = demand }} }}
#   and in the study: system = {system} with hourly
"""


def can_fail(case: Case) -> bool:
    outages = [line.outage for line in case.lines] + [unit.outage for unit in case.generators]
    return any(outage and outage.mttf_h < math.inf for outage in outages)


def starter_study(case: Case, system: str, file: str) -> str:
    parts = [f'import "{file}"\n']
    if not can_fail(case):
        parts.append(_NO_OUTAGE_DATA.format(system=system))
    if not any(load.profile for load in case.loads):
        parts.append(_NO_PROFILE.format(system=system))
    years, hours = next(length for most, *length in _LENGTHS if len(case.buses) <= most)
    shortened = "`years` and `hours` are" if hours else "`years` is"
    parts.append(
        f"# {shortened} kept small, so that the first run is quick at this size.\n"
        f"# For figures to rely on, write `precision = 5 %` instead.\n"
        f"study first_look {{\nsystem = {system}\nnetwork = dc\nyears = {years}\n"
        + (f"hours = {hours}\n" if hours else "")
        + "}\n"
    )
    return "\n".join(parts)
