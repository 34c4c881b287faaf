"""The loss by time and by outage, the annual samples and the worst event, against other answers."""

import numpy as np
import pytest

from gridrel.simulation import dealing, samples
from tests.support import run_text, study_of, traced

PLANT = """site s { model = weibull, scale = 8 m/s, shape = 2 }
turbine sound { rating = 2 MW, cut_in = 3 m/s, rated = 10 m/s, cut_out = 25 m/s }
turbine t extends sound { mttf = 90 h, mttr = 30 h }
profile day { values = [0.6, 0.7, 1.0, 0.9, 0.8] }
profile sun { values = [0, 0.5, 1] }
system x {
  bus 1 {}
  generator big { bus = 1, capacity = 20 MW, mttf = 100 h, mttr = 20 h }
  generator small { bus = 1, capacity = 4 MW, count = 5, mttf = 60 h, mttr = 20 h }
  generator solar { bus = 1, capacity = 6 MW, profile = sun, mttf = 50 h, mttr = 20 h }
  wind_farm w { bus = 1, site = s, turbine = t, count = 3 }
  wind_farm v { bus = 1, site = s, turbine = sound, link = { mttf = 50 h, mttr = 25 h } }
  load D { bus = 1, peak = 36 MW, profile = day }
  CHANGE
}
study a { system = x, network = none, years = 12, hours = 1500 }
"""


def plant(change=""):
    return PLANT.replace("CHANGE", change)


@pytest.fixture(scope="module")
def run():
    return run_text(plant())


@pytest.fixture(scope="module")
def hours():
    """The shed by year and hour, from replays."""
    study = study_of(plant())
    return np.array([traced(study, year)["shed"] for year in range(1, 13)])


def stderr(each_year):
    return each_year.std(axis=0, ddof=1) / np.sqrt(len(each_year))


@pytest.mark.parametrize(
    ("part", "mended"),
    [
        (("generator", "big"), "set generator big { unavailability = 0 }"),
        (("generator", "small"), "set generator small { unavailability = 0 }"),
        (("generator", "solar"), "set generator solar { unavailability = 0 }"),
        (("wind_farm", "w"), "set wind_farm w { turbine = sound }"),
        (("link", "v"), "set wind_farm v { link = { unavailability = 0 } }"),
    ],
)
def test_without_a_network_an_outage_is_charged_with_what_it_costs(run, part, mended):
    (found,) = (each for each in run.contributions if each.part[:2] == part)
    whole = run.samples["eens"]
    saved = whole - run_text(plant(mended)).samples["eens"]
    assert (found.lost.value, found.lost.stderr) == pytest.approx((saved.mean(), stderr(saved)))
    share = saved.mean() / whole.mean()
    error = stderr(saved - share * whole) / whole.mean()
    assert (found.share.value, found.share.stderr) == pytest.approx((share, error))
    assert found.by_chance == 0


def test_outages_are_ranked_and_have_their_time_out(run):
    assert [each.part.name for each in run.contributions[:2]] == ["big", "small"]
    assert [each.out for each in run.contributions[:2]] == pytest.approx([1 / 6, 1 / 4], rel=0.2)


def test_a_bystander_to_islanding_is_charged_with_nothing():
    run = run_text("""system x { bus 1 {}  bus 2 {}  bus 3 {}
      generator G { bus = 1, capacity = 50 MW }
      generator spare { bus = 1, capacity = 50 MW, mttf = 10 h, mttr = 10 h }
      line a { from = 1, to = 2, x = 0.1 }
      line b extends a { mttf = 10 h, mttr = 10 h }
      line spur { from = 2, to = 3, x = 0.1, mttf = 100 h, mttr = 10 h }
      load near { bus = 2, peak = 5 MW }\nload far { bus = 3, peak = 5 MW } }
    study a { system = x, years = 10, hours = 500 }""")
    ((part, lost, share, *_),) = run.contributions
    assert (part.name, share.value) == ("spur", pytest.approx(1))
    assert lost.value == pytest.approx(run.system.figures["eens"].value)


def test_under_limits_a_bystander_ranks_below_the_cause():
    run = run_text("""system x { bus 1 {}  bus 2 {}
      generator G { bus = 1, capacity = 50 MW }
      generator spare { bus = 1, capacity = 50 MW, mttf = 1 h, mttr = 9 h }
      line a { from = 1, to = 2, x = 0.1, rating = 8 MVA }
      line b extends a { mttf = 100 h, mttr = 10 h }
      load D { bus = 2, peak = 10 MW } }
    study a { system = x, years = 10, hours = 1000 }""")
    cause, bystander = run.contributions
    assert (cause.part.name, cause.share.value) == ("b", pytest.approx(1))
    assert (bystander.share.value, bystander.excess) == pytest.approx((0.9, 0), abs=0.04)


def test_the_annual_samples_and_the_timing_are_those_of_the_replayed_hours(run, hours):
    assert run.samples["eens"] == pytest.approx(hours.sum(axis=1))
    assert run.samples["lole"].tolist() == (hours > 0).sum(axis=1).tolist()
    hour = np.arange(1500) % 24
    month = np.searchsorted([31 * 24, 59 * 24], np.arange(1500), "right")
    for period, slot in (("hour", hour), ("month", month), ("month_and_hour", 24 * month + hour)):
        for index, values in (("eens", hours), ("lole", hours > 0)):
            each_year = np.array([np.bincount(slot, year) for year in values])
            found = [figure for figure in run.timing[period][index] if figure]
            assert [figure.value for figure in found] == pytest.approx(each_year.mean(axis=0))
            assert [figure.stderr for figure in found] == pytest.approx(stderr(each_year))
    assert run.timing["month"]["eens"][3:] == (None,) * 9


def test_the_worst_event_has_the_hours_of_its_replay():
    text = plant("storage b { bus = 1, power = 3 MW, energy = 9 MWh }")
    run = run_text(text)
    (event, first, _, series, outages), year = run.episode, traced(text, run.worst_events[0].year)
    assert (event, first) == (run.worst_events[0], max(0, event.hour - 12))
    shown = slice(first, event.hour + event.hours + 12)
    for name, column in (
        ("shed",) * 2,
        ("demand",) * 2,
        ("wind",) * 2,
        ("generators", "available"),
    ):
        assert series[name] == pytest.approx(year[column][shown], abs=1e-6)
    assert series["stored"][1:] == pytest.approx(year["stored b"][shown][:-1], abs=1e-6)
    spans = [range(hour, hour + length) for part, hour, length in outages if part.name == "big"]
    out = [any(hour in span for span in spans) for hour in year["hour"][shown]]
    assert out == ["big" in text for text in year["on_outage"][shown]]


def test_batches_change_no_digit_and_only_the_first_years_are_kept(run, monkeypatch):
    monkeypatch.setattr(dealing, "_BATCH_NUMBERS", 1)
    monkeypatch.setattr(samples, "MOST_YEARS", 7)
    again = run_text(plant())
    assert (again.timing, again.contributions) == (run.timing, run.contributions)
    assert again.episode == run.episode
    assert again.samples["eens"].tolist() == run.samples["eens"][:7].tolist()
