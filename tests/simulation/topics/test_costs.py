"""Interruption costs, binding lines and distributions."""

import math

import numpy as np
import pytest

from gridrel.model.costs import DamageFunction, annuity
from gridrel.model.indices import ENERGY
from gridrel.simulation.driver import run_study
from gridrel.simulation.parallel.workers import start_workers
from gridrel.simulation.results.distributions import describe
from gridrel.simulation.results.rows import SYSTEM, ResultKey
from gridrel.solvers import evaluator
from tests.support import errors_of, hourly, run_text, study_of, values


def test_damage_is_straight_on_log_scales_within_the_points_and_on_plain_ones_outside():
    function = DamageFunction((2, 8, 10), (4, 64, 70))
    assert [function.at(hours) for hours in (1, 2, 4, 8, 10, 20)] == pytest.approx(
        [2, 4, 16, 64, 70, 100]
    )
    assert DamageFunction((4,), (8,)).at(6) == 12


def test_an_annuity_repays_the_capital():
    assert annuity(1000, 0.1, 2) == pytest.approx(1210 / 2.1)
    assert annuity(1000, 0, 8) == 125


# Short of 10, 30, 20 and 20 MW from hour 1, and of 10 MW in hour 6.
EVENTS = """profile p { values = [0.5, 0.7, 0.9, 0.8, 0.8, 0.5, 0.7, 0.5] }
    damage_function square { durations = [1 h, 4 h], costs = [1 $/kW, 16 $/kW] }
    damage_function flat { durations = [1 h, 9 h], costs = [5 $/kW, 5 $/kW] }
    system x {
      bus 1 {}
      generator G { bus = 1, capacity = 75 MW }
      load shop { bus = 1, peak = 15 MW, iear = 1 $/kWh, damage_function = square, sector = trade }
      load mill { bus = 1, peak = 100 MW, profile = p, iear = 2 $/kWh, damage_function = flat }
    }
    study s { system = x, years = 3, hours = 8, """


@pytest.mark.parametrize("numbers_at_once", [1, 10**6])
def test_each_load_pays_for_each_event_by_its_length_and_mean_depth(numbers_at_once, monkeypatch):
    monkeypatch.setattr(evaluator, "_NUMBERS_AT_ONCE", numbers_at_once)
    run = run_text(EVENTS + "interruption_cost = damage_function }")
    shop, mill = 55 / 4 * 16_000 + 10 * 1000, 25 / 3 * 5000
    assert values(run.loads["shop"])["ecost"] == values(run.sectors["trade"])["ecost"]
    assert [values(run.loads[name])["ecost"] for name in ("shop", "mill")] == pytest.approx(
        [shop, mill]
    )
    assert values(run.system)["ecost"] == pytest.approx(shop + mill)
    assert values(run.system)["implied_iear"] == pytest.approx((shop + mill) / 90_000)
    assert values(run_text(EVENTS + "}").system)["ecost"] == pytest.approx(65_000 + 25 * 2000)


def test_events_have_their_hours_energy_and_depth():
    events = run_text(EVENTS + "report = [distributions] }").events
    ends = {
        name: [each.estimates[end].value for end in ("min", "max")] for name, each in events.items()
    }
    assert ends == {
        "duration": [1, 4],
        "energy": pytest.approx([10, 80]),
        "depth": pytest.approx([10, 30]),
    }
    assert events["duration"].counts == (0, 3, 0, 0, 3, 0)


TRIANGLE = """profile p {{ values = [0.3, 1, 2.5] }}
    system x {{
      bus 1 {{}}  bus 2 {{}}  bus 3 {{}}
      generator G {{ bus = 1, capacity = 100 MW, q_min = -50 Mvar, q_max = 50 Mvar }}
      line direct {{ from = 1, to = 3, x = 0.01 pu, rating = 20 MVA }}
      line out {{ from = 1, to = 2, x = 0.01 pu, rating = 90 MVA }}
      line back {{ from = 2, to = 3, x = 0.01 pu, rating = 90 MVA }}
      load D {{ bus = 3, peak = 60 MW, profile = p }}
      {}
    }}
    study s {{ system = x, years = 1, hours = 3, report = [binding], {} }}"""


def binding(changes, fields="", screening=True):
    run = run_text(TRIANGLE.format(changes, fields), screening)
    return {
        place: hours for place, each in run.counted.items() if (hours := values(each)[place.kind])
    }


