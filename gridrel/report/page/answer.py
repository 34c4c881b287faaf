"""What a report leads with: the headline indices, the verdicts, and what may qualify them."""

import math
from collections.abc import Iterator, Mapping, Sequence

from gridrel.dsl.diagnostics import listing
from gridrel.model.worth import TOTAL_COST
from gridrel.report.document import Json
from gridrel.report.figures import (
    format_bounds,
    format_estimate,
    format_exact,
    format_percent,
    grouped,
    mark,
    plain,
    restored_estimate,
)
from gridrel.report.names import CAUSE_NAMES, CREDIT_NAMES, INDEX_NAMES
from gridrel.report.page.blocks import (
    Badge,
    Block,
    Card,
    Cards,
    Cell,
    Items,
    Link,
    Paragraph,
    Table,
    figure_cell,
    first_of,
    titled,
    with_bounds,
)
from gridrel.report.stored import Stored, by_study, cost_shown, part_label, short_labels
from gridrel.report.text import counted
from gridrel.simulation.indices import CONFIDENCE, ENOUGH_LOSS_YEARS, Estimate, loss_year_bound

_MOST_RUNS, _MOST_VERDICTS, _MOST_WARNINGS, _MOST_CREDITS = 200, 12, 12, 3


def answer(runs: Sequence[Stored], document: Json, anchors: Mapping[int, str]) -> Iterator[Block]:
    if not document.get("complete", True):
        lines = ["The command failed or was interrupted, so some of its runs are missing here."]
        yield Items(lines, "These results are not complete", "bad")
    if len(runs) == 1:
        yield from headline(runs[0])
    else:
        yield from (
            Paragraph(text, "lead") for text in (*_outcome(runs), *_choices(runs, document))
        )
        yield _runs(runs, anchors)
    yield from _verdicts(runs)
    warnings = list(document.get("inputs", {}).get("warnings", []))
    for run in runs:
        warnings += (f"{run.label}: " * (len(runs) > 1) + w for w in run.entry.get("warnings", []))
    if warnings:
        more = len(warnings) - _MOST_WARNINGS
        rest = [f"And {more:,} more, which results.json has."] * (more > 0)
        yield Items(
            warnings[:_MOST_WARNINGS] + rest, "Before you rely on these figures", "doubtful"
        )
    yield Paragraph(" ".join(_notes(runs)), "note")


def _outcome(runs: Sequence[Stored]) -> Iterator[str]:
    if tested := [run.entry["expectations"] for run in runs if run.entry["expectations"]]:
        failed = sum(not all(each["met"] for each in own) for own in tested)
        opened = sum(any(each["open"] for each in own) for own in tested)
        clauses = listing(dict.fromkeys(each["text"] for own in tested for each in own), most=4)
        among = counted(len(tested), "run") + " that it applies to" * (len(tested) < len(runs))
        outcome = f"fails in {failed} of the {among}" if failed else f"is met in the {among}"
        doubt = f" In {counted(opened, 'run')}, a verdict is open." * bool(opened)
        yield f"What is expected ({clauses}) {outcome}.{doubt}"


def _choices(runs: Sequence[Stored], document: Json) -> Iterator[str]:
    for ranking in (each for each in document.get("rankings", []) if len(each["options"]) > 1):
        numbers = [option["run"] for option in ranking["options"]]
        names = dict(zip(numbers, short_labels([runs[k] for k in numbers]), strict=True))
        at = ", ".join(f"{name} = {text}" for name, text in ranking["conditions"].items())
        text = "no option meets what is expected"
        if ranking["best"] is not None:
            allowed = " that meets what is expected" * any(
                not o["rank"] for o in ranking["options"]
            )
            text = f"the cheapest option{allowed} is “{names[ranking['best']]}”"
            if ranking["best_within_noise"]:
                text += ", but that is within the noise"
            elif any(option["rough"] for option in ranking["options"]):
                text += ", by rough figures"
        yield f"By total cost{at and f', at {at}'}: {text}."


def headline(run: Stored) -> Iterator[Block]:
    indices = ["lole", run.energy, "lolf", "lolf_continuous"]
    indices += [TOTAL_COST if run.has_outlays else "ecost"] * (not run.credits)
    indices.append("marginal_hours")
    cards = [_index_card(run, index) for index in indices if run.figure(index)]
    yield Cards(cards + [_credit_card(run, name) for name in run.credits])
    if run.system.unsolved:
        hours = counted(run.system.unsolved, "hour")
        yield Paragraph(f"Every figure and plot of this run leaves out {hours} without an answer.")
    if text := " ".join(_in_words(run)):
        yield Paragraph(text, "lead")


