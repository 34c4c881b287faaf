"""Simulating years: sample, screen, solve what is left, and add up."""

import itertools
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gridrel.model import forms
from gridrel.model.policy import HOURS_OFF, TURN
from gridrel.model.states import Floats, History, Ints, States
from gridrel.model.study import CAUSES, MARKS, Network
from gridrel.model.system import HOURS_PER_DAY
from gridrel.sampling.sampler import Sampler
from gridrel.simulation.annual import (
    MEASURES,
    Audit,
    Batch,
    Job,
    bus_places,
    places,
)
from gridrel.simulation.audit import audited_moments
from gridrel.simulation.events import Events
from gridrel.simulation.faults import RunFailed, failure
from gridrel.simulation.tally import tally_causes, tally_loss, tally_spill
from gridrel.solvers.settler import Settler

# Work is cut to these sizes, which bound memory and mostly stay in the processor's cache.
_OUTAGES_AT_ONCE = 50_000
_YEARS_AT_ONCE = 200
_NUMBERS_AT_ONCE = 1_000_000
_FIRST_PIECE = 100


class Settled(NamedTuple):
    """`spill` is there in the years in which it is measured."""

    moments: Ints
    states: States
    shed: Floats
    spill: Floats | None = None
    audit: Audit = Audit()


class Simulator:
    def __init__(self, job: Job) -> None:
        self._study = study = job.study
        self._sampler = sampler = Sampler(study)
        calendar = sampler.calendar
        self._settler = Settler(study, job.program, calendar.loads, calendar.units, job.screening)
        self._places = places(study)
        self._bus_place = bus_places(study)
        self._day = calendar.hours // HOURS_PER_DAY
        self._remembers = forms.uses(study.policy.forms, HOURS_OFF, TURN)
        self._may_fail = bool(study.policy.requirements or job.program.amounts)
        self._ac = study.network is Network.AC
        self._audits = job.screening and self._ac
        fitting = _OUTAGES_AT_ONCE / (sampler.outages.outages_per_year + 1)
        self._years_at_once = int(np.clip(fitting, 1, _YEARS_AT_ONCE))
        size = job.program.matrix.shape[1] + 3 * len(job.program.amounts)
        self._states_at_once = max(1, _NUMBERS_AT_ONCE // size)
        # Pieces start small, so that a rule which can never be met is soon found out.
        self._piece = _FIRST_PIECE if self._may_fail else self._states_at_once

    def warm_up(self) -> None:
        """Load or compile the kernels, so that this does not count as simulation."""
        history, moments = self._sampler.outages.history(range(1)), np.zeros(1, np.int64)
        self._settler.unproven(history, self._sampler.first_rows(range(1)))
        states = self._sampler.states(range(1), history, moments)
        if self._audits:
            audited_moments(0, range(1), len(self._day), history)
            self._settler.audit(states)
        states.available_mw.fill(0)  # a shortage, so as to reach every kernel
        settled = Settled(moments, states, self._settler.settle(states))
        totals, causes = (np.zeros((1, n, MEASURES)) for n in (self._places, len(CAUSES + MARKS)))
        self._add_up([settled], totals, np.zeros(0), causes)
        self._settler.forget()

    def run(self, years: range) -> Batch:
        began, solves, failed = time.perf_counter(), self._settler.solves, None
        totals = np.zeros((len(years), self._places, MEASURES))
        measured = len(range(years.start, min(years.stop, self._study.spill_years)))
        spill = np.zeros((measured, 1 + len(self._study.system.wind_farms), MEASURES))
        causes, audit = np.zeros((len(years), len(CAUSES + MARKS), MEASURES)), Audit()
        cuts = sorted({*range(0, len(years), self._years_at_once), measured, len(years)})
        try:
            for part in itertools.starmap(slice, itertools.pairwise(cuts)):
                pieces = self.settle(years[part])
                audit = audit.then(self._add_up(pieces, totals[part], spill[part], causes[part]))
        except RunFailed as error:
            failed = error
        seconds = time.perf_counter() - began
        solves = self._settler.solves - solves
        return Batch(years, totals, spill, causes, audit, solves, seconds, failed)

    def settle(self, years: range) -> Iterator[Settled]:
        """In order of time, every moment of these years that may have a loss or a spill."""
        history, settler = self._sampler.outages.history(years), self._settler
        spilling = years.stop <= self._study.spill_years and bool(self._study.system.wind_farms)
        if spilling:
            rest = np.arange(len(years) * len(self._day))
        else:
            rest = settler.unproven(history, self._sampler.first_rows(years))
        events = Events(settler.settle, len(self._day))
        if self._audits:
            chosen = audited_moments(self._study.seed, years, len(self._day), history)
        while len(rest):
            moments, rest = np.split(rest, [min(self._piece, self._states_at_once)])
            self._piece += len(moments)
            states = self._sampler.states(years, history, moments)
            shed = events.settle(moments, states) if self._remembers else settler.settle(states)
            piece = Settled(
                moments, states, shed, settler.spill(states, shed) if spilling else None
            )
            if self._may_fail:
                self._stop_at_fault(piece, years, history)
            if self._audits and (rows := np.isin(moments, chosen)).any():
                piece = piece._replace(audit=self._audit(years, moments[rows], states.rows(rows)))
            yield piece

    def _audit(self, years: range, moments: Ints, states: States) -> Audit:
        screened, wrong = self._settler.audit(states)
        year = years.start + 1 + moments // len(self._day)
        failed = zip(year[wrong].tolist(), states.hour[wrong].tolist(), strict=True)
        return Audit(int(screened.sum()), tuple(failed))

    def _stop_at_fault(self, piece: Settled, years: range, history: History) -> None:
        unsettled = np.isnan((piece.shed if piece.spill is None else piece.spill)[:, 0])
        for s in np.flatnonzero(unsettled):
            state, moment = piece.states.rows(slice(s, s + 1)), piece.moments[s : s + 1]
            if fault := self._settler.fault(state):
                year = years[int(moment[0]) // len(self._day)] + 1
                raise failure(
                    fault, self._study, year, state, self._sampler.down(history, moment)[0]
                )

    def _add_up(
        self, pieces: Iterable[Settled], totals: Floats, spilled: Floats, causes: Floats
    ) -> Audit:
        last_loss, audits = np.full(self._places, -1, np.int64), Audit()
        for moments, states, shed, spill, audit in pieces:
            year, audits = moments // len(self._day), audits.then(audit)
            tally_loss(
                moments, shed, states.demand_mw, self._bus_place, self._day, last_loss, totals
            )
            lost = shed.sum(axis=1) > 0
            if spill is not None:
                tally_spill(year, spill, states.available_mw, spilled)
                lost |= (spill.sum(axis=1) > 0) & self._ac  # which a collapse may be behind
            if lost.any():
                why = self._settler.causes(states.rows(lost), shed[lost])
                tally_causes(year[lost], why, causes)
        return audits
