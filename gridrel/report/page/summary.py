"""What a report leads with: the headline indices, the verdicts, and what may qualify them."""

from collections.abc import Iterator, Mapping, Sequence

from gridrel.dsl.diagnostics import listing
from gridrel.report.commands.ranking import at_conditions
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import Column, Link, Paragraph, Table, from_columns
from gridrel.report.formatting.estimates import format_percent, mark
from gridrel.report.formatting.labels import ADEQUACY_NOTE, MAIN_DYNAMIC_LOSS, REDUCTION_NOTES
from gridrel.report.formatting.text import counted
from gridrel.report.page.blocks import Block, Items, first_of, on_page
from gridrel.report.page.expectations import outcome, overall, verdict_table
from gridrel.report.page.headline import headline
from gridrel.report.run_view import RunView, by_study, cost_shown, short_labels
from gridrel.report.topics.base import index_columns
from gridrel.report.topics.calibration import calibrated_margin_columns
from gridrel.report.topics.capacity_credit import credit_columns
from gridrel.report.topics.criteria import criterion_columns
from gridrel.report.topics.disturbances import result_columns
from gridrel.report.topics.plan import plan_columns
from gridrel.report.topics.resources import margin_columns
from gridrel.simulation.results.estimates import CONFIDENCE, ENOUGH_LOSS_YEARS, loss_year_bound

_MOST_RUNS, _MOST_WARNINGS, _MOST_CREDITS = 200, 12, 3


def answer(views: Sequence[RunView], document: Json, anchors: Mapping[int, str]) -> Iterator[Block]:
    """Yield the report's opening section. `anchors` are those of the runs shown in full."""
    if not document.get("complete", True):
        lines = ["The command failed or was interrupted, so some of its runs are missing here."]
        yield Items(lines, "These results are not complete", "bad")
    if len(views) == 1:
        yield from headline(views[0])
    else:
        yield from (
            Paragraph(text, "lead") for text in (*outcome(views), *_choices(views, document))
        )
        yield from on_page([_runs_table(views, anchors)])
    yield from verdict_table(views)
    warnings = list(document.get("inputs", {}).get("warnings", []))
    for view in views:
        own = view.entry.get("warnings", [])
        warnings += (f"{view.label}: {text}" if len(views) > 1 else text for text in own)
    if (more := len(warnings) - _MOST_WARNINGS) > 0:
        warnings[_MOST_WARNINGS:] = [f"And {more:,} more, which results.json has."]
    if warnings:
        yield Items(warnings, "Before you rely on these figures", "doubtful")
    yield Paragraph(" ".join(_notes(views)), "note")


def _choices(views: Sequence[RunView], document: Json) -> Iterator[str]:
    """Yield a sentence for each ranking, which names its cheapest option and any doubt."""
    for ranking in (each for each in document.get("rankings", []) if len(each["options"]) > 1):
        numbers = [option["run"] for option in ranking["options"]]
        names = dict(zip(numbers, short_labels([views[k] for k in numbers]), strict=True))
        text = "no option meets what is expected"
        if ranking["best"] is not None:
            all_ranked = all(option["rank"] for option in ranking["options"])
            allowed = "" if all_ranked else " that meets what is expected"
            text = f"the cheapest option{allowed} is “{names[ranking['best']]}”"
            if any(option.get("undecided") for option in ranking["options"]):
                text += ", but unsolved hours leave another unranked"
            elif ranking["best_within_noise"]:
                text += ", but that is within the noise"
            elif any(option["rough"] for option in ranking["options"]):
                text += ", by rough estimates"
        yield f"By total cost{at_conditions(ranking)}: {text}."


def _runs_table(views: Sequence[RunView], anchors: Mapping[int, str]) -> Table:
    """Return a row for each run, with a link to its section if `anchors` has one for its number."""
    shown = views[:_MOST_RUNS]
    numbers = ((f"{view.number}{mark(view.system)}", anchors.get(view.number)) for view in shown)
    labels: list[Column] = [["Run", *(Link(n, anchor) if anchor else n for n, anchor in numbers)]]
    if len(by_study(views)) > 1:
        labels.append(["Study", *short_labels(views)[:_MOST_RUNS]])
    else:
        for k, swept in enumerate(views[0].swept):
            labels.append(
                [swept.name, *(view.swept[k].text.replace("[]", "none") for view in shown)]
            )
    swept_names = {swept.name for view in views for swept in view.swept}
    for key in ("network", "method"):
        if key not in swept_names and len({view.settings[key] for view in views}) > 1:
            labels.append([key.capitalize(), *(v.settings[key].replace("_", " ") for v in shown)])
    credits = list(credit_columns(shown))[:_MOST_CREDITS]
    frequencies = ["lolf", "lolf_continuous"] if len(credits) < 2 else []
    indices = ["lole", "eens", *frequencies, *cost_shown(views), *MAIN_DYNAMIC_LOSS]
    columns = [*index_columns(shown, indices), *criterion_columns(shown, indices)]
    columns += [*margin_columns(shown), *credits, *list(plan_columns(shown))[-1:]]
    columns += [*list(calibrated_margin_columns(shown))[:_MOST_CREDITS], *result_columns(shown)]
    judged = any(view.entry["expectations"] for view in views)
    verdicts = [["Expect", *(overall(view) or "" for view in shown)]] if judged else []
    caption = first_of(len(shown), len(views), "runs", "summary")
    return from_columns(labels, columns, verdicts)._replace(caption=caption)


def _notes(views: Sequence[RunView]) -> Iterator[str]:
    """Yield the footnotes: how many years were simulated, and what ± and the marks mean."""
    sampled = [view for view in views if view.years]
    if any(view.entry.get("dynamics") for view in views):
        yield ADEQUACY_NOTE
    if sampled:
        lengths = sorted({view.years for view in sampled})
        noun = " or ".join(dict.fromkeys(f"{view.period}s" for view in sampled))
        ends = dict.fromkeys(f"{length:,}" for length in (lengths[0], lengths[-1]))
        years = f"{' to '.join(ends)} {noun}"
        years = counted(1, sampled[0].period) if lengths == [1] else years
        yield f"Estimated from {years} of simulation{' for each run' if sampled[1:] else ''}."
        yield "± is one standard error, and error bars are 95 % intervals."
        if lengths[0] == 1:
            yield f"One {sampled[0].period} gives no standard error."
    if hours := {
        f"{view.entry['hours_per_year']:,} h" for view in views if view.period == "period"
    }:
        yield f"A period is the first {listing(sorted(hours), 'or')} of a year."
    if any(view.entry["exact"] for view in views):
        yield "An exact method has no sampling error. Any bounds stand in brackets."
    groups = [(each, view) for view in sampled for each in (*view.groups, *view.buses.values())]
    if any(each.rough and not each.no_event for each, _ in groups):
        few = counted(ENOUGH_LOSS_YEARS, sampled[0].period)
        yield f"An estimate is rough (*) if fewer than {few} had a loss."
    if any(each.unsolved for view in views for each in view.groups):
        yield "? marks one that leaves out hours which no solver could solve."
    yield from filter(None, dict.fromkeys(REDUCTION_NOTES.get(view.reduction) for view in sampled))
    shares = ((each.years, view.reduction.plain_share) for each, view in groups if each.no_event)
    if unseen := [loss_year_bound(years, share) for years, share in shares]:
        bound, confidence = format_percent(max(unseen)), format_percent(CONFIDENCE)
        yield (
            f"At a place where no loss was seen, the chance of a {sampled[0].period} with one is "
            f"not zero, but below {bound} ({confidence} confidence)."
        )
