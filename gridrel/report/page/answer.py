"""What a report leads with: the headline indices, the verdicts, and what may qualify them."""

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
from gridrel.report.stored import Stored, by_study, part_label, short_labels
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
        if verdicts := [each for run in runs if (each := _overall(run))]:
            failed = sum(each.tone == "bad" for each in verdicts)
            opened = sum(any(e["open"] for e in run.entry["expectations"]) for run in runs)
            outcome = (
                f"fails in {failed} of {len(verdicts)} runs" if failed else "is met in every run"
            )
            doubt = f" In {counted(opened, 'run')}, a verdict is in doubt." * bool(opened)
            clauses = dict.fromkeys(e["text"] for run in runs for e in run.entry["expectations"])
            yield Paragraph(
                f"What is expected ({listing(clauses, most=4)}) {outcome}.{doubt}", "lead"
            )
        for ranking in document.get("rankings", []):
            if len(ranking["options"]) > 1 and ranking.get("verdict"):
                at = ", ".join(f"{name} = {text}" for name, text in ranking["conditions"].items())
                yield Paragraph(
                    f"By total cost{at and f', at {at}'}: {ranking['verdict'][0]}", "lead"
                )
        yield _runs(runs, anchors)
    yield from _verdicts(runs)
    warnings = [
        f"{run.label}: " * (len(runs) > 1)
        + f"{text[:1].upper()}{text[1:]}".removesuffix(".")
        + "." * (not text.endswith("?"))
        for run in runs
        for text in run.entry.get("warnings", [])
    ]
    if warnings:
        more = len(warnings) - _MOST_WARNINGS
        rest = [f"And {more:,} more, which results.json has."] * (more > 0)
        yield Items(
            warnings[:_MOST_WARNINGS] + rest, "Before you rely on these figures", "doubtful"
        )
    yield Paragraph(" ".join(_notes(runs)), "note")


def headline(run: Stored) -> Iterator[Block]:
    indices = ["lole", run.energy, "lolf", "lolf_continuous"]
    indices += [TOTAL_COST if run.has_outlays else "ecost"] * (not run.credits)
    cards = [_index_card(run, index) for index in indices if run.figure(index)]
    yield Cards(cards + [_credit_card(run, name) for name in run.credits])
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
    return Card(INDEX_NAMES[index][0], figure_cell(holder, index), figure.unit, remarks)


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
    for bus, indices in list(run.buses.items())[: len(run.buses) > 1]:
        if own := indices.figures["eens"]:
            yield f"Bus {bus} loses the most, {_percent(own.value / whole.value)} of the energy."
    for cause, indices in list(run.by_risk("causes").items())[:1]:
        if share := indices.figures["share"]:
            yield f"The main cause is {CAUSE_NAMES[cause]} ({_percent(share.value)})."
    for each in run.culprits[:1]:
        if each.excess > 4 * (each.share.stderr or 1):
            part, size = part_label(each.part), _percent(each.share.value)
            yield f"The outage that contributes most is that of {part} ({size})."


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
    numbers = ((f"{run.number}{mark(run.system)}", anchors.get(run.number)) for run in shown)
    columns: list[Sequence[Cell]] = [
        ["Run", *(Link(text, anchor) if anchor else text for text, anchor in numbers)],
        *labels,
    ]
    credits = list(dict.fromkeys(name for run in runs for name in run.credits))[:_MOST_CREDITS]
    priced = any(run.has_outlays for run in runs)
    for index in ("lole", "eens", *["lolf"] * (len(credits) < 2), *[TOTAL_COST] * priced):
        figures = [run.figure(index) for run in shown]
        if units := list(dict.fromkeys(figure.unit for figure in figures if figure)):
            cells = [
                with_bounds(run.holder(index), index)
                + (f" {f.unit}" if f and f.value and units[1:] else "")
                for run, f in zip(shown, figures, strict=True)
            ]
            columns.append([titled(INDEX_NAMES[index][0], "" if units[1:] else units[0]), *cells])
    columns += [[f"{name}, MW", *(credit_cell(run, name) for run in shown)] for name in credits]
    if judged := any(run.entry["expectations"] for run in runs):
        columns.append(["Expect", *(_overall(run) or "" for run in shown)])
    header, *rows = zip(*columns, strict=True)
    caption = first_of(len(shown), len(runs), "runs", "summary")
    return Table([*map(str, header)], rows, 1 + len(labels), int(judged), caption)


def _verdict(entry: Json) -> Badge:
    text = ("met" if entry["met"] else "failed") + ", in doubt" * entry["open"]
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
        caption = f"In doubt: {'; or '.join(doubts)}. " * bool(doubts)
        caption += first_of(len(rows), len(cases), "verdicts", "expectations")
        header = [*["Run"] * several, "Expect", "Of", "Limit", "Found", "Verdict"]
        yield Table(header, rows, 2 + several, 1, caption)


def _notes(runs: Sequence[Stored]) -> Iterator[str]:
    sampled = [run for run in runs if run.years]
    if sampled:
        lengths = sorted({run.years for run in sampled})
        years = f"{lengths[0]:,} to " * (len(lengths) > 1) + counted(lengths[-1], sampled[0].period)
        yield f"Estimated from {years} of simulation{' for each run' * (len(sampled) > 1)}."
        yield "± is one standard error, and error bars are 95 % intervals."
    if hours := {f"{run.entry['hours_per_year']:,} h" for run in runs if run.period == "period"}:
        yield f"A period is the first {listing(sorted(hours), 'or')} of a year."
    if len(sampled) < len(runs):
        yield "A figure without ± is by an exact method, with any bounds in brackets."
    groups = [each for run in sampled for each in (*run.groups, *run.buses.values())]
    if any(each.rough and not each.no_event for each in groups):
        few = counted(ENOUGH_LOSS_YEARS, sampled[0].period)
        yield f"A figure is rough (*) if fewer than {few} had a loss."
    if any(each.unsolved for run in runs for each in run.groups):
        yield "? marks one that leaves out hours which no solver could settle."
    if unseen := [each.years for each in groups if each.no_event]:
        bound, confidence = format_percent(loss_year_bound(min(unseen))), format_percent(CONFIDENCE)
        yield (
            f"“None seen” is not zero: the chance of a {sampled[0].period} with such a loss is "
            f"below {bound} ({confidence} confidence)."
        )
