"""The windows of planned maintenance, among them those that gridrel has placed."""

from gridrel.model.indices import CONTINUOUS
from gridrel.model.maintenance_periods import stretches
from gridrel.model.system import HOURS_PER_DAY
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import PAGE, TERMINAL, Blocks, Paragraph, Table
from gridrel.report.formatting.estimates import plain
from gridrel.report.formatting.text import counted
from gridrel.report.run_view import RunView
from gridrel.report.topics.base import Topic
from gridrel.simulation.results.run import Run

_MOST_SHOWN = 15


def _entry(run: Run) -> Json:
    """Return each window of maintenance as JSON, with its first day and its hours."""
    system = run.study.system
    days = system.weather_years[0].days(system.hours_per_year)
    local = system.weather_years[0].local_hour
    windows = [
        {
            "name": window.name,
            "of": dict(zip(("kind", "name"), window.member, strict=True)),
            "unit": None if window.unit is None else window.unit + 1,
            "start": f"{days[local(window.first_hour) // HOURS_PER_DAY % len(days)]:%m-%d}",
            "start_hour": window.first_hour,
            "hours": window.hours,
            "placed": window.placed,
        }
        for window in system.maintenance
    ]
    return {"maintenance": windows}


def _blocks(view: RunView) -> Blocks:
    """Yield the windows that gridrel has placed. If they are many, a terminal only counts them."""
    placed = [each for each in view.entry["maintenance"] if each["placed"] and view.has_indices]
    several, rows = {window["of"]["name"] for window in placed if (window["unit"] or 1) > 1}, []
    for window in sorted(placed, key=lambda window: window["start_hour"]):
        name = window["of"]["name"]
        label = f"{name}, unit {window['unit']}" if name in several else name
        days = plain(window["hours"] / HOURS_PER_DAY, 4)
        rows.append([label, window["start"], str(window["start_hour"]), days])
    if many := len(rows) > _MOST_SHOWN:
        units = counted(len({label for label, *_ in rows}), "unit")
        text = f"The maintenance of {units} levels the reserve. --json has its dates."
        yield Paragraph(text, only=TERMINAL)
    if rows:
        header = ["Maintenance placed", "Local date", "Start hour", "Days"]
        yield Table(header, rows, only=PAGE if many else "")


def _remarks(run: Run, view: RunView) -> Blocks:
    """Yield how an exact method has taken the maintenance."""
    if not (run.tabled or run.enumerated):
        return
    if any(periods := {each.counts for each in stretches(run.study)}):
        own = "outage table" if run.tabled else "outage states"
        text = f"Maintenance makes {counted(len(periods), 'period')}, each with its own {own}."
        if run.outage_table:
            text += " The table that is shown has no unit on maintenance."
        if (frequency := run.estimate(CONTINUOUS[0])) and frequency.bounds:
            text += " The bounds of LOLF allow for the hours in which it begins or ends."
        yield Paragraph(text)


TOPIC = Topic(_entry, blocks=_blocks, section="Planned maintenance", remarks=_remarks)