def _index_card(run: Stored, index: str) -> Card:
    holder, figure = run.holder(index), run.figure(index)
    assert figure
    remarks: list[Cell] = [INDEX_NAMES[index][1]]
    remarks += [f"bounds {grouped(format_bounds(figure))}"] * bool(figure.bounds)
    for each in run.entry["expectations"]:
        if (each["index"], each["of"]["kind"]) == (index, "system"):
            verdict = _verdict(each)
            remarks.append(verdict._replace(text=f"{_limit(each)}: {verdict.text}"))
    if not (figure.value or holder.exact):
        return Card(
            INDEX_NAMES[index][0], "unknown" if holder.unsolved else "none seen", "", remarks
        )
    if mark(holder):
        remarks.append(
            Badge("leaves out unsolved hours" if holder.unsolved else "rough", "doubtful")
        )
    value = grouped(plain(figure.value, 4)) if holder.exact else figure_cell(holder, index)
    return Card(INDEX_NAMES[index][0], value, figure.unit, remarks)


def _credit_card(run: Stored, name: str) -> Card:
    entry = run.entry["results"][name]
    remarks, share = [CREDIT_NAMES[entry["kind"]]], entry["share_of_nameplate"]
    if share is not None and entry["kind"] not in ("peak", "size"):
        remarks.append(f"{100 * share:.1f} % of {grouped(plain(entry['nameplate'], 6))} MW")
    return Card(name, credit_cell(run, name), "MW" * bool(run.credits[name]), remarks)


def credit_cell(run: Stored, name: str) -> str:
    if name not in run.credits:
        return "-"
    return estimate_cell(run, figure) if (figure := run.credits[name]) else "no answer"


def estimate_cell(run: Stored, figure: Estimate) -> str:
    return grouped((format_estimate if run.years else format_exact)(figure))


def _in_words(run: Stored) -> Iterator[str]:
    if run.system.no_event:
        bound = format_percent(loss_year_bound(run.years))
        yield (
            f"No loss of load was seen in {counted(run.years, run.period)}. That is not zero risk: "
            f"the chance of a {run.period} with loss is below {bound} "
            f"({format_percent(CONFIDENCE)} confidence)."
        )
    whole = run.figure("eens")
    if not (whole and whole.value) or run.system.rough:
        return
    shares = {
        f"bus {n}": f.times(1 / whole.value, "")
        for n, e in run.buses.items()
        if (f := e.figures["eens"])
    }
    yield from _foremost("Most energy is lost at", shares if len(shares) > 1 else {})
    causes = run.by_risk("causes").items()
    yield from _foremost(
        "The main cause is", {CAUSE_NAMES[n]: f for n, e in causes if (f := e.figures["share"])}
    )
    outages = {part_label(each.part): each.share for each in run.culprits}
    yield from _foremost("Most would be saved without the outages of", outages)


def _foremost(words: str, shares: Mapping[str, Estimate]) -> Iterator[str]:
    """With those that cannot be told from it. Nothing, if they are many or small."""
    first = next(iter(shares.values()), None)
    if first and first.value > 0.1:
        margins = {
            name: 2 * math.hypot(s.stderr or 0, first.stderr or 0) for name, s in shares.items()
        }
        level = [
            f"{n} ({_percent(s.value)})"
            for n, s in shares.items()
            if first.value - s.value <= margins[n] + 1e-9
        ]
        if len(level) <= 3:
            yield f"{words} {listing(level, 'or')}."


def _percent(share: float) -> str:
    return "over 99 %" if 0.995 <= share < 1 - 1e-9 else format_percent(share)


def in_a_line(run: Stored) -> str:
    figures = [
        f"{INDEX_NAMES[index][0]} {with_bounds(run.system, index)} {figure.unit}"
        for index in ("lole", "eens", "lolf")
        if (figure := run.figure(index)) and not run.system.no_event
    ] or [f"no loss seen in {counted(run.years, run.period)}"]
    figures += [
        f"{name} {credit_cell(run, name)}{' MW' * bool(f)}" for name, f in run.credits.items()
    ]
    figures += [f"expect {verdict.text}"] if (verdict := _overall(run)) else []
    return f"[{run.number}] {run.label}{mark(run.system)}: {', '.join(figures)}"


