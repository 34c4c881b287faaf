"""Capacity credits as a table and as JSON."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from gridrel.model.credit import Credit, CreditKind
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import Blocks, Cell, Column, Number, Table, Term, Title
from gridrel.report.formatting.estimates import estimate_entry, grouped, plain, restored_estimate
from gridrel.report.formatting.labels import CREDIT_NAMES, index_title
from gridrel.report.run_view import RunView
from gridrel.report.topics.base import Topic, csv_estimate
from gridrel.simulation.results.run import CreditResult, Run

_KINDS = {CreditKind.PEAK: "peak carried", CreditKind.SIZE: "size needed"}
_RISKS = ("target", "without", "with")


def credit_cell(view: RunView, name: str) -> Number:
    """Return the cell of a capacity credit in MW, or say that it has no answer."""
    if name not in view.credits:
        return Number("-")
    return view.cell_of(credit) if (credit := view.credits[name]) else Number("no answer")


def credit_columns(views: Sequence[RunView]) -> Iterator[Column]:
    """Yield a column with a cell for each run, for each capacity credit that any of them has."""
    for name in dict.fromkeys(name for view in views for name in view.credits):
        yield [Title(name, "MW"), *(credit_cell(view, name) for view in views)]


def is_of_loads(entry: Json) -> bool:
    """Return whether a credit's JSON is that of the largest size of some loads."""
    return any(member["kind"] == "load" for member in entry["of"])


def kind_of(entry: Json) -> Term:
    """Return what a credit's JSON is the answer to."""
    if is_of_loads(entry):
        return Term("largest load", "the largest load that meets the target")
    return Term(_KINDS.get(entry["kind"], entry["kind"].upper()), CREDIT_NAMES[entry["kind"]])


def held_risk(view: RunView, name: str) -> Term:
    """Return the index that a credit holds, with the value that it was found at."""
    entry = view.entry["results"][name]
    # A reference unit is to do as well as the resource.
    risk = entry["risks"]["with" if entry["reference"] else "target"]
    held = Term(entry["index"], index_title(entry["index"]))
    if not (risk and (risk["value"] or not view.years)):
        return held
    in_full = f"{held.in_full} {grouped(plain(risk['value'], 4))} {risk['unit']}"
    return Term(f"{held.text} {risk['value']:.4g} {risk['unit']}", in_full)


def _blocks(view: RunView) -> Blocks:
    """Yield the table of the credits, each with the risk that it was found at."""
    rows: list[list[Cell]] = []
    for name in view.credits:
        entry = view.entry["results"][name]
        kind = kind_of(entry)
        share = entry["share_of_nameplate"]
        of = ", ".join(member["name"] for member in entry["of"]) or "-"
        percent = "-" if share is None else f"{100 * share:.1f} %"
        rows.append([name, kind, of, held_risk(view, name), credit_cell(view, name), percent])
    if rows:
        at = Title("At", in_full="At the risk")
        labels = "Capacity credit", "Kind", Title("Of", optional=True), at
        yield Table([*labels, "MW", "Of nameplate"], rows, len(labels), bounds_of=len(labels))


def _csv(view: RunView) -> Iterator[Json]:
    for name in view.credits:
        each = view.entry["results"][name]
        sizes = {key: each[key] for key in ("nameplate", "share_of_nameplate")}
        place = {"credit": name, "kind": each["kind"], "metric": each["index"]}
        yield place | csv_estimate(each) | sizes | {"note": "; ".join(each["notes"])}


def _entry(run: Run) -> Json:
    return {
        "results": {c.name: _credit_entry(c, run.credit_results[c.name]) for c in run.study.credits}
    }


def _credit_entry(credit: Credit, result: CreditResult) -> Json:
    """Return a capacity credit as JSON: its answer, what was asked, and the risks on the way."""
    answer = result.estimate and estimate_entry(result.estimate)
    unit, nameplate = credit.reference, result.nameplate_mw
    share = None
    if result.estimate and nameplate and not credit.of_loads:
        share = result.estimate.value / nameplate
    return {
        **(answer or {"value": None, "stderr": None, "unit": "MW"}),
        "kind": credit.kind,
        "of": [{"kind": kind, "name": name} for kind, name in credit.of],
        "index": credit.index,
        "growth": credit.growth,
        "reference": unit
        and {"bus": unit.bus, "unavailability": unit.outage.unavailability if unit.outage else 0},
        "nameplate": nameplate,
        "share_of_nameplate": share,
        "risks": {
            n: estimate_entry(result.risks[n]) if n in result.risks else None for n in _RISKS
        },
        "notes": list(result.notes),
        "evaluations": result.evaluations,
    }


def _restored(run: Run, entry: Json) -> Run:
    results = {c.name: _restored_credit(entry["results"][c.name]) for c in run.study.credits}
    return replace(run, credit_results=results)


def _restored_credit(entry: Json) -> CreditResult:
    return CreditResult(
        None if entry["value"] is None else restored_estimate(entry),
        float(entry["nameplate"]),
        {name: restored_estimate(risk) for name, risk in entry["risks"].items() if risk},
        tuple(map(str, entry["notes"])),
        int(entry["evaluations"]),
    )


TOPIC = Topic(_entry, _restored, _blocks, "Capacity credit", {"credits": _csv})
