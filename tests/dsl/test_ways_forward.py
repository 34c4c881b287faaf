"""Hours and days are never taken for each other, and a hint about an index leads to a study."""

import itertools
import re

import pytest

from gridrel.dsl.diagnostics import InputError
from tests.support import errors_of, load_text, partly_long, study_of

SYSTEM = """system x {{
      bus 1 {{}}
      generator G {{ bus = 1, capacity = 10 MW, count = 3, mttf = 900 h, mttr = 50 h }}
      load D {{ bus = 1, peak = 20 MW }}
      {more}
    }}"""
PLAIN = SYSTEM.format(more="")
WITH_BATTERY = SYSTEM.format(more="storage B { bus = 1, power = 1 MW, energy = 4 MWh }")
SETTINGS = [
    {"method": method, "load_model": load_model, "variance_reduction": reduction}
    for load_model in ("daily_peak", "hourly")
    for method, reduction in (
        *itertools.product(("state_duration", "state_sampling"), ("none", "importance")),
        ("state_duration", "control_variate"),
        ("exact", "none"),
    )
]
TARGETS = [("", "0.1 d/yr"), ("lole", "0.1 d/yr"), ("loss_days", "0.1 d/yr"), ("", "2.4 h/yr")]
TARGETS += [("loss_days", "2.4 h/yr"), ("", "20 ppm"), ("eens", "5 MWh/yr"), ("", "0.2 /yr")]


def calibration(settings, index, target):
    fields = "".join(f"{name} = {value}, " for name, value in settings.items())
    index = index and f"index = {index},"
    credit = f"capacity_credit c {{ kind = peak, {index} target = {target} }}"
    return f"study s {{ system = x, network = none, {fields} {credit} }}"


def expectation(settings, index, limit):
    fields = "".join(f"{name} = {value}, " for name, value in settings.items())
    return f"study s {{ system = x, network = none, {fields} expect {index} <= {limit} }}"


def follow_hints(system, write, settings, index, limit, seen=()):
    """Take each way that the first hint offers, and fail if one ends nowhere or comes back."""
    assert (settings, index) not in seen, f"the hints go round: {seen}"
    try:
        load_text(f"{system}\n{write(settings, index, limit)}")
    except InputError as error:
        hint = next(each.hint for each in error.diagnostics if each.severity == "error")
        for way in re.split("[;,] or ", re.split("24 hours of it|it gives [^;]*;", hint)[-1]):
            changes = dict(re.findall(r"(\w+) = (\w+)", way))
            if "leave it out" in way:
                changes["variance_reduction"] = "none"
            named = re.search(r"(?:use|expect) (lole|loss_days)|for (lole|loss_days)\b", way)
            other = changes.pop("index", None) or (named and index and (named[1] or named[2]))
            tried = (*seen, (settings, index))
            follow_hints(system, write, settings | changes, other or index, limit, tried)


@pytest.mark.parametrize("settings", partly_long(SETTINGS[::6] + SETTINGS, quick=2), ids=str)
@pytest.mark.parametrize("system", [PLAIN, WITH_BATTERY], ids=["plain", "battery"])
def test_every_way_that_a_hint_offers_leads_to_a_calibration(system, settings):
    for index, target in TARGETS:
        follow_hints(system, calibration, settings, index, target)


@pytest.mark.parametrize("settings", partly_long(SETTINGS[::6] + SETTINGS, quick=2), ids=str)
@pytest.mark.parametrize("system", [PLAIN, WITH_BATTERY], ids=["plain", "battery"])
def test_every_way_that_a_hint_offers_leads_to_a_verdict(system, settings):
    for index, limit in itertools.product(("lole", "loss_days"), ("0.1 d/yr", "2.4 h/yr")):
        follow_hints(system, expectation, settings, index, limit)


def test_a_hint_says_what_a_sequential_method_would_still_need():
    system = PLAIN.replace("mttf = 900 h, mttr = 50 h", "unavailability = 5 %")
    (error,) = errors_of(f"{system}\n{calibration({'method': 'exact'}, '', '0.1 d/yr')}")
    assert "state_duration, once it has an mttr" in error.hint


@pytest.mark.parametrize(
    ("written", "load_model", "index", "target"),
    [
        ("0.1 d/yr", "hourly", "loss_days", 0.1),
        ("0.1 d/yr", "daily_peak", "lole", 0.1),
        ("2.4 h/yr", "hourly", "lole", 2.4),
        ("1 d / 10 yr", "hourly", "loss_days", 0.1),
        ("24 h / 10 yr", "hourly", "lole", 2.4),
        ("90 % * 0.1 d/yr", "hourly", "loss_days", 0.09),
        ("0.2 d/yr / 0.1 d/yr * 3 h/yr", "hourly", "lole", 6),
        ("0.002 %", "hourly", "eens_ppm", 20),
    ],
)
def test_a_target_keeps_its_unit_through_a_param(written, load_model, index, target):
    study = calibration({"load_model": load_model}, "", "criterion")
    (credit,) = study_of(f"param criterion = {written}\n{PLAIN}\n{study}").credits
    assert (credit.index, credit.target) == (index, pytest.approx(target))


@pytest.mark.parametrize("written", ["2 h/yr + 0.1 d/yr", "max(3 h/yr, 0.1 d/yr)", "90 % * 1 d/yr"])
@pytest.mark.parametrize(
    "use",
    ["expect lole <= limit", "capacity_credit c { kind = peak, index = lole, target = limit }"],
)
def test_days_never_become_hours_on_the_way(written, use):
    (error,) = errors_of(f"param limit = {written}\n{PLAIN}\nstudy s {{ system = x, {use} }}")
    assert error.code == "wrong-unit"


def test_outage_data_may_still_add_hours_and_days():
    system = PLAIN.replace("mttf = 900 h", "unavailability = 10 d/yr + 198 h/yr")
    (unit,) = study_of(f"{system}\nstudy s {{ system = x }}").system.generators
    assert unit.outage.unavailability == pytest.approx(0.05)
