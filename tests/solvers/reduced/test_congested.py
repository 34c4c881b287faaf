"""The reduced form and the storage loop give HiGHS's answers where lines bind, without HiGHS."""

import numpy as np
import pytest

from gridrel.compiler.lowering import compile_study
from gridrel.simulation.estimation.corrections import revision
from gridrel.simulation.results.batch import Job
from gridrel.simulation.results.rows import ResultKey
from gridrel.simulation.simulator import Simulator
from gridrel.solvers.reduced import solver
from tests.solvers.random_congested import congested_text
from tests.support import hourly, partly_long, run_text, study_of, traced, values


def simulated(study, screening=True, batches=(range(2),)):
    """The batches, and all their numbers: totals, causes, and those of storage and spill."""
    simulator = Simulator(Job(study, compile_study(study), screening))
    found = list(map(simulator.run, batches))
    parts = [[batch.totals for batch in found]]
    parts += [[each["totals"] for batch in found for each in batch.topics["causes"]]]
    for topic in ("storage", "spill"):
        parts += [[each for batch in found for each in batch.topics.get(topic, ())]]
    return found, [np.concatenate(each or [[]]) for each in parts]


def assert_as_highs(study):
    (fast,), numbers = simulated(study)
    (slow,), expected = simulated(study, screening=False)
    if slow.failure:
        assert fast.failure.year_and_hour == slow.failure.year_and_hour
        return
    for one, other in zip(numbers, expected, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-6, atol=1e-4)
    assert fast.solves <= slow.solves / 20


@pytest.mark.parametrize("seed", partly_long(range(60), quick=8))
def test_many_stores_behind_tight_lines(seed):
    assert_as_highs(study_of(congested_text(seed, 24)))


@pytest.mark.parametrize("seed", partly_long(range(100, 140), quick=5))
def test_binding_lines_causes_and_spill(seed):
    windy = "wind_farm W" in congested_text(seed, 16, stores=False)
    fields = f"report = [binding{', spill' * windy}]"
    assert_as_highs(study_of(congested_text(seed, 16, stores=False, fields=fields)))


@pytest.mark.parametrize("seed", partly_long(range(200, 212), quick=2))
def test_n_minus_1(seed):
    assert_as_highs(study_of(congested_text(seed, 8, fields="well_being = n_minus_1")))


@pytest.mark.parametrize("stores", [True, False])
@pytest.mark.parametrize("seed", partly_long(range(300, 310), quick=2))
def test_batches_change_no_digit(seed, stores):
    """The year is several periods and blocks long."""
    study = study_of(congested_text(seed, 400, stores))
    together = simulated(study, batches=[range(3)])[1]
    apart = simulated(study, batches=[range(2), range(2, 3)])[1]
    for one, other in zip(together, apart, strict=True):
        np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize("stores", [True, False])
def test_what_the_search_cannot_finish_goes_to_highs(monkeypatch, stores):
    study = study_of(congested_text(1, 24, stores))
    (whole,), expected = simulated(study)
    monkeypatch.setattr(solver, "MOST_ROWS", 2)
    (cramped,), numbers = simulated(study)
    assert whole.solves == 0 < cramped.solves
    for one, other in zip(numbers, expected, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-6, atol=1e-4)


CHAIN = """profile p {{ values = [0.2, 1] }}
    system x {{
      bus 1 {{}}  bus 2 {{}}  bus 3 {{}}
      generator G {{ bus = 1, capacity = 100 MW }}
      line A {{ from = 1, to = 2, x = 0.1, rating = 40 MW }}
      line B {{ from = 2, to = 3, x = 0.1, rating = 25 MW, reverse_rating = 4 MW }}
      load near {{ bus = 2, peak = 50 MW, profile = p }}
      load far {{ bus = 3, peak = 25 MW, profile = p }}
      storage big {{ bus = 3, power = 30 MW, energy = 300 MWh, initial = 50 % }}
      storage small {{ bus = 2, power = 10 MW, energy = 20 MWh, initial = 0 % }}
    }}
    study s {{ system = x, network = {}, policy = pro_rata, years = 1, hours = 2 }}"""


