"""What is needed to repeat the runs: their assumptions, the versions and the study's text."""

import shlex
from collections.abc import Iterator, Sequence

import pygments
from markupsafe import Markup, escape
from pygments.formatters.html import HtmlFormatter

from gridrel.dsl.formatting.highlighting import RelLexer
from gridrel.model.study import Method, Network, Parameter
from gridrel.report.document import Json, texts_from_outside
from gridrel.report.formatting.blocks import Paragraph, Table
from gridrel.report.formatting.estimates import grouped, plain
from gridrel.report.formatting.text import counted, printable
from gridrel.report.page.blocks import Block, Code, Items, Section
from gridrel.report.run_view import RunView, by_study

_MOST_STUDIES, _MOST_VALUES, _MOST_FILES = 40, 8, 200
# In characters. Coloured text takes some eight times the room.
_MOST_TEXT, _MOST_COLOURED = 400_000, 100_000
_NETWORKS = {
    Network.NONE: "Without a network, all generation can reach all load.",
    Network.TRANSPORT: "A transport network keeps to line ratings, and ignores reactances.",
    Network.ZONAL: "Each area is a copper plate, and lines between areas keep to their ratings.",
    Network.DC: "A DC network keeps to line ratings, and has no losses or voltages.",
    Network.AC: "Under AC, a shed is a local optimum unless proven global, and taps stay as set.",
}
_OF_ADEQUACY = (
    "For adequacy, a state holds for an hour, and each hour is evaluated by itself. Generators run "
    "anywhere from zero to what is available, with no ramp limits, and stores have no foresight."
)
_WITHOUT_DYNAMICS = "Without dynamics, the system is taken to survive each change of state."
_WITH_DYNAMICS = "Dynamic simulation has an AC network, whichever network its study names."
_OF_SAMPLING = (
    "Standard errors are those of the sampling alone. They leave out any error in the data."
)


def provenance(views: Sequence[RunView], document: Json) -> Section:
    """Return the last section of the report, which says how to repeat its runs."""
    inputs = document.get("inputs")
    subsections = [Section("Assumptions", list(_assumptions(views)))]
    subsections.append(Section("Versions and files", list(_versions(views, inputs))))
    blocks: list[Block] = []
    if inputs:
        blocks = [Paragraph("This was run from Python, with the text and the params below.")]
        if command := inputs["command"]:
            text = "With the files and versions below, this gives the same figures:"
            blocks = [Paragraph(text), Code("", escape(printable(shlex.join(command))))]
        texts = list(_texts(inputs["files"]))
        if outside := ", ".join(texts_from_outside(document)):
            note = f"From outside the study's folder or repository: {outside}."
            texts.insert(0, Paragraph(note, "note"))
        subsections.append(Section("The text of the study", texts))
    return Section("To repeat this", blocks, subsections=subsections)


def _assumptions(views: Sequence[RunView]) -> Iterator[Block]:
    """Yield the settings that all studies share, each one's own, and the limits of the model."""
    studies = by_study(views)
    described = [[_settings(view) for view in points] for points in studies[:_MOST_STUDIES]]
    merged = [
        {key: _either([each.get(key, "none") for each in points]) for own in points for key in own}
        for points in described
    ]
    common = {k: v for k, v in merged[0].items() if all(each.get(k) == v for each in merged)}
    if common:
        yield Table(["All studies" if len(studies) > 1 else "Setting", ""], [*common.items()], 2)
    for points, own in zip(studies, merged, strict=False):
        if rows := [(key, value) for key, value in own.items() if key not in common]:
            yield Table([f"Study {points[0].name}", ""], rows, 2)
    if len(studies) > _MOST_STUDIES:
        yield Paragraph(f"results.json has those of all {len(studies):,} studies.")
    yield Items(list(dict.fromkeys(limit for view in views for limit in _limits(view))))


def _limits(view: RunView) -> Iterator[str]:
    """Yield what the models of one run leave out."""
    if view.has_indices:
        yield from (_NETWORKS[Network(view.settings["network"])], _OF_ADEQUACY)
    dynamic = view.entry.get("dynamics") or view.disturbances
    yield _WITH_DYNAMICS if dynamic else _WITHOUT_DYNAMICS
    if view.years:
        yield _OF_SAMPLING


