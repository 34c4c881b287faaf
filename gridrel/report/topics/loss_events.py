"""The events that lost the most energy, and the hours in and around the very worst."""

import math
import shlex
from collections.abc import Iterator
from dataclasses import replace

from gridrel.model.outages import ComponentName
from gridrel.model.system import HOURS_PER_DAY
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import Blocks, Paragraph, Table
from gridrel.report.formatting.estimates import plain
from gridrel.report.formatting.text import date_and_hour
from gridrel.report.run_view import RunView
from gridrel.report.topics.base import Topic
from gridrel.sampling.weather import drawn_weather
from gridrel.simulation.results.run import Run
from gridrel.simulation.results.worst_events import EventTrace, LossEvent

_EVENTS_SHOWN = 5
# The keys of the fields of a `LossEvent`.
_EVENT_KEYS = ("year", "hour", "duration", "energy", "depth")


def _entry(run: Run) -> Json:
    years, events = run.study.system.weather_years, run.worst_events
    drawn = drawn_weather(run.study, [event.year - 1 for event in events]).tolist()
    labels = ({"weather_year": years[k].label} for k in drawn)
    return {
        "worst_events": [_event_entry(e) | label for e, label in zip(events, labels, strict=True)],
        "worst_event": _trace_entry(run),
    }


def _event_entry(event: LossEvent) -> Json:
    return dict(zip(_EVENT_KEYS, event, strict=True))


def _trace_entry(run: Run) -> Json | None:
    """Return the hours of the worst event as JSON, with their dates and the outages in them."""
    if not (trace := run.worst_trace):
        return None
    system = run.study.system
    weather = next(year for year in system.weather_years if year.label == trace.weather)
    hours = range(trace.first_hour, trace.first_hour + len(trace.series["shed"]))
    days, layout = weather.days(system.hours_per_year), "%Y-%m-%d" if weather.first_day else "%m-%d"
    return _event_entry(trace.event) | {
        "weather_year": trace.weather,
        "hours": list(hours),
        "days": [days[hour // HOURS_PER_DAY].strftime(layout) for hour in hours],
        "series": {
            name: {
                "unit": "MWh" if name == "stored" else "MW",
                "values": [None if math.isnan(value) else value for value in values],
            }
            for name, values in trace.series.items()
        },
        "outages": [
            name._asdict() | {"hour": hour, "duration": length}
            for name, hour, length in trace.outages
        ],
    }


def _restored(run: Run, entry: Json) -> Run:
    events = tuple(map(_restored_event, entry["worst_events"]))
    return replace(run, worst_events=events, worst_trace=worst_trace(entry))


def _restored_event(entry: Json) -> LossEvent:
    return LossEvent._make(entry[key] for key in _EVENT_KEYS)


def worst_trace(entry: Json) -> EventTrace | None:
    """Read the hours of the worst event from a run's JSON."""
    if not (trace := entry.get("worst_event")):
        return None
    series = {
        name: tuple(math.nan if value is None else float(value) for value in column["values"])
        for name, column in trace["series"].items()
    }
    outages = tuple(
        (ComponentName(each["kind"], each["name"], each["level"]), each["hour"], each["duration"])
        for each in trace["outages"]
    )
    first_hour = int(trace["hours"][0])
    return EventTrace(_restored_event(trace), first_hour, trace["weather_year"], series, outages)


def replay_options(study: str, event: LossEvent) -> str:
    """Return the options of `gridrel run` that trace an event."""
    return shlex.join(["--study", study, "--trace", str(event.year), "--hours", _hours(event)])


def _hours(event: LossEvent) -> str:
    return f"{event.hour}-{event.hour + event.hours - 1}"


def _remarks(run: Run, view: RunView) -> Blocks:
    """Yield the table of the worst events, and the options that replay the first."""
    if events := run.worst_events[:_EVENTS_SHOWN]:
        rows, several = [], run.study.system.has_weather_years
        for rank, event in enumerate(events, 1):
            time = str(event.year), _hours(event), date_and_hour(run.study, event.hour)
            size = str(event.hours), plain(event.energy_mwh, 4), plain(event.depth_mw, 4)
            weather = [str(view.entry["worst_events"][rank - 1]["weather_year"])] if several else []
            rows.append([str(rank), *weather, *time, *size])
        when = *(["Weather"] if several else []), view.period.capitalize(), "Hours", "Begins"
        yield Table(["Worst event", *when, "Duration h", "Lost MWh", "At most MW"], rows)
        if not run.plan:  # whose study cannot be traced
            yield Paragraph(f"To replay the first: {replay_options(run.study.name, events[0])}")


def _csv_of_events(view: RunView) -> Iterator[Json]:
    units = {"duration": " [h]", "energy": " [MWh]", "depth": " [MW]"}
    for event in view.entry.get("worst_events", []):
        yield {key + units.get(key, ""): value for key, value in event.items() if value is not None}


def _csv_of_hours(view: RunView) -> Iterator[Json]:
    event = view.entry.get("worst_event") or {"hours": []}
    for k, hour in enumerate(event["hours"]):
        when = {"year": event["year"], "hour": hour, "hour_of_day": hour % HOURS_PER_DAY}
        yield when | {f"{n} [{s['unit']}]": s["values"][k] for n, s in event["series"].items()}


_TABLES = {"worst_events": _csv_of_events, "worst_event": _csv_of_hours}
TOPIC = Topic(_entry, _restored, tables=_TABLES, remarks=_remarks)