@pytest.mark.parametrize("network", ["transport", "dc"])
def test_stores_take_their_turns_within_the_lines(network):
    """A leaves 25 MW for charging, and the emptier unit goes first.

    At the peak, 35 MW are lacking. `big` lasts longer, and B lets it give 25 + 4 MW.
    """
    table = traced(CHAIN.format(network))
    found = [table[f"{way} {unit}"] for way in ("charge", "discharge") for unit in ("small", "big")]
    np.testing.assert_allclose(found, [[10, 0], [15, 0], [0, 6], [0, 29]], atol=1e-9)


FLOORS = """profile p {{ values = [0.3, 0.6, 1, 0.8] }}
    policy floor extends pro_rata {{ require g.output >= {least} for g in generators }}
    system x {{
      bus 1 {{}}  bus 2 {{}}
      generator G {{ bus = 1, capacity = 30 MW, count = 3, unavailability = 0.3, mttr = 5 h }}
      generator H {{ bus = 2, capacity = 40 MW, count = 2, unavailability = 0.3, mttr = 5 h }}
      line A {{ from = 1, to = 2, x = 0.1, rating = {rating} MW }}
      load D {{ bus = 2, peak = 100 MW, profile = p }}
    }}
    study s {{ system = x, network = {network}, policy = floor, years = 2, hours = 60 }}"""


@pytest.mark.parametrize("network", ["none", "dc"])
@pytest.mark.parametrize("least", ["10 % * g.available", "min(12 MW, g.available)"])
def test_least_outputs_that_can_be_met_change_no_shed(network, least):
    study = study_of(FLOORS.format(least=least, rating=45, network=network))
    fast, slow = (hourly(study, range(2), screening) for screening in (True, False))
    assert slow.any()
    np.testing.assert_allclose(fast, slow, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("least", "rating", "network"),
    [("20 % * g.available", 45, "none"), ("15 % * g.available", 12, "dc"), ("1 MW", 45, "dc")],
)
def test_least_outputs_that_cannot_be_met_stop_the_run_in_the_same_hour(least, rating, network):
    """There is too little load, or too little line, or no unit left to give it."""
    study = study_of(FLOORS.format(least=least, rating=rating, network=network))
    fast, slow = (simulated(study, screening)[0][0].failure for screening in (True, False))
    assert fast.year_and_hour == slow.year_and_hour


def test_the_outage_of_a_unit_with_a_profile_is_not_screened_away():
    text = """profile sun { values = [0, 1] }
        profile day { values = [0.2, 1] }
        system x {
          bus 1 {}  bus 2 {}
          generator G { bus = 1, capacity = 20 MW }
          generator S { bus = 2, capacity = 30 MW, profile = sun, unavailability = 0.4, mttr = 3 h }
          line A { from = 1, to = 2, x = 0.1, rating = 50 MW }
          load D { bus = 2, peak = 45 MW, profile = day }
        }
        study s { system = x, policy = pro_rata, years = 3, hours = 40 }"""
    fast, slow = (values(run_text(text, screening).system) for screening in (True, False))
    assert fast["eens"] == pytest.approx(25 * slow["lole"])
    assert slow["lole"] > 0


@pytest.mark.parametrize("screening", [True, False])
def test_a_line_is_the_cause_even_if_a_goal_then_sheds_enough_to_leave_it_slack(screening):
    """The line forces 5 MW to be shed, and the policy then sheds 8. Without it, none is."""
    text = """system x {
          bus 1 {}  bus 2 {}
          generator G { bus = 1, capacity = 60 MW }
          load D { bus = 2, peak = 50 MW }
          line L { from = 1, to = 2, x = 0.1, rating = 45 MW }
        }
        policy reserve { prefer g.output <= 70 % * g.available for g in generators }
        study s { system = x, policy = reserve, years = 2, hours = 10, report = [binding] }"""
    run = run_text(text, screening)
    assert values(run.causes["line_limits"])["eens"] == pytest.approx(80)
    assert values(run.counted[ResultKey("binding_hours", "L")])["binding_hours"] == 10
    assert revision(run.study) == 4  # earlier checkpoints did not count those hours
