"""The system's loss of load in each weather year, with the weights of the years."""

from collections.abc import Sequence
from dataclasses import replace

from gridrel.model.dynamics import COMBINED, LOSSES
from gridrel.model.indices import INDICES, LOSS, NAMES_IN, in_table_order
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import Blocks, Paragraph, Title
from gridrel.report.formatting.estimates import indices_entry, plain, restored_indices
from gridrel.report.run_view import RunView
from gridrel.report.topics.base import Row, Topic, csv_rows, index_table
from gridrel.simulation.results.run import Run

KEY, SECTION = "by_weather_year", "By weather year"


def _entry(run: Run) -> Json:
    """Return each weather year's share and indices as JSON. A single one has the system's."""
    years = [year for year in run.study.system.weather_years if year.label]
    whole = {group: run.group_of(NAMES_IN[group][0]) for group in _groups(run)}
    found: Json = {}
    for name in (str(year.label) for year in years):
        own = (indices_entry(each, run) for each in run.by_weather_year.get(name, whole).values())
        found[name] = {index: entry for each in own for index, entry in each.items()}
    return {"weather_weights": {str(y.label): y.weight / len(years) for y in years}, KEY: found}


def _groups(run: Run) -> tuple[str, ...]:
    return (LOSS, *LOSSES) if run.dynamic else (LOSS,)


def _restored(run: Run, entry: Json) -> Run:
    if not (run.study.system.has_weather_years and run.study.index_units):
        return run
    found = {
        name: {group: restored_indices(own, NAMES_IN[group]) for group in _groups(run)}
        for name, own in entry[KEY].items()
    }
    return replace(run, by_weather_year=found)


def _rows(view: RunView, groups: Sequence[str] = (LOSS, *LOSSES)) -> list[Row]:
    """Return a row for each weather year, for each of these groups of indices."""
    years = (view.places(KEY, group).items() for group in groups)
    return [Row({"weather_year": name}, name, indices) for each in years for name, indices in each]


def _blocks(view: RunView) -> Blocks:
    """Yield the table of the loss in each weather year, with its weight and its simulated years."""
    rows = _rows(view, [LOSS])
    if len(rows) < 2 or not view.has_indices or view.system.no_event:
        return
    if not any(row.indices.estimates["lole"] for row in rows):
        yield Paragraph(
            "The indices by weather year are not known, as this run went on from a checkpoint that "
            "has none. Run it with --force to get them."
        )
        return
    titles = {n: INDICES[n].label for n in in_table_order(LOSS) if not INDICES[n].system_only}
    for row, (_, _, combined) in zip(rows, _rows(view, [COMBINED]), strict=False):
        row.indices.estimates["combined_eens"] = combined.estimates["combined_eens"]
    titles["combined_eens"] = INDICES["combined_eens"].label
    weights = view.entry["weather_weights"].values()
    more: dict[Title, list[str]] = {}
    if len(set(weights)) > 1:
        more[Title("Weight", "%")] = [plain(100 * weight, 3) for weight in weights]
    if view.years:
        more[Title(f"{view.period.capitalize()}s")] = [f"{row.indices.years:,}" for row in rows]
    caption = "Each row is the system's loss if every year had that weather."
    table = index_table("Weather year", rows, titles, caption=caption)
    cells = [[row[0], *own, *row[1:]] for row, *own in zip(table.rows, *more.values(), strict=True)]
    yield table._replace(header=[table.header[0], *more, *table.header[1:]], rows=cells)


TOPIC = Topic(_entry, _restored, _blocks, SECTION, {"weather_years": csv_rows(_rows)})