@pytest.mark.parametrize("screening", [True, False])
@pytest.mark.parametrize("network", ["dc", "ac"])
def test_a_line_binds_if_lifting_it_alone_helps_and_twins_do_only_together(network, screening):
    fields = f"network = {network}"
    assert binding("", fields, screening) == {ResultKey("binding_hours", "direct"): 2}
    twins = binding("line twin extends direct {}", fields, screening)
    assert twins == {ResultKey("jointly_binding_hours", name): 2 for name in ("direct", "twin")}


def test_a_line_at_its_rating_does_not_bind_where_generation_is_short():
    assert binding("set generator G { capacity = 30 MW }", screening=False) == {}


@pytest.mark.parametrize("screening", [True, False])
def test_a_line_binds_without_any_loss_if_it_holds_back_a_goal_about_output(screening):
    text = """profile p { values = [1, 0.3, 0.4, 0.8] }
    system x { bus 1 {}  bus 2 {}
      generator cheap { bus = 1, capacity = 100 MW }
      generator dear { bus = 2, capacity = 100 MW }
      line A { from = 1, to = 2, x = 0.1 pu, rating = 20 MVA }
      load D { bus = 2, peak = 50 MW, profile = p } }
    policy thrift { minimize dear.output }
    study s { system = x, policy = thrift, years = 1, hours = 4, report = [binding] }"""
    line = run_text(text, screening).counted[ResultKey("binding_hours", "A")]
    assert values(line)["binding_hours"] == 2  # at 20 MW it is merely full
    assert "may bind in any hour" in str(errors_of(text.replace("years = 1", "method = exact")))


RANDOM = """system x {
      bus 1 {}
      generator G { bus = 1, capacity = 10 MW, count = 3, mttf = 90 h, mttr = 10 h }
      load D { bus = 1, peak = 15 MW, iear = 3 $/kWh }
    }
    study s {
      system = x, network = none, years = 400, hours = 100, load_uncertainty = 10 %
      report = [distributions], class_widths = { eens = 25 MWh }, well_being = largest_unit
    }"""


def test_the_distributions_are_those_of_the_years_and_of_the_hours():
    study, years = study_of(RANDOM), []
    with start_workers(1) as workers:
        run = run_study(
            study, workers, on_batch=lambda b: years.extend(b.totals[:, SYSTEM, ENERGY])
        )
    years, (figures, width, counts) = (
        np.array(years),
        run.distributions[ResultKey("system")]["eens"],
    )
    expected = {"sd": years.std(ddof=1), "share_zero": (years == 0).mean(), "max": years.max()}
    expected |= {"cvar": np.sort(years)[-20:].mean(), "mean": run.estimate("eens").value}
    expected |= {f"p{p}": np.percentile(years, p, method="inverted_cdf") for p in (50, 90, 99)}
    assert {name: figures[name].value for name in expected} == pytest.approx(expected)
    edges = [-1, *(25 * np.arange(len(counts) - 1) + 1e-9), math.inf]
    assert (width, counts) == (25, tuple(np.histogram(years, edges)[0]))
    healthy = run.distributions[ResultKey("system")]["healthy_hours"].estimates
    assert healthy["min"].value <= healthy["cvar"].value <= healthy["p5"].value
    lost = hourly(study, range(400), screening=True).reshape(400, 100) > 0
    assert sum(run.events["duration"].counts) == (np.diff(lost * 1, prepend=0) > 0).sum()
    assert run.events["duration"].estimates["mean"].value == pytest.approx(
        run.estimate("duration").value
    )
    assert run.events["duration"].estimates["mean"].stderr == pytest.approx(
        run.estimate("duration").stderr, rel=0.01
    )


def test_the_figures_of_a_distribution_scatter_as_their_errors_say():
    rng = np.random.default_rng(1)
    samples = [
        describe(rng.exponential(size=2000) * (rng.random(2000) < 0.6), None, "")
        for _ in range(300)
    ]
    for name in ("mean", "sd", "share_zero", "p75", "p95", "cvar"):
        figures = [sample.estimates[name] for sample in samples]
        said = np.mean([figure.stderr for figure in figures])
        assert said == pytest.approx(np.std([figure.value for figure in figures]), rel=0.15)
