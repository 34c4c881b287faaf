"""What the reader must know before trusting a run."""

from collections.abc import Iterator

from gridrel.model.dynamics import COMBINED
from gridrel.model.indices import INDICES
from gridrel.model.study import BINDING, COLLAPSES, Network
from gridrel.model.well_being import MARGINAL
from gridrel.report.formatting.estimates import format_bounds, format_percent
from gridrel.report.formatting.text import counted
from gridrel.report.warnings.short_outages import short_outage_warnings
from gridrel.simulation.hourly.first_states import UNSOLVED_STATE
from gridrel.simulation.results.estimates import ENOUGH_LOSS_YEARS, headline, relative_error
from gridrel.simulation.results.rows import Count, ResultKey
from gridrel.simulation.results.run import Run

_WIDE_BOUNDS = 0.1
# Fewer events than this share would hardly move an index, were they followed further.
_MANY_DRIFT = 0.05


def run_warnings(run: Run) -> Iterator[str]:
    """Yield each warning of a run, such as of unsolved hours or a precision that was missed."""
    study = run.study
    if run.audit.failed:
        year, hour = run.audit.failed[0]
        yield (
            f"the solver sheds load in {counted(len(run.audit.failed), 'hour')} that screening "
            f"took as served, of {run.audit.hours:,} audited. The first is hour {hour} of year "
            f"{year}. The figures may be too low: check them with --no-screening"
        )
    if run.collapsed_hours:
        share, first = run.marks[COLLAPSES].estimates["share"], run.first_states.get(COLLAPSES)
        yield (
            f"in {counted(run.collapsed_hours, 'hour')}, an island had no operating point within "
            "its limits whatever was shed, and so collapsed"
            + (f". Such hours have {format_percent(share.value)} of the EENS" if share else "")
            + ". Can its units, or a reactor, absorb its line charging?"
            + (f" The first is {first}; gridrel state names the limits to blame" if first else "")
        )
    if run.system.unsolved:
        first = run.first_states.get(UNSOLVED_STATE)
        yield (
            f"no solver could solve {counted(run.system.unsolved, 'hour')}. The figures leave "
            "them out, and the bounds show how much that can matter"
            + (f". The first is {first}" if first else "")
        )
    elif run.wind and run.wind.unsolved:
        yield f"no solver could find the spill in {counted(run.wind.unsolved, 'hour')}"
    if run.well_being and (more := run.well_being[MARGINAL].unsolved - run.system.unsolved):
        yield (
            f"in {counted(more, 'hour')}, no solver could solve a further outage. They count as "
            "neither healthy nor marginal, and the bounds show how much that can matter"
        )
    lines = (each.unsolved for place, each in run.counted.items() if place.kind in BINDING)
    if (more := max(lines, default=0) - run.system.unsolved) > 0:
        yield f"no solver could find which lines bind in {counted(more, 'hour')}"
    if run.differing_years is not None and run.differing_years < ENOUGH_LOSS_YEARS:
        yield (
            f"the network changed the loss in only {counted(run.differing_years, 'year')}, so the "
            "errors are rough, and a rarer event may be missing. More years would show it"
        )
    if run.tabled or run.enumerated:
        yield from _of_exact_methods(run)
    yield from short_outage_warnings(run)
    yield from _of_dynamics(run)
    for name, response in run.responses.items():
        yield from (f"disturbance '{name}': {note}" for note in response.notes)
    for name, credit in run.credit_results.items():
        for note in credit.notes:
            yield f"capacity_credit '{name}'{'' if credit.estimate else ' has no answer'}: {note}"
    yield from run.plan.notes if run.plan else ()
    if (
        more := max((v.unsolved for v in run.marginal.values()), default=0) - run.system.unsolved
    ) > 0:
        yield (
            f"the marginal values marked ? leave out up to {counted(more, 'hour')} in which a step "
            "makes the loss jump, or no solver could take one"
        )
    if study.precision is not None and not run.precision_met:
        judged = run.dynamic.get(ResultKey(COMBINED), run.system)
        name, error = INDICES[headline(judged.estimates)[0]].label, relative_error(judged)
        reason = f"only {counted(judged.years_with_loss, 'year')} had a loss"
        if error is not None and error > study.precision:
            reason = f"the standard error of {name} is {format_percent(error)}"
        yield (
            f"precision = {format_percent(study.precision)} was not reached by "
            f"max_years = {study.max_years}: {reason}"
        )


def _of_exact_methods(run: Run) -> Iterator[str]:
    """Yield a warning if the bounds of an exact result are wide."""
    name, estimate = headline(run.system.estimates)
    if not run.system.unsolved and estimate.width > _WIDE_BOUNDS * estimate.value:
        advice = "That comes of rounding, which a method that samples does not need"
        if run.enumerated:
            advice = (
                "The value leaves out the states that were not reached, so it is too low. "
                "Raise max_states, lower the floor, or use a method that samples"
            )
        known = f"{format_bounds(estimate)} {estimate.unit}"
        yield f"{name.upper()} is only known to lie from {known}. {advice}"


def _of_dynamics(run: Run) -> Iterator[str]:
    """Yield the warnings of events that were not solved, still drift, or were wrongly pruned."""
    counts = run.event_counts
    if unsolved := counts.get(Count.UNSOLVED):
        hint = ". A disturbance says why. If it is for voltages, network = ac sheds load for them"
        yield (
            f"{unsolved:,} of {counted(counts[Count.EVENTS], 'event')} could not be simulated, for "
            "want of an operating point at rest or of a solution. The dynamic figures leave them "
            "out, and the bounds show how much that can matter"
            + ("" if run.study.network is Network.AC else hint)
        )
    if counts and counts[Count.DRIFTING] > _MANY_DRIFT * counts[Count.EVENTS]:
        share = format_percent(counts[Count.DRIFTING] / counts[Count.EVENTS])
        yield (
            f"in {share} of the events, the frequency still left nominal at the horizon. With a "
            "longer one, more load may be lost"
        )
    if missed := counts.get(Count.MISSED):
        yield (
            f"{missed:,} of the {counted(counts[Count.AUDITED], 'event')} that pruning would have "
            "skipped lost load. Each counts for those that were skipped, which widens the errors: "
            "lower its limits"
        )