def _runs(runs: Sequence[Stored], anchors: Mapping[int, str]) -> Table:
    shown = runs[:_MOST_RUNS]
    labels = [["Study", *short_labels(runs)[:_MOST_RUNS]]]
    if len(by_study(runs)) == 1:
        labels = [
            [s.name, *(r.swept[k].text.replace("[]", "none") for r in shown)]
            for k, s in enumerate(runs[0].swept)
        ]
    for key in ("network", "method"):
        if len({run.settings[key] for run in runs}) > 1 and all(
            s.name != key for r in runs for s in r.swept
        ):
            labels.append(
                [key.capitalize(), *(run.settings[key].replace("_", " ") for run in shown)]
            )
    numbers = ((f"{run.number}{mark(run.system)}", anchors.get(run.number)) for run in shown)
    columns: list[Sequence[Cell]] = [
        ["Run", *(Link(text, anchor) if anchor else text for text, anchor in numbers)],
        *labels,
    ]
    credits = list(dict.fromkeys(name for run in runs for name in run.credits))[:_MOST_CREDITS]
    for index in ("lole", "eens", *["lolf"] * (len(credits) < 2), *cost_shown(runs)):
        own = ["lolf_continuous" if index == "lolf" and not r.years else index for r in shown]
        figures = list(map(Stored.figure, shown, own))
        if units := list(dict.fromkeys(figure.unit for figure in figures if figure)):
            cells = [
                with_bounds(run.holder(name), name)
                + (f" {f.unit}" if f and f.value and units[1:] else "")
                for run, name, f in zip(shown, own, figures, strict=True)
            ]
            columns.append([titled(INDEX_NAMES[index][0], "" if units[1:] else units[0]), *cells])
    columns += [[f"{name}, MW", *(credit_cell(run, name) for run in shown)] for name in credits]
    if judged := any(run.entry["expectations"] for run in runs):
        columns.append(["Expect", *(_overall(run) or "" for run in shown)])
    header, *rows = zip(*columns, strict=True)
    caption = first_of(len(shown), len(runs), "runs", "summary")
    return Table([*map(str, header)], rows, 1 + len(labels), int(judged), caption)


def _verdict(entry: Json) -> Badge:
    text = ("met" if entry["met"] else "failed") + ", but open" * entry["open"]
    return Badge(text, "bad" if not entry["met"] else "doubtful" if entry["open"] else "good")


def _urgency(entry: Json) -> tuple[bool, bool]:
    """A clear failure comes first, and what is clearly met comes last."""
    return entry["met"], entry["open"] != entry["met"]


def _overall(run: Stored) -> Badge | None:
    own = run.entry["expectations"]
    return _verdict(min(own, key=_urgency)) if own else None


def _limit(entry: Json) -> str:
    sign = {"<=": "≤", ">=": "≥"}.get(entry["operator"], entry["operator"])
    return f"{sign} {grouped(plain(entry['limit'], 6))} {entry['unit']}".strip()


def _verdicts(runs: Sequence[Stored]) -> Iterator[Table]:
    """Of several runs, only those that their table does not settle."""
    several = len(runs) > 1
    cases = [(run, each) for run in runs for each in run.entry["expectations"]]
    cases.sort(key=lambda case: _urgency(case[1]))
    cases = [(run, e) for run, e in cases if not several or e["open"] or not e["met"]]
    rows: list[list[Cell]] = []
    for run, each in cases[:_MOST_VERDICTS]:
        found = f"{estimate_cell(run, restored_estimate(each))} {each['unit']}"
        place = f"{each['of']['kind'].replace('_', ' ')} {each['of']['name'] or ''}".strip()
        figures = [_limit(each), "none seen" if each.get("none_seen") else found]
        rows.append([*[str(run.number)] * several, each["text"], place, *figures, _verdict(each)])
    if rows:
        doubts = dict.fromkeys(e["doubt"] for _, e in cases[:_MOST_VERDICTS] if e.get("doubt"))
        caption = f"A verdict is open where {'; or '.join(doubts)}. " * bool(doubts)
        caption += first_of(len(rows), len(cases), "verdicts", "expectations")
        header = [*["Run"] * several, "Expect", "Of", "Limit", "Found", "Verdict"]
        yield Table(header, rows, 2 + several, 1, caption)


def _notes(runs: Sequence[Stored]) -> Iterator[str]:
    sampled = [run for run in runs if run.years]
    if sampled:
        lengths = sorted({run.years for run in sampled})
        noun = " or ".join(dict.fromkeys(f"{run.period}s" for run in sampled))
        years = f"{lengths[0]:,} to " * (len(lengths) > 1) + f"{lengths[-1]:,} {noun}"
        years = counted(1, sampled[0].period) if lengths == [1] else years
        yield f"Estimated from {years} of simulation{' for each run' * (len(sampled) > 1)}."
        yield "± is one standard error, and error bars are 95 % intervals."
        yield from [f"One {sampled[0].period} gives no standard error."] * (lengths[0] == 1)
    if hours := {f"{run.entry['hours_per_year']:,} h" for run in runs if run.period == "period"}:
        yield f"A period is the first {listing(sorted(hours), 'or')} of a year."
    if len(sampled) < len(runs):
        yield "An exact method has no sampling error. Any bounds stand in brackets."
    groups = [each for run in sampled for each in (*run.groups, *run.buses.values())]
    if any(each.rough and not each.no_event for each in groups):
        few = counted(ENOUGH_LOSS_YEARS, sampled[0].period)
        yield f"A figure is rough (*) if fewer than {few} had a loss."
    if any(each.unsolved for run in runs for each in run.groups):
        yield "? marks one that leaves out hours which no solver could settle."
    if unseen := [each.years for each in groups if each.no_event]:
        bound, confidence = format_percent(loss_year_bound(min(unseen))), format_percent(CONFIDENCE)
        yield (
            f"At a place where no loss was seen, the chance of a {sampled[0].period} with one is "
            f"not zero, but below {bound} ({confidence} confidence)."
        )
