"""The work of `gridrel compare`: variants against a base, and their ranking by cost."""

from collections.abc import Sequence
from dataclasses import replace

from gridrel.analyses.comparison import Baseline, Comparison, pairing_obstacle
from gridrel.analyses.ranking import Option, rankings
from gridrel.api.diagnostics import Diagnostic, check_range, refusal
from gridrel.api.finished_runs import FinishedRuns
from gridrel.api.loading import Library
from gridrel.api.results import Results
from gridrel.api.runner import Options, Runner
from gridrel.api.selection import Chosen, choose_studies, need_solvers, refuse_candidates
from gridrel.dsl.diagnostics import listing, suggest
from gridrel.dsl.schema.common import MAX_YEARS
from gridrel.model.indices import TOTAL_COST
from gridrel.report.commands.compare import comparison_entry, print_comparison
from gridrel.report.commands.ranking import print_ranking, ranking_entry
from gridrel.report.formatting.console import open_console
from gridrel.report.run_view import run_views


def compare_studies(
    library: Library,
    only: Sequence[str],
    base: str | None,
    choices: Sequence[str],
    years: int | None,
    options: Options,
) -> Results:
    """Run the base, and each variant on the same years, and return all their results.

    `only` names the studies to take, and `choices` the sweeps whose values are ranked as options.
    """
    check_range("years", years, 1, MAX_YEARS)
    ordered = _base_first(choose_studies(library, [*only, base] if only and base else only), base)
    first, *variants = (each.study for each in ordered.values())
    swept = [each.name for study in (first, *variants) for each in study.swept]
    for name in (name for name in choices if name not in swept):
        raise refusal(f"no study sweeps '{name}'", suggest(name, swept))
    refuse_candidates([first, *variants], "it has no one system to compare")
    for variant in variants:
        if found := pairing_obstacle(first, variant):
            raise refusal(*found)
    need_solvers([first, *variants])
    if others := [variant.title for variant in variants if variant.seed != first.seed]:
        message = f"{listing(others, most=3)} will take the base's seed, {first.seed}"
        options.tell(Diagnostic("note", message))
    if years and first.max_years:  # an exact study has none
        first = replace(first, precision=None, min_years=int(years), max_years=int(years))

    given = {"--base": [base], "--study": only, "--option": choices, "--years": [years]}
    flags = [str(word) for flag, each in given.items() for v in each if v for word in (flag, v)]
    inputs = library.inputs((each.path for each in ordered.values()), "compare", flags)
    runner = Runner([first], options)
    extras = {"comparisons": [], "rankings": [], "inputs": inputs}
    finished = FinishedRuns(len(ordered), extras, options, library.home)

    def work() -> None:
        comparisons: list[Comparison] = []
        try:
            with runner:
                baseline = Baseline(first, runner.run)
                for variant in variants:
                    comparisons.append(baseline.compare(variant))
        finally:
            if comparisons:
                _conclude(baseline, comparisons, ordered, choices, finished, options)

    return finished.finish(work)


def _conclude(
    baseline: Baseline,
    comparisons: Sequence[Comparison],
    ordered: dict[str, Chosen],
    choices: Sequence[str],
    finished: FinishedRuns,
    options: Options,
) -> None:
    """Rank, store and print the comparisons that are finished."""
    runs = [baseline.run, *(comparison.run for comparison in comparisons)]
    costs = [baseline.costs, *(comparison.costs for comparison in comparisons)]
    names, ranked = list(ordered)[: len(runs)], []
    if len(runs) == len(ordered):  # or else the best may be among those that are missing
        ranked = rankings(list(map(Option, range(len(runs)), runs, costs)), choices)
    for run, name in zip(runs, names, strict=True):
        finished.keep(run, ordered[name].name)
    finished.extras["comparisons"] = [comparison_entry(c, k) for k, c in enumerate(comparisons, 1)]
    finished.extras["rankings"] = [ranking_entry(ranking, names) for ranking in ranked]
    finished.publish()
    if options.echo:
        console, views = open_console(), run_views(finished.entries)
        print_comparison(runs, views, finished.extras["comparisons"], names, console)
        for entry in finished.extras["rankings"]:
            print_ranking(entry, views, names, console)
    unpriced = [name for name, run in zip(names, runs, strict=True) if not run.estimate(TOTAL_COST)]
    if unpriced and any(run.study.system.outlays for run in runs):
        message = f"not ranked, for want of a total cost: {listing(unpriced)}"
        options.tell(Diagnostic("warning", message))


def _base_first(chosen: Sequence[Chosen], base: str | None) -> dict[str, Chosen]:
    """Return the runs with the base first, by the shortest names that tell them apart."""
    files, studies = {each.name for each in chosen}, {each.study.name for each in chosen}
    named: dict[str, Chosen] = {}
    for each in chosen:
        study = each.study
        by_name = len(study.swept) == 1 and isinstance(study.swept[0].value, str)
        point = study.swept[0].text if by_name else study.point
        words = [each.name if len(files) > 1 else "", study.name if len(studies) > 1 else "", point]
        named.setdefault(" ".join(filter(None, words)), each)
    if len(named) < 2:
        hint = "add a study or a sweep, as in: sweep scenario = [[], growth]"
        raise refusal("there is only one run, and nothing to compare it with", hint)
    wanted = "".join((base or "").split())
    for name, each in named.items():
        ways = ("", name, each.study.name, each.study.point, each.name)
        if wanted in ("".join(way.split()) for way in ways):
            return {name: each} | named
    raise refusal(f"there is no run '{base}' to take as the base", suggest(base or "", named))
