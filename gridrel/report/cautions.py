"""What the reader must know before trusting a run."""

from collections.abc import Iterator

from gridrel.dsl.diagnostics import listing
from gridrel.model import short_outages
from gridrel.model.dynamics import COMBINED
from gridrel.model.study import BINDING, COLLAPSES
from gridrel.model.well_being import MARGINAL
from gridrel.report.dynamics import dynamic_cautions
from gridrel.report.figures import format_bounds, format_percent
from gridrel.report.names import INDEX_NAMES
from gridrel.report.text import counted
from gridrel.simulation.first_states import UNSOLVED_STATE
from gridrel.simulation.indices import ENOUGH_LOSS_YEARS, headline, relative_error
from gridrel.simulation.places import Place
from gridrel.simulation.runs import Run

_WIDE_BOUNDS = 0.1


def cautions(run: Run) -> Iterator[str]:
    study = run.study
    if run.audit.failed:
        year, hour = run.audit.failed[0]
        yield (
            f"the solver sheds load in {counted(len(run.audit.failed), 'hour')} that screening "
            f"took as served, of {run.audit.hours:,} audited. The first is hour {hour} of year "
            f"{year}. The figures may be too low: check them with --no-screening"
        )
    if run.collapsed_hours:
        share, first = run.marks[COLLAPSES].figures["share"], run.first_states.get(COLLAPSES)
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
            f"no solver could settle {counted(run.system.unsolved, 'hour')}. The figures leave "
            "them out, and the bounds show how much that can matter"
            + (f". The first is {first}" if first else "")
        )
    elif run.wind and run.wind.unsolved:
        yield f"no solver could find the spill in {counted(run.wind.unsolved, 'hour')}"
    if run.well_being and (more := run.well_being[MARGINAL].unsolved - run.system.unsolved):
        yield (
            f"in {counted(more, 'hour')}, no solver could settle a further outage. They count as "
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
    yield from () if study.only_disturbances else _of_exact_methods(run)
    yield from _of_short_outages(run)
    yield from dynamic_cautions(run)
    for name, response in run.responses.items():
        yield from (f"disturbance '{name}': {note}" for note in response.notes)
    for name, finding in run.findings.items():
        for note in finding.notes:
            yield f"capacity_credit '{name}'{'' if finding.estimate else ' has no answer'}: {note}"
    if study.precision is not None and not run.precision_met:
        judged = run.dynamic.get(Place(COMBINED), run.system)
        name, error = INDEX_NAMES[headline(judged.figures)[0]][0], relative_error(judged)
        reason = f"only {counted(judged.years_with_loss, 'year')} had a loss"
        if error is not None and error > study.precision:
            reason = f"the standard error of {name} is {format_percent(error)}"
        yield (
            f"precision = {format_percent(study.precision)} was not reached by "
            f"max_years = {study.max_years}: {reason}"
        )


def _of_short_outages(run: Run) -> Iterator[str]:
    """Warn of an undercount that only the run shows, as through ratings or overlapping outages.

    An outage's share of the EENS stands for its share of the hours with loss. The interruptions
    that its repair ends are those hours times its repair rate.
    """
    study, (lole, lolf) = run.study, map(run.system.figures.get, ("lole", "lolf"))
    if not (lole and lolf and lolf.value) or short_outages.critical_short_outages(study):
        return
    outage_of = {(part.kind, part.name): part.outage for part in study.parts}
    rates, missed = 0.0, {}
    for part, _, share, _ in run.contributions:
        outage = outage_of.get((part.kind, part.name))
        if outage and outage.mttr_h and (own := short_outages.missed_share(outage)):
            rates += (rate := share.value / outage.mttr_h)
            missed[f"{part.kind} '{part.name}'"] = rate * own
    overlapping = rates * short_outages.missed_at_rate(max(0.0, rates))
    events = lole.value * max(sum(missed.values()), overlapping)
    if (share_missed := events / (events + lolf.value)) > short_outages.MOST_MISSED:
        names = listing(sorted(missed, key=lambda name: -missed[name])[:2])
        yield (
            f"states are read once an hour, which misses about {share_missed:.0%} of the "
            f"interruptions, above all those by {names}. So {short_outages.undercounted(study)} "
            f"will be too low. {short_outages.advice(study)}"
        )


def _of_exact_methods(run: Run) -> Iterator[str]:
    name, figure = headline(run.system.figures)
    if not (run.years or run.system.unsolved) and figure.width > _WIDE_BOUNDS * figure.value:
        advice = "That comes of rounding, which a method that samples does not need"
        if run.enumerated:
            advice = (
                "The value leaves out the states that were not reached, so it is too low. "
                "Raise max_states, lower the floor, or use a method that samples"
            )
        known = f"{format_bounds(figure)} {figure.unit}"
        yield f"{name.upper()} is only known to lie from {known}. {advice}"
