"""The plan of a study with candidates: its sizes, its cost, and whether it is the cheapest."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from gridrel.dsl.diagnostics import listing
from gridrel.model.candidates import CANDIDATE, Candidate
from gridrel.model.study import Expectation
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import Blocks, Cell, Column, Number, Paragraph, Table, Title
from gridrel.report.formatting.estimates import (
    estimate_entry,
    format_percent,
    plain,
    restored_estimate,
)
from gridrel.report.formatting.text import counted
from gridrel.report.run_view import RunView
from gridrel.report.topics.base import Topic
from gridrel.simulation.results.estimates import Estimate
from gridrel.simulation.results.plan import Plan, Priced, with_plan
from gridrel.simulation.results.run import Run

SECTION = "The plan"


def _money(amount: float | None) -> Json | None:
    return None if amount is None else estimate_entry(Estimate(amount, 0.0, "$/yr"))


def _entry(run: Run) -> Json:
    if not (plan := run.plan):
        return {}
    candidates, objective, bound = plan.asked.candidates, plan.objective, plan.lower_bound
    sizes: Sequence[float | None] = plan.sizes or [None] * len(candidates)
    found = {
        "found": plan.sizes is not None,
        "annual_cost": _money(plan.annual_cost if plan.sizes else None),
        "objective": _money(objective),
        "lower_bound": _money(bound),
        "gap": None
        if bound is None or objective is None
        else (objective - bound) / (objective or 1),
        "local": list(plan.local),
        "criteria": list(map(_criterion_entry, plan.asked.criteria, plan.criteria)),
        "runs": plan.runs,
        "years": plan.years or None,
        "notes": list(plan.notes),
        "scenario": plan.scenario,
    }
    pairs = zip(candidates, sizes, strict=True)
    return {"results": {each.name: _size_entry(each, mw) for each, mw in pairs}, "plan": found}


def _size_entry(candidate: Candidate, mw: float | None) -> Json:
    return {
        "value": mw,
        "stderr": None,
        "unit": "MW",
        "kind": CANDIDATE,
        "of": [{"kind": kind, "name": name} for kind, name in candidate.of],
        "up_to": candidate.up_to_mw,
        "step": candidate.step_mw,
        "annual_cost": _money(None if mw is None else mw * candidate.cost_per_mw),
    }


def _criterion_entry(criterion: Expectation, priced: Priced) -> Json:
    place = {"kind": criterion.kind, "name": criterion.name or None}
    figures = {name: each and estimate_entry(each) for name, each in priced._asdict().items()}
    return {"index": criterion.index, "of": place, "limit": criterion.limit} | figures


def _restored(run: Run, entry: Json) -> Run:
    if not (study := run.study).candidates:
        return run
    own = entry["plan"]
    sizes = tuple(entry["results"][each.name]["value"] for each in study.candidates)
    cost, objective, bound = (
        own[key] and float(own[key]["value"]) for key in ("annual_cost", "objective", "lower_bound")
    )
    criteria = (
        Priced._make(each[name] and restored_estimate(each[name]) for name in Priced._fields)
        for each in own["criteria"]
    )
    plan = Plan(
        study,
        tuple(map(float, sizes)) if own["found"] else None,
        cost or 0.0,
        int(own["runs"]),
        int(own["years"] or 0),
        tuple(map(str, own["local"])),
        tuple(map(str, own["notes"])),
        objective,
        bound,
        tuple(criteria),
        own["scenario"],
    )
    return replace(run, study=with_plan(study, plan), plan=plan)


def size_cell(entry: Json | None) -> Number:
    """Return the cell of a candidate's size in MW, or say that there is no plan."""
    if not entry:
        return Number("-")
    return Number("no plan" if entry["value"] is None else plain(entry["value"], 12))


def _cost_cell(entry: Json | None) -> Number:
    return Number(f"{entry['value']:.0f}" if entry else "-")


