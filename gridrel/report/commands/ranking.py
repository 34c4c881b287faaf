"""Rankings as tables and as JSON."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

from rich.console import Console

from gridrel.analyses.ranking import CostRanking, Standing
from gridrel.dsl.diagnostics import listing
from gridrel.model.indices import ANNUAL_COST, INDICES, TOTAL_COST
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import Number, Table, from_columns
from gridrel.report.formatting.estimates import estimate_entry, plain, restored_estimate
from gridrel.report.formatting.tables import print_table
from gridrel.report.formatting.text import printable
from gridrel.report.run_view import RunView
from gridrel.report.topics.base import index_columns, system_cell
from gridrel.report.topics.criteria import criterion_columns
from gridrel.simulation.results.estimates import ENOUGH_LOSS_YEARS

_MOST_PAIRS = 6
_COSTS = (ANNUAL_COST, "ecost", "combined_ecost", "security_cost", TOTAL_COST)


def ranking_entry(ranking: CostRanking, names: Sequence[str]) -> Json:
    """Return a ranking by total cost as JSON. `names` are those of all the runs."""
    best = ranking.best
    return {
        "conditions": ranking.conditions,
        "best": best.option.position if best else None,
        "best_within_noise": bool(ranking.deciding_limits or (best and best.tied_with)),
        "within_noise": ranking.within_noise,
        "verdict": list(_verdict(ranking, [_short_name(n, ranking.conditions) for n in names])),
        "options": [
            {
                "run": each.option.position,
                "rank": each.rank,
                "open": each.open,
                "undecided": each.undecided,
                TOTAL_COST: estimate_entry(each.option.total),
                "above_best": estimate_entry(each.above),
                "rough": each.rough,
                "within_noise_of": list(each.tied_with),
            }
            for each in ranking.standings
        ],
    }


def print_ranking(
    entry: Json, views: Sequence[RunView], names: Sequence[str], console: Console
) -> None:
    """Print the ranking whose JSON is the `entry`. The `views` and `names` are of all the runs."""
    title = f"By total cost, in $/yr{at_conditions(entry)}"
    console.print(printable(title), style="bold")
    labels = [_short_name(names[each["run"]], entry["conditions"]) for each in entry["options"]]
    print_table(console, ranking_table(entry, views, labels))
    for line in entry["verdict"]:
        console.print(printable(line))
    console.print()


def ranking_table(entry: Json, views: Sequence[RunView], labels: Sequence[str]) -> Table:
    """Return a row for each option of a ranking's JSON, under its label. Costs are in $/yr."""
    options = entry["options"]
    ranked = [views[option["run"]] for option in options]
    best = options[0]["run"] if entry["best"] is None else entry["best"]
    ranks = (f"{each['rank'] or 'out'}{' ?' if each['open'] else ''}" for each in options)
    columns = [*index_columns(ranked, ["lole"]), *criterion_columns(ranked, ["lole", *_COSTS])]
    for name in filter(ranked[0].estimate, _COSTS):
        columns.append([INDICES[name].label, *(system_cell(view, name) for view in ranked)])
    above = (_above(option, best, views[option["run"]]) for option in options)
    columns.append(["Above the best", *map(Number, above)])
    return from_columns([["Rank", *ranks], ["Option", *labels]], columns)


def at_conditions(entry: Json) -> str:
    """Return the words for the conditions that a ranking holds under, to end a title with."""
    conditions = ", ".join(f"{name} = {text}" for name, text in entry["conditions"].items())
    return conditions and f", at {conditions}"


def _short_name(name: str, conditions: Mapping[str, str]) -> str:
    """Return the name of a run without the conditions, which the ranking's title gives."""
    for condition in (f"{swept} = {text}" for swept, text in conditions.items()):
        name = name.replace(f", {condition}", "").replace(f"{condition}, ", "")
    return name.replace("scenario = ", "").replace("[]", "no scenario")


def _above(option: Json, best: int, view: RunView) -> str:
    """Return how much more an option costs than the run at `best`, with ~ or ! for any doubt."""
    if option["run"] == best:
        return ""
    if option.get("undecided"):
        return "unknown"
    above = restored_estimate(option["above_best"])
    text = view.cell_of(above).text
    if view.years and not above.stderr:
        text = plain(round(above.value, 2), 7)
    doubt = " ~" if best in option["within_noise_of"] else " !" if option["rough"] else ""
    return f"{'+' if above.value > 0 else ''}{text}{doubt}"


def _verdict(ranking: CostRanking, names: Sequence[str]) -> Iterator[str]:
    """Yield the sentences that name the cheapest option, and say what is in doubt."""

    def named(standings: Sequence[Standing]) -> str:
        own = [names[each.option.position] for each in standings]
        return "; ".join(own) if len(own) > 2 and any("," in n for n in own) else listing(own)

    best, standings = ranking.best, ranking.standings
    undecided = [each for each in standings if each.undecided]
    studies = [each.option.run.study for each in standings]
    if len(standings) == 1:
        swept = " --option NAME ranks across a sweep." if studies[0].swept else ""
        yield f"No other option has these conditions.{swept}"
        return
    if not best:
        yield "No option can be ranked." if undecided else "No option meets its expectations."
    elif best.tied_with:
        rivals = listing(names[position] for position in best.tied_with)
        yield f"The choice is within the noise: {named([best])} cannot be told (~) from {rivals}."
    else:
        allowed = "" if all(each.rank for each in standings) else " that meets its expectations"
        allowed = " that can be ranked" if undecided else allowed
        verb = "seems" if ranking.rough else "is"
        yield f"{named([best])} {verb} the cheapest{allowed}."
    later = itertools.combinations((each for each in standings if each is not best), 2)
    if pairs := [named(pair) for pair in later if pair[1].option.position in pair[0].tied_with]:
        more = f"; and {len(pairs) - _MOST_PAIRS} more pairs" if len(pairs) > _MOST_PAIRS else ""
        yield f"The order is within the noise for {'; '.join(pairs[:_MOST_PAIRS])}{more}."
    if out := [each for each in standings if not (each.rank or each.undecided)]:
        yield f"Out, for failing an expect: {named(out)}."
    if undecided:
        yield f"? Not ranked, as states that were not solved could decide: {named(undecided)}."
    if doubtful := [each for each in standings if each.open and not each.undecided]:
        deciding = ", and may change the choice" if ranking.deciding_limits else ""
        yield f"? The verdict on an expect is within the noise for {named(doubtful)}{deciding}."
    if any(each.rough for each in standings):
        few = f"fewer than {ENOUGH_LOSS_YEARS} years had a loss, or differed"
        yield f"! Rough: {few}, so a rare event may decide."
    if ranking.unlike_demand:
        yield "The options differ in their peak demand. If that is no choice, sweep it as a param."
    if len({bool(study.expectations) for study in studies}) > 1:
        yield "Only some of the options have an expect, and the others are held to no limit."
