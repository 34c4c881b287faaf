"""`gridrel compare`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from gridrel.analyses.comparison import Baseline, obstacle
from gridrel.analyses.ranking import Option, rankings
from gridrel.cli.runner import Runner
from gridrel.cli.status import Status
from gridrel.cli.studies import Chosen, choose_studies, have_solvers
from gridrel.dsl.diagnostics import listing, suggest
from gridrel.model.worth import TOTAL_COST
from gridrel.report.comparison import comparison_entry, print_comparison
from gridrel.report.console import open_console
from gridrel.report.diagnostics import print_message
from gridrel.report.ranking import print_ranking, ranking_entry
from gridrel.report.results import run_entry, to_json
from gridrel.simulation.faults import RunFailed


def compare_paths(
    paths: Sequence[Path],
    base: str | None,
    only: Sequence[str],
    options: Sequence[str],
    overrides: Mapping[str, str],
    years: int | None,
    workers: int | None,
    as_json: bool,
) -> Status:
    chosen = choose_studies(paths, [*only, base] if only and base else only, overrides)
    ordered = chosen and _base_first(chosen, base)
    if not ordered:
        return Status.BAD_INPUT
    first, *variants = (each.study for each in ordered.values())
    swept = [each.name for study in (first, *variants) for each in study.swept]
    for name in (name for name in options if name not in swept):
        print_message("error", f"no study sweeps '{name}'", suggest(name, swept))
        return Status.BAD_INPUT
    for variant in variants:
        if found := obstacle(first, variant):
            print_message("error", *found)
            return Status.BAD_INPUT
    if not have_solvers([first, *variants]):
        return Status.FAILED
    if others := [variant.title for variant in variants if variant.seed != first.seed]:
        print_message("note", f"{listing(others, most=3)} will take the base's seed, {first.seed}")
    if years and first.max_years:  # an exact study has none
        first = replace(first, precision=None, min_years=years, max_years=years)

    status, comparisons = Status.DONE, []
    with Runner([first], workers, screening=True) as runner:
        try:
            baseline = Baseline(first, runner.run)
            for variant in variants:
                comparisons.append(baseline.compare(variant))
        except RunFailed:
            status = Status.FAILED
    if not comparisons:
        return status
    runs = [baseline.run, *(comparison.run for comparison in comparisons)]
    costs = [baseline.costs, *(comparison.costs for comparison in comparisons)]
    ranked = []
    if status is Status.DONE:  # the best may be among those that are missing
        ranked = rankings(list(map(Option, range(len(runs)), runs, costs)), options)
    if as_json:
        text = to_json(
            complete=status is Status.DONE,
            runs=[run_entry(run, c.name) for run, c in zip(runs, ordered.values(), strict=False)],
            comparisons=[comparison_entry(found, k) for k, found in enumerate(comparisons, 1)],
            rankings=list(map(ranking_entry, ranked)),
        )
        open_console().out(text, end="")
    else:
        names = list(ordered)[: len(comparisons) + 1]
        print_comparison(baseline.run, comparisons, names, console := open_console())
        for ranking in ranked:
            print_ranking(ranking, names, console)
    unpriced = [n for n, run in zip(ordered, runs, strict=False) if not run.figure(TOTAL_COST)]
    if unpriced and any(run.study.system.outlays for run in runs):
        print_message("warning", f"not ranked, for want of a total cost: {listing(unpriced)}")
    return status


def _base_first(chosen: Sequence[Chosen], base: str | None) -> dict[str, Chosen] | None:
    """By the shortest names that tell them apart."""
    files, studies = {each.name for each in chosen}, {each.study.name for each in chosen}
    named: dict[str, Chosen] = {}
    for each in chosen:
        study = each.study
        by_name = len(study.swept) == 1 and isinstance(study.swept[0].value, str)
        point = study.swept[0].text if by_name else study.point
        parts = [each.name * (len(files) > 1), study.name * (len(studies) > 1), point]
        named.setdefault(" ".join(filter(None, parts)), each)
    if len(named) < 2:
        hint = "add a study or a sweep, as in: sweep scenario = [[], growth]"
        print_message("error", "there is only one run, and nothing to compare it with", hint)
        return None
    wanted = "".join((base or "").split())
    for name, each in named.items():
        ways = ("", name, each.study.name, each.study.point, each.name)
        if wanted in ("".join(way.split()) for way in ways):
            return {name: each} | named
    print_message(
        "error", f"there is no run '{base}' to take as the base", suggest(base or "", named)
    )
    return None