def plan_columns(views: Sequence[RunView]) -> Iterator[Column]:
    """Yield a column with a cell for each run: for each candidate, and for the plans' cost."""
    for name in (names := dict.fromkeys(name for view in views for name in view.candidates)):
        yield [Title(name, "MW"), *(size_cell(view.candidates.get(name)) for view in views)]
    if names:
        costs = (view.entry.get("plan", {}).get("annual_cost") for view in views)
        yield [Title("Plan", "$/yr"), *map(_cost_cell, costs)]


def _blocks(view: RunView) -> Blocks:
    """Yield the sizes, the criteria with their prices, and what is known of cheaper plans."""
    if not (plan := view.entry.get("plan")):
        return
    if not plan["found"]:
        yield Paragraph(f"{plan['notes'][0][0].upper()}{plan['notes'][0][1:]}.")
        return
    rows: list[list[Cell]] = []
    for name, each in view.candidates.items():
        at_limit = each["value"] + (each["step"] or 0) > each["up_to"] * (1 + 1e-9)
        at_limit |= each["value"] >= each["up_to"]
        of = listing((member["name"] for member in each["of"]), most=3)
        costs = _cost_cell(each["annual_cost"])
        rows.append([name, of, size_cell(each), costs, "at up_to" * at_limit])
    rows.append(["In all", "", Number(""), _cost_cell(plan["annual_cost"]), ""])
    header = "Candidate", Title("Of", optional=True), Title("Size", "MW"), Title("Cost", "$/yr"), ""
    yield Table(header, rows, labels=2, after=1)
    if plan["criteria"]:
        yield _criteria_table(view, plan)
    yield Paragraph(_assurance(view, plan))


def _criteria_table(view: RunView, plan: Json) -> Table:
    rows: list[list[Cell]] = []
    for each in plan["criteria"]:
        key = each["index"], each["of"], each["limit"]
        own = next(
            v for v in view.entry["expectations"] if (v["index"], v["of"], v["limit"]) == key
        )
        place = f"{each['of']['kind']} {each['of']['name']}: " if each["of"]["name"] else ""
        figures = [each["in_search"]] * bool(view.years) + [own, each["per_mwh"]]
        cells = (view.cell_of(restored_estimate(e)) if e else Number("-") for e in figures)
        rows.append([f"{place}{each['index']} ≤ {each['limit']:.6g} {own['unit']}".strip(), *cells])
    years = ["In the search", "In other years"] if view.years else ["The plan has"]
    caption = "The price is the added cost of a plan that saves one more MWh of EENS."
    return Table(["Criterion", *years, Title("Price", "$/MWh")], rows, caption=caption)


def _assurance(view: RunView, plan: Json) -> str:
    """Say how the plan was found, and how much cheaper another might be."""
    text = f"The search took {counted(plan['runs'], 'run')}"
    if view.years:
        text += (
            f" of {counted(plan['years'], view.period)}. The indices are from other {view.period}s"
        )
    aim = "" if plan["criteria"] else " with its ECOST"
    if plan["local"]:
        reasons = "; ".join(plan["local"])
        return f"{text}. The answer is only local, and a cheaper plan may exist: {reasons}."
    bound, gap = _cost_cell(plan["lower_bound"]).text, format_percent(round(plan["gap"], 6))
    opening = "In the search, no" if view.years else "No"
    return f"{text}. {opening} plan costs less than {bound} $/yr{aim}, a gap of {gap}."


def _csv(view: RunView) -> Iterator[Json]:
    for name, each in view.candidates.items():
        cost = each["annual_cost"] and each["annual_cost"]["value"]
        row = {"candidate": name, "value": each["value"], "unit": "MW", "up_to": each["up_to"]}
        yield row | {"annual_cost [$/yr]": cost, "note": "; ".join(view.entry["plan"]["notes"])}


TOPIC = Topic(_entry, _restored, _blocks, SECTION, {"plan": _csv})