def _either(values: Sequence[str]) -> str:
    """Return the distinct values that a setting takes in a sweep, or the first few."""
    distinct = list(dict.fromkeys(values))
    if (more := len(distinct) - _MOST_VALUES) > 0:
        distinct[_MOST_VALUES:] = [f"and {more:,} more"]
    return "; ".join(distinct)


def _settings(view: RunView) -> dict[str, str]:
    """Return the settings that bear on a run's results, and the size of its system, as text."""
    entry, given = view.entry, view.settings
    by_table = given["method"] == Method.EXACT and given["network"] == Network.NONE
    idle = {"policy": by_table, "islands": given["network"] == Network.NONE}
    idle |= dict.fromkeys(("load_correlation", "only_disturbances"), True)
    idle |= dict.fromkeys(("method", "load_model", "seed"), not view.has_indices)
    settings = {
        key: f"{100 * value:g} %" if isinstance(value, float) else str(value)
        for key, value in given.items()
        if value is not None and not idle.get(key)
        if key in ("network", "seed") or value not in ("none", 0)
    }
    if given["load_uncertainty"]:
        settings["load_correlation"] = "by a matrix" if given["load_correlation"] else "1"
    if restoration := given.get("restoration_time"):
        settings["restoration_time"] = Parameter("", **restoration).text
    if view.years:
        settings["simulated"] = (
            f"{counted(view.years, view.period)} of {entry['hours_per_year']:,} h"
        )
    else:
        settings["hours"] = f"{entry['hours_per_year']:,}"
    if entry["weather_years"]:
        settings["weather years"] = ", ".join(map(str, entry["weather_years"]))
    exact = entry["exact"] or {}
    settings |= {k: str(exact[k]) for k in ("wind_states", "ties", "states") if exact.get(k)}
    if topology := entry.get("topology"):
        sizes = [counted(len(topology["buses"]), "bus", "es"), counted(len(entry["loads"]), "load")]
        if topology["lines"]:
            sizes.insert(1, counted(len(topology["lines"]), "line"))
        settings["size"] = ", ".join(sizes)
        for kind, mw in topology["installed"].items():
            settings[f"installed: {kind.replace('_', ' ')}"] = f"{grouped(plain(mw, 7))} MW"
    if entry["demand"]:
        settings["peak demand"] = f"{grouped(plain(entry['demand']['peak']['value'], 6))} MW"
    for name, each in entry["parameters"].items():
        if name not in given:
            keyword = "sweep" if name in entry["sweep"] else "param"
            settings[f"{keyword} {name}"] = Parameter(name, **each).text
    return settings


def _versions(views: Sequence[RunView], inputs: Json | None) -> Iterator[Block]:
    """Yield the versions of the software, and the SHA-256 hash of each input file."""
    versions = dict.fromkeys(pair for view in views for pair in view.entry["versions"].items())
    yield Paragraph(", ".join(f"{name} {version}" for name, version in versions) + ".")
    if inputs:
        rows = [(name, each["sha256"]) for name, each in inputs["files"].items()]
        caption = f"results.json has all {len(rows):,}." if len(rows) > _MOST_FILES else ""
        yield Table(["File", "SHA-256"], rows[:_MOST_FILES], labels=2, caption=caption)


def _texts(files: Json) -> Iterator[Block]:
    """Yield the text of each study file, as far as there is room."""
    room, left_out = _MOST_TEXT, []
    for name, text in ((name, each["text"]) for name, each in files.items()):
        if text is not None and len(text) <= room:
            room -= len(text)
            text = "\n".join(printable(line.expandtabs(4)) for line in text.split("\n")).strip("\n")
            coloured = _MOST_TEXT - room <= _MOST_COLOURED
            yield Code(name, _coloured(text) if coloured else escape(text))
        elif name.lower().endswith(".rel") and not name.startswith("std/"):
            left_out.append(name)
    if left_out:
        yield Paragraph(f"Too long to show: {', '.join(left_out)}.", "note")


def _coloured(text: str) -> Markup:
    """Return `.rel` text as HTML with syntax colours. Pygments escapes it."""
    return Markup(pygments.highlight(text, RelLexer(), HtmlFormatter(nowrap=True)).rstrip("\n"))
