"""A constraint that is added to the formulation holds in every answer, with or without screening.

The constraints here are added without declaring anything, as by someone who knows of no screens.
"""

import pyomo.environ as pyo
import pytest

from gridrel.compiler import lowering
from gridrel.compiler.formulation import build_model
from gridrel.model.study import Network
from gridrel.simulation.enumeration.enumerator import Enumerator
from gridrel.simulation.hourly.contingencies import ContingencyAnalysis
from gridrel.solvers.ac.screen import AcScreen
from gridrel.solvers.diagnosis.causes import Causes
from gridrel.solvers.evaluator import StateEvaluator
from gridrel.solvers.opf.optimiser import Optimiser
from gridrel.solvers.screening.intervals import CapacityScreen, NetworkScreen
from tests.solvers.ac.random_ac import lossy
from tests.solvers.random_networks import as_text, random_study, with_blocks
from tests.solvers.random_stores import chronological, with_stores
from tests.support import run_text, study_of, values

NETWORKS = ["dc", "transport", "none", "ac"]
# The demand is 40, 50, 80 and 100 MW. Under AC the lines have no resistance, and so no losses.
TWO_AREAS = """profile p {{ values = [0.4, 0.5, 0.8, 1] }}
    system x {{
      bus 1 {{}}  bus 2 {{}}
      generator far {{ bus = 1, capacity = 200 MW, q_min = -90 Mvar, q_max = 90 Mvar }}
      line A {{ from = 1, to = 2, x = 0.05 pu, rating = 150 MVA }}
      line B extends A {{}}
      load D {{ bus = 2, peak = 100 MW, profile = p }}
      {more}
    }}
    study s {{ system = x, hours = 4, network = {network}, {fields} }}"""


def interface(m, study):
    """Limit what bus 1 sends to bus 2 to 60 MW. A copper plate has only the output to limit."""
    flows = m.reports["flow"] if study.network is Network.AC else list(m.flow.values())
    m.transfer = pyo.Var(bounds=(-60, 60))
    m.interface = pyo.Constraint(expr=sum(flows or [m.output[0]]) == m.transfer)


def output_limit(m, study):
    """Limit the first generator to 60 MW, by a row."""
    m.headroom = pyo.Var(bounds=(0, None))
    m.limit = pyo.Constraint(expr=m.output[0] + m.headroom == 60)


def tighter_bound(m, study):
    m.output[0].setub(60)


def scaled_bound(m, study):
    m.output[0].setub(0.3 * m.available[0])


@pytest.fixture
def runs(monkeypatch):
    """Return a function that runs the two areas with an addition, screened and unscreened."""

    def both(addition, network, more="", fields="years = 2"):
        def extended(study):
            addition(m := build_model(study), study)
            return m

        monkeypatch.setattr(lowering, "build_model", extended)
        text = TWO_AREAS.format(network=network, more=more, fields=fields)
        return [run_text(text, screening) for screening in (True, False)]

    return both


def mwh(expected):
    return pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("network", NETWORKS)
def test_without_an_addition_screening_serves_every_hour(runs, network):
    screened, _ = runs(lambda m, study: None, network)
    assert values(screened.system)["eens"] == 0
    assert network == "ac" or screened.solves == 0


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("addition", [interface, tighter_bound, scaled_bound])
def test_an_added_limit_sheds_what_lies_beyond_it(runs, network, addition):
    for run in runs(addition, network):
        assert values(run.system)["eens"] == mwh(20 + 40)
        assert (values(run.system)["lole"], run.system.unsolved) == (2, 0)
        assert values(run.causes["unexplained"])["eens"] == mwh(20 + 40)


@pytest.mark.parametrize("network", ["dc", "transport"])
def test_a_rating_that_is_lowered_in_the_model_holds_too(runs, network):
    """This adds no family, as the bounds keep their shape."""

    def derated(m, study):
        for i in m.lines:
            m.flow[i].setub(30 * m.in_service[i])

    for run in runs(derated, network):
        assert values(run.causes["line_limits"])["eens"] == mwh(20 + 40)


@pytest.mark.parametrize("network", NETWORKS)
def test_storage_charges_and_discharges_within_the_interface(runs, network):
    storage = "storage S { bus = 2, power = 25 MW, energy = 100 MWh, initial = 0 % }"
    for run in runs(interface, network, storage):
        assert values(run.system)["eens"] == mwh((20 + 40) - (20 + 10))


@pytest.mark.parametrize("network", NETWORKS)
def test_full_storage_is_called_on_for_the_interface(runs, network):
    for run in runs(interface, network, "storage S { bus = 2, power = 25 MW, energy = 100 MWh }"):
        assert values(run.system)["eens"] == mwh(40 - 25)


@pytest.mark.parametrize("network", NETWORKS)
def test_n_minus_1_tells_equal_units_apart_if_a_constraint_does(runs, network):
    """Together they serve all. Without `twin`, the two hours above 60 MW would have a loss."""
    fields = "years = 2, well_being = n_minus_1"
    for run in runs(output_limit, network, "generator twin extends far {}", fields):
        marginal = {at.name: values(each).get("marginal_hours") for at, each in run.counted.items()}
        assert {name: hours for name, hours in marginal.items() if hours} == {"twin": 2}
        assert (values(run.system)["eens"], run.estimate("healthy_hours").value) == (0, 2)


@pytest.mark.parametrize("network", ["dc", "transport", "ac"])
def test_enumeration_honours_the_interface(runs, network):
    outages = "set generator far { unavailability = 0.1, mttr = 5 h }"
    for run in runs(interface, network, outages, "method = exact"):
        assert values(run.system)["eens"] == mwh(0.9 * 60 + 0.1 * 270)


@pytest.mark.parametrize("network", NETWORKS)
def test_hours_in_which_an_addition_cannot_be_met_are_unsolved(runs, network):
    """Under AC they are not taken for a voltage collapse."""
    for run in runs(lambda m, study: m.output[0].setlb(60), network):
        assert run.system.unsolved == 2 * 2


def ordinary_studies():
    for seed in range(24):
        top, parts, study = random_study(seed, hours=2, drawn=True, unusual=seed % 2)
        yield as_text(top, with_stores(seed, parts), chronological(study))
        yield as_text(top, with_blocks(seed, parts, 100), study)
        yield lossy(seed, 2, drawn=True, unusual=seed % 2)
    # A factor of 1 leaves a bound as the bare parameter.
    ones = "set line A { rating = 1 MW, controllable = yes }  set bus 1 { v_min = 1, v_max = 1 }"
    for network in NETWORKS:
        yield TWO_AREAS.format(network=network, more=ones, fields="years = 2")


def test_every_shortcut_honours_all_that_the_formulation_has():
    """A family that the screens do not know would slow every run down, and say nothing."""
    screens = {Network.AC: [AcScreen], Network.NONE: [CapacityScreen]}
    others = [StateEvaluator, Optimiser, Causes, ContingencyAnalysis, Enumerator]
    for study in map(study_of, ordinary_studies()):
        families = lowering.compile_study(study).families
        for shortcut in screens.get(study.network, [NetworkScreen]) + others:
            assert not families - shortcut.HONOURS, shortcut
