"""What is installed: the reserve margin at the peak, and the resource mix by tag."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from gridrel.model.storage import Store
from gridrel.model.study import Study
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import (
    PAGE,
    Blocks,
    Cell,
    Column,
    Cut,
    Number,
    Paragraph,
    Table,
    Title,
)
from gridrel.report.formatting.estimates import (
    estimate_entry,
    format_bounds,
    format_estimate,
    format_exact,
    plain,
    restored_estimate,
)
from gridrel.report.run_view import RunView
from gridrel.report.topics.base import Topic, csv_estimate
from gridrel.simulation.results.estimates import Estimate
from gridrel.simulation.results.run import Reserve, Run

MARGIN = "margin_of_peak"
_MOST_ROWS = 30
_MARGIN_IS = (
    "The reserve margin is the installed capacity less the highest forecast demand, over that "
    "demand. Wind, solar, storage and demand response count at their nameplate."
)


def resources_entry(study: Study, peak_mw: float) -> Json:
    """Return a study's reserve at this peak, and its resource mix, as JSON."""
    system = study.system
    bases = {"installed": system.installed_mw, "peak": peak_mw}
    reserve_mw = system.installed_mw - peak_mw
    powers = bases | {"reserve": reserve_mw, "largest_unit": system.largest_unit_mw}
    reserve: Json = {name: _given(mw, "MW") for name, mw in powers.items()}
    for name, mw in bases.items():
        reserve[f"margin_of_{name}"] = _given(reserve_mw / mw, "") if mw else None
    return {"reserve": reserve | {"risk": None}, "mix": _mix_entry(study)}


def _mix_entry(study: Study) -> Json:
    """Return the nameplate of the sources with each tag, and by kind of those that have none."""
    tags, installed_mw = dict(study.source_tags), study.system.installed_mw
    sizes: dict[str, dict[str, list[float]]] = {"tags": {}, "untagged": {}}
    for source in study.system.sources:
        own = dict.fromkeys(tags.get((source.kind, source.name), ()))
        for label in own or [source.kind]:
            size = sizes["tags" if own else "untagged"].setdefault(label, [0.0, 0.0])
            size[0] += source.nameplate_mw
            if isinstance(source, Store) and source.kind == Store.kind:
                size[1] += source.energy_mwh
    return {
        key: {
            label: {
                "installed": _given(mw, "MW"),
                "share": _given(mw / (installed_mw or 1), ""),
                "energy": _given(mwh, "MWh"),
            }
            for label, (mw, mwh) in sorted(own.items(), key=lambda item: (-item[1][0], item[0]))
        }
        for key, own in sizes.items()
    }


def _given(value: float, unit: str) -> Json:
    return estimate_entry(Estimate(value, 0.0, unit))


def _entry(run: Run) -> Json:
    if not run.forecast:
        return {"reserve": None, "mix": None}
    found = run.reserve
    entry = resources_entry(run.study, found.peak_mw if found else run.forecast.peak_mw)
    entry["reserve"]["risk"] = found and estimate_entry(found.risk)
    return entry


def _restored(run: Run, entry: Json) -> Run:
    if not ((found := entry["reserve"]) and found["risk"]):
        return run
    installed, peak, largest = (found[k]["value"] for k in ("installed", "peak", "largest_unit"))
    return replace(run, reserve=Reserve(installed, peak, largest, restored_estimate(found["risk"])))


def amount_cell(entry: Json | None) -> Number:
    """Return the cell of a size, or of a share in %, with the error of any answer it rests on."""
    if not entry:
        return Number("-")
    estimate = restored_estimate(entry)
    estimate = estimate if estimate.unit else estimate.times(100, "%")
    if estimate.stderr:
        return Number(format_estimate(estimate), format_bounds(estimate))
    text = f"{estimate.value:.1f}" if estimate.unit == "%" else plain(estimate.value, 6)
    return Number(text, format_bounds(estimate))


def margin_of(entry: Json | None) -> Json | None:
    """Return the reserve margin in the JSON of a run or of a calibrated system, if it has one."""
    return entry and entry["reserve"] and entry["reserve"][MARGIN]


