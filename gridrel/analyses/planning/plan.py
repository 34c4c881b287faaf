"""A study with candidates: the search for its plan, and the run that judges that on other years."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridrel.analyses.credit.risks import RunVariant, bound
from gridrel.analyses.planning.criteria import CountLimit, EnergyLimit
from gridrel.analyses.planning.search import PlanSearch
from gridrel.analyses.planning.trials import Trial, Trials, stderr_of_groups
from gridrel.analyses.verdicts import judge
from gridrel.dsl.study.marginal import requested, with_policy
from gridrel.dsl.study.plan_scenario import plan_scenario
from gridrel.dsl.study.sweep_points import SweepPoint
from gridrel.model.components import Generator
from gridrel.model.formulas import linear_forms
from gridrel.model.outages import Member
from gridrel.model.policy import AVAILABLE, INCREMENT, SHED, Decision
from gridrel.model.resizing import by_member, per_mw
from gridrel.model.storage import Store
from gridrel.model.study import Network, Study
from gridrel.model.system import System
from gridrel.simulation.results.estimates import ENOUGH_LOSS_YEARS, Estimate
from gridrel.simulation.results.plan import Plan, Priced, with_plan
from gridrel.simulation.results.run import Run


def run_plan(point: SweepPoint, runner: RunVariant) -> Run:
    """Find the plan of a study, and return the run of the planned system on the study's own years.

    If no plan is found, that is the run with every candidate at its largest.
    """
    study, trials = point.study, Trials(point.study, runner, point.binder)
    search = PlanSearch(study, trials, [0.0] * len(study.candidates))
    if search.best and study.precision is not None:  # a safer system needs more years for that
        years, trials.years = trials.years, trials.years_for_precision(search.best.sizes)
        if trials.years > years:
            search = PlanSearch(study, trials, search.best.sizes)
    plan = _plan(point, search, trials)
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
    plan = replace(plan, notes=(*plan.notes, *_missed_later(plan, run)))
    seconds, solves = run.seconds + trials.seconds, run.solves + trials.solves
    return replace(run, plan=plan, seconds=seconds, solves=solves)


def _missed_later(plan: Plan, run: Run) -> Iterator[str]:
    """Yield a note if the plan misses in the study's own years what it met in the search's."""
    criteria = replace(run, study=replace(run.study, expectations=plan.asked.criteria))
    if plan.sizes and run.years and not all(verdict.met for verdict in judge(criteria)):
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
    return not (isinstance(source, Generator) and source.rule and not source.capacity_mw)


def _plan(point: SweepPoint, search: PlanSearch, trials: Trials) -> Plan:
    study, best = point.study, search.best
    reasons = list(_reasons_to_be_local(point, search))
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
        criteria=tuple(_priced(search, best, k, each) for k, each in enumerate(search.limits)),
        scenario=plan_scenario(point, best.sizes, best.cost),
    )


def _priced(search: PlanSearch, best: Trial, position: int, limit: EnergyLimit) -> Priced:
    """Return a criterion's index in the search's years, and its price.

    The price is a candidate's cost over what it saves, and so has the relative error of that.
    """
    found, lost = best.verdicts[position].estimate, float(best.lost[:, limit.sum].sum())
    if (price := search.price(best, limit)) is None:
        return Priced(found, None, None)
    saved = best.saved[:, :, limit.sum] @ np.array(best.sizes)
    error = price * stderr_of_groups(saved) / abs(saved.sum()) if saved.sum() else 0.0
    of_sum = Estimate(price, float(error), "$/$" if found.unit.startswith("$") else "$/MWh")
    per_unit = of_sum.times(lost / found.value, f"$/yr per {found.unit}") if found.value else None
    return Priced(found, None if found.unit.startswith("$") else of_sum, per_unit)


def _notes(search: PlanSearch, trials: Trials, is_local: bool) -> Iterator[str]:
    """Yield what a user must know before trusting the plan."""
    if not search.best and search.converged:
        verb = "no plan was found that meets" if is_local else "no plan meets"
        yield (
            f"{verb} the criteria. The indices are those with every candidate at its largest: "
            "raise up_to, or add a candidate where load is lost"
        )
    elif not search.converged:
        outcome = "a cheaper plan may exist" if search.best else "none of them met the criteria"
        yield f"the search stopped unfinished after {trials.runs} runs, and {outcome}"
    if search.best and search.years_differ and any(search.best.sizes):
        sums = {limit.sum for limit in search.limits} or {0}
        lossy = min(np.count_nonzero(search.best.lost[:, k]) for k in sums)
        if lossy < min(ENOUGH_LOSS_YEARS, trials.years):
            yield (
                f"the plan rests on only {lossy} of the search's years with a loss, and so is "
                "tuned to those. Simulate more years"
            )
    if trials.unknown_hours:
        yield f"the search left out {trials.unknown_hours:,} hours for which it found no derivative"


def _reasons_to_be_local(point: SweepPoint, search: PlanSearch) -> Iterator[str]:
    """Yield why the loss need not be convex in the sizes, so that the cuts bound nothing."""
    study, found = point.study, False
    for holds, reason in _tests_of_convexity(point, search):
        if not holds:
            found = True
            yield reason
    if search.cuts.lowered and not (found or study.by_table):
        yield "the loss was seen not to be convex in the sizes"


def _tests_of_convexity(point: SweepPoint, search: PlanSearch) -> Iterator[tuple[bool, str]]:
    study = point.study
    counts = any(isinstance(limit, CountLimit) for limit in search.limits)
    yield not counts, "a criterion is met by way of a limit on EENS"
    if study.by_table:
        return
    yield not study.energy_limited, "stores and energy budgets are operated without foresight"
    yield study.network is not Network.AC, "the AC power flow is not convex"
    gains_units = any(each.gains_units for each in study.candidates)
    yield not gains_units, "each new unit brings sampled outages of its own"
    whole = all(each.kind == "system" for each in study.criteria)
    yield whole, "the loss of one place depends on how the policy shares it"
    yield _minimises(study, search), "the policy does not first minimise what the plan is judged by"
    members = {member for each in study.candidates for member in each.of}
    indirect = any(rule.reads for rule in study.system.rules) and "wind_farm" in dict(members)
    hidden = any(s.distributed and (s.kind, s.name) in members for s in study.system.sources)
    policy = point.binder.with_increments(study.system, sorted(members))
    linear = not linear_forms.is_piecewise(policy.excesses, AVAILABLE, INCREMENT)
    yield linear and not (indirect or hidden), "a rule or a meter turns on the sizes"


def _minimises(study: Study, search: PlanSearch) -> bool:
    """Return whether the policy's first goal is each sum that is limited or priced, to a factor."""
    loads, goals = study.system.loads, study.policy.goals
    own = (
        dict(goals[0].value.terms) if goals else {Decision(SHED, i): 1.0 for i in range(len(loads))}
    )
    first = [own.pop(Decision(SHED, i), 0.0) for i in range(len(loads))]
    if own or not all(isinstance(weight, float) for weight in first):
        return False
    sums = search.weights_in_use
    if study.network is Network.NONE and not study.policy.requirements and np.ptp(sums) == 0:
        return bool(
            min(np.array(first)) > 0
        )  # on one plate, any such goal sheds just what is lacking
    return bool(np.linalg.matrix_rank(np.vstack([first, sums]), rtol=1e-12) == 1)
