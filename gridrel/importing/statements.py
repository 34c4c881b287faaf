"""What a table cannot say of a normalised case, as statements: rules, common modes and limits."""

import math
from collections.abc import Iterator

from gridrel.dsl.schema import MAX_MW
from gridrel.dsl.syntax.names import quoted
from gridrel.formats.case import Case, Limit, Power
from gridrel.importing.tables import digits


def statements(case: Case) -> Iterator[str]:
    """Yield the statements that follow the tables of the system."""
    for line in case.lines:
        if line.rating_profile or line.reverse_profile:
            assert line.reverse_rating_mva is not None
            rating = _power(Power(line.rating_mva, line.rating_profile))
            reverse = _power(Power(line.reverse_rating_mva, line.reverse_profile))
            rules = f"rating = {rating}, reverse_rating = {reverse}"
            yield f"set line {quoted(line.name)} {{ {rules} }}"
    for response in (each for each in case.responses if each.profile):
        rule = f"available = {_power(Power(response.power_mw, response.profile))}"
        yield f"set demand_response {quoted(response.name)} {{ {rule} }}"
    for group in case.common_modes:
        outage, members = group.outage, ", ".join(f'"{m.kind}:{m.name}"' for m in group.members)
        assert outage.mttr_h
        fields = [f"of = [{members}]", f"mttf = {digits(outage.mttf_h)} h"]
        fields.append(f"mttr = {digits(outage.mttr_h)} h")
        fields += [f"failure_profile = {outage.profile}"] if outage.profile else []
        yield _block(f"common_mode {quoted(group.name)}", fields)
    for limit in case.limits:
        yield _block(f"limit {quoted(limit.name)}", list(_rules(limit)))


def _rules(limit: Limit) -> Iterator[str]:
    terms = (
        f'{"+" if sign > 0 else "-"} "{name}".{"flow" if kind == "line" else "output"}'
        for kind, name, sign in limit.terms
    )
    total = " ".join(terms).removeprefix("+ ")
    if limit.most:
        yield f"require {total} <= {_power(limit.most)}"
    if limit.most_backwards:
        sign = "-" if limit.most_backwards.mw else ""
        yield f"require {total} >= {sign}{_power(limit.most_backwards)}"


def _power(power: Power) -> str:
    mw = f"{digits(MAX_MW if power.mw == math.inf else power.mw)} MW"
    return f"{mw} * {power.profile}" if power.profile else mw


def _block(head: str, lines: list[str]) -> str:
    return "\n".join([f"{head} {{", *lines, "}"])