def margin_columns(views: Sequence[RunView]) -> Iterator[Column]:
    """Yield a column of the runs' reserve margins, if they differ."""
    cells = [amount_cell(margin_of(view.entry)) for view in views]
    if len(set(cells) - {Number("-")}) > 1:
        yield [Title("Margin", "%", in_full="Reserve margin"), *cells]


def _blocks(view: RunView) -> Blocks:
    """Yield the reserve at the peak, which only the outage table gives a risk, and the mix."""
    if not (found := view.entry["reserve"]):
        return
    if found["risk"]:
        yield _reserve_table(found)
    elif found[MARGIN]:
        margin, installed, peak = (
            amount_cell(found[k]).text for k in (MARGIN, "installed", "peak")
        )
        yield Paragraph(
            f"The reserve margin is {margin} %: {installed} MW of nameplate, for a peak of "
            f"{peak} MW."
        )
    yield Paragraph(_MARGIN_IS, "note", only=PAGE)
    if mix := view.entry.get("mix"):
        table = mix_table("Resources", mix)
        yield table if mix["tags"] else table._replace(only=PAGE)


def _reserve_table(found: Json) -> Table:
    value = {key: each["value"] for key, each in found.items() if each}
    risk = restored_estimate(found["risk"])
    rows = [
        ("Installed", f"{value['installed']:.10g} MW"),
        ("Peak", f"{value['peak']:.10g} MW"),
        ("Reserve", f"{value['reserve']:.7g} MW"),
        *(
            (f"Margin, of the {base}", f"{100 * value[f'margin_of_{base}']:.4g} %")
            for base in ("peak", "installed")
            if value[base]
        ),
        ("Largest unit", f"{value['largest_unit']:.10g} MW"),
        ("Risk: more than the reserve is unavailable", format_exact(risk)),
    ]
    if risk.bounds:
        rows.append(("Its bounds", format_bounds(risk)))
    return Table(["At the peak", ""], [(label, Number(text)) for label, text in rows])


def mix_table(title: str, mix: Json) -> Table:
    """Return a row for each tag, and for each kind of source that has none."""
    groups = list(mix["tags"].items())
    for kind, each in mix["untagged"].items():
        groups.append((kind.replace("_", " ") + (", no tag" if mix["tags"] else ""), each))
    header: list[str | Title] = [title, Title("Nameplate", "MW"), Title("Share", "%")]
    rows: list[list[Cell]] = [
        [label, amount_cell(each["installed"]), amount_cell(each["share"])]
        for label, each in groups
    ]
    if any(each["energy"]["value"] for _, each in groups):
        header.append(Title("Storage", "MWh"))
        for row, (_, each) in zip(rows, groups, strict=True):
            row.append(amount_cell(each["energy"] if each["energy"]["value"] else None))
    caption = ""
    if sum(each["share"]["value"] for _, each in groups) > 1 + 1e-9:
        header[0] = f"{title}, under each tag"
        caption = "A source counts under each of its tags, so the shares add up to more than 100 %."
    return Table(header, rows, caption=caption, cut=Cut("tags", "resources", _MOST_ROWS))


def _csv(view: RunView) -> Iterator[Json]:
    """Yield the reserve and the mix of the study's own system, and of each calibrated one."""
    calibrated = {name: view.entry["results"][name].get("calibrated") for name in view.credits}
    for credit, entry in [(None, view.entry), *calibrated.items()]:
        if not (entry and (mix := entry.get("mix"))):
            continue
        groups = [("system", None, entry["reserve"])]
        groups += (("tag", name, each) for name, each in mix["tags"].items())
        groups += (("untagged", name, each) for name, each in mix["untagged"].items())
        for kind, name, figures in groups:
            place = {"credit": credit, "kind": kind, "name": name}
            yield from (place | {"metric": m} | csv_estimate(e) for m, e in figures.items() if e)


TOPIC = Topic(_entry, _restored, _blocks, "Resources and reserve margin", {"resources": _csv})
