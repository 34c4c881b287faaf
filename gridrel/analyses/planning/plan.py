"""A study with candidates: the search for its plan, and the run that judges that on other years."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridrel.analyses.credit.risks import RunVariant, bound
from gridrel.analyses.planning.convexity import reasons_to_be_local
from gridrel.analyses.planning.criteria import EnergyLimit
from gridrel.analyses.planning.search import PlanSearch
from gridrel.analyses.planning.trials import Trial, Trials
from gridrel.analyses.verdicts import judge
from gridrel.compiler.master import MasterFailed
from gridrel.dsl.study.marginal import lacks_a_unit_to_take_out, requested, with_policy
from gridrel.dsl.study.plan_scenario import plan_scenario
from gridrel.dsl.study.sweep_points import SweepPoint
from gridrel.model.components import Generator
from gridrel.model.outages import Member
from gridrel.model.resizing import by_member, per_mw
from gridrel.model.storage import Store
from gridrel.model.study import Study
from gridrel.model.system import System
from gridrel.simulation.errors import RunFailed
from gridrel.simulation.results.estimates import ENOUGH_LOSS_YEARS, Estimate
from gridrel.simulation.results.plan import Plan, Priced, with_plan
from gridrel.simulation.results.run import Run


def run_plan(point: SweepPoint, runner: RunVariant) -> Run:
    """Find the plan of a study, and return the run of the planned system on the study's own years.

    If no plan is found, that is the run with every candidate at its largest.
    """
    study, trials = point.study, Trials(point.study, runner, point.binder)
    try:
        plan = _plan(point, _search(study, trials), trials)
    except MasterFailed as error:
        hint = "bring each up_to nearer to the size that may be needed"
        raise RunFailed(f"the master problem of the plan failed: {error}", hint) from None
    variant = with_plan(study, plan)
    variant = replace(variant, policy=bound(lambda: point.binder(variant.system)))
    if asked := study.marginal:
        own = ((each.kind, each.name) for each in asked.increments[1:])
        marginal = requested(
            variant, [m for m in own if _can_rise(variant.system, study.system, m)]
        )
        variant = replace(
            variant, marginal=bound(lambda: with_policy(marginal, variant, point.binder))
        )
    run = runner(variant, None, "")
    plan = replace(plan, notes=(*plan.notes, *_judged_otherwise(plan, run)))
    seconds, solves = run.seconds + trials.seconds, run.solves + trials.solves
    return replace(run, plan=plan, seconds=seconds, solves=solves)


def _search(study: Study, trials: Trials) -> PlanSearch:
    search = PlanSearch(study, trials, [0.0] * len(study.candidates))
    if search.best and study.precision is not None:  # a safer system needs more years for that
        years, trials.years = trials.years, trials.years_for_precision(search.best.sizes)
        if trials.years > years:
            return PlanSearch(study, trials, search.best.sizes)
    return search


def _judged_otherwise(plan: Plan, run: Run) -> Iterator[str]:
    """Yield a note if the study's own years judge a plan otherwise than those of the search."""
    criteria = replace(run, study=replace(run.study, expectations=plan.asked.criteria))
    met = all(verdict.met for verdict in judge(criteria))
    if met and not plan.sizes:
        yield (
            "at their largest, the candidates meet the criteria in the years that judge them, "
            "though not in those of the search. That is too close to call: simulate more years"
        )
    elif plan.sizes and run.years and not met:
        yield (
            "the plan meets its criteria in the years of the search, but not in the years that "
            "judge it. The cheapest plan lies on the limit, so that is common. For one that is "
            "sure to meet it, search with a limit that is lower by three standard errors"
        )


def _can_rise(planned: System, written: System, member: Member) -> bool:
    """Return whether a plan has left enough of a source for one more MW of it to have a meaning."""
    source, before = by_member(planned).get(member), by_member(written).get(member)
    if isinstance(source, Store) and not source.power_mw:
        return bool(per_mw(source)) and (source.kind == Store.kind or source == before)
    if isinstance(source, Generator) and source.rule and not source.capacity_mw:
        return False
    return not (source and lacks_a_unit_to_take_out(planned, source))


def _plan(point: SweepPoint, search: PlanSearch, trials: Trials) -> Plan:
    study, best = point.study, search.best
    reasons = reasons_to_be_local(point, search)
    notes = list(_notes(search, trials, is_local=bool(reasons)))
    plan = Plan(study, None, 0.0, trials.runs, trials.years, tuple(reasons), tuple(notes))
    if not best:
        return plan
    return replace(
        plan,
        sizes=best.sizes,
        annual_cost=best.cost,
        objective=search.objective(best),
        lower_bound=None if reasons else search.lower_bound(best),
        criteria=tuple(_priced(search, best, each) for each in search.limits),
        scenario=plan_scenario(point, best.sizes, best.cost),
    )


def _priced(search: PlanSearch, best: Trial, limit: EnergyLimit) -> Priced:
    """Return a criterion's index in the search's years, and its price.

    The price is a candidate's cost over what it saves, and so has the relative error of that.
    """
    found, lost = best.verdicts[limit.position].estimate, float(best.lost[limit.sum])
    if (price := search.price(best, limit)) is None:
        return Priced(found, None, None)
    saved = search.cuts.nearest(best).saved[:, :, limit.sum] @ np.array(best.sizes)
    stderr = saved.std(ddof=1) * np.sqrt(len(saved)) if len(saved) > 1 else 0.0
    error = price * stderr / abs(saved.sum()) if saved.sum() else 0.0
    of_sum = Estimate(price, float(error), "$/$" if found.unit.startswith("$") else "$/MWh")
    per_unit = of_sum.times(lost / found.value, f"$/yr per {found.unit}") if found.value else None
    return Priced(found, None if found.unit.startswith("$") else of_sum, per_unit)


def _notes(search: PlanSearch, trials: Trials, is_local: bool) -> Iterator[str]:
    """Yield what a user must know before trusting the plan."""
    if not search.best and search.converged:
        verb = "no plan was found that meets" if is_local else "no plan meets"
        where = " in the years of the search" * bool(search.years_differ)
        yield (
            f"{verb} the criteria{where}. The indices are those with every candidate at its "
            "largest: raise up_to, or add a candidate where load is lost"
        )
    elif not search.converged:
        outcome = "a cheaper plan may exist" if search.best else "none of them met the criteria"
        yield f"the search stopped unfinished after {trials.runs} runs, and {outcome}"
    if search.best and search.years_differ and any(search.best.sizes):
        sums = {limit.sum for limit in search.limits} or {0}
        lost = search.cuts.nearest(search.best).lost
        lossy = min(np.count_nonzero(lost[:, k]) for k in sums)
        if lossy < min(ENOUGH_LOSS_YEARS, trials.years):
            yield (
                f"the plan has a loss in {lossy} of the search's years, which is too few to rest "
                "on. Simulate more years"
            )
    if trials.unknown_hours:
        yield f"the search left out {trials.unknown_hours:,} hours for which it found no derivative"
