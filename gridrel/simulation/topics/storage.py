"""How storage and demand response are used: their energy, cycles and state of charge."""

from dataclasses import replace
from functools import partial

import numpy as np

from gridrel.model import storage
from gridrel.model.indices import unit_of
from gridrel.model.states import Floats
from gridrel.model.storage import DemandResponse, Store
from gridrel.simulation.results.batch import Batch
from gridrel.simulation.results.estimates import Estimate, Estimates, Indices, Sums
from gridrel.simulation.results.rows import ResultKey
from gridrel.simulation.results.run import Run
from gridrel.simulation.topics.base import Chunk, Tally, Topic

# The indices that a unit lacks if it can hold no energy.
_OF_CAPACITY = ("cycles", "hours_empty", "state_of_charge", "final_state_of_charge")


class _StorageTally(Tally):
    """The tally that hands on the `[year, unit, measure]` totals of the storage chronology."""

    def end(self, chunk: Chunk) -> Floats:
        no_storage = np.zeros((len(chunk.totals), 0, storage.MEASURES))
        stores = len(self.study.system.stores)
        return chunk.storage.totals[:, :stores] if chunk.storage else no_storage


class StorageUse(Topic):
    """The indices of each storage unit and each demand response."""

    name = "storage"
    SAVED = ("_stores",)
    tally = _StorageTally

    def start(self) -> None:
        self._stores = Sums(len(self.study.system.stores), columns=storage.MEASURES)

    def add(self, batch: Batch, tallied: list[Floats]) -> None:
        self._stores.add(np.concatenate(tallied))

    def results(self, run: Run) -> Run:
        sums, found = self._stores, {}
        for row, store in enumerate(self.study.system.stores):
            estimate = self._of_response if isinstance(store, DemandResponse) else self._of_storage
            years_used = int(sums.nonzero_years[row, storage.HOURS_DISCHARGING])
            indices = Indices(estimate(row, store), sums.years, years_used, 0)
            found[ResultKey(store.kind, store.name)] = indices
        return replace(run, stores=found)

    def _means(self, row: int, **measures: int) -> Estimates:
        """Estimate indices that are the annual means of these measures."""
        return {n: self._stores.mean(row, k, unit_of(n, self.study)) for n, k in measures.items()}

    def _of_response(self, row: int, store: Store) -> Estimates:
        """Estimate a demand response's calls, hours, load shifted, payback and forced payback."""
        found = self._means(
            row,
            hours_called=storage.HOURS_DISCHARGING,
            put_off=storage.DISCHARGED,
            paid_back=storage.CHARGED,
            fell_due=storage.FORCED_PAYBACK,
        )
        owed = self._stores.mean(row, storage.MISSING_AT_END, "")
        if isinstance(store, DemandResponse) and store.call_length_h:
            found = self._means(row, calls=storage.CALLS) | found
        return found | {"owed_at_end": owed.times(1 / store.charge_efficiency, "MWh")}

    def _of_storage(self, row: int, store: Store) -> Estimates:
        """Estimate a storage unit's hours, energy, full cycles and state of charge."""
        mean = partial(self._stores.mean, row)

        def state_of_charge(column: int, hours: int) -> Estimate:
            missing = mean(column, "").times(100 / store.energy_mwh / hours, "%")
            return replace(missing, value=max(0.0, 100 - missing.value))

        found = self._means(
            row,
            hours_discharging=storage.HOURS_DISCHARGING,
            discharged=storage.DISCHARGED,
            charged=storage.CHARGED,
        )
        if not store.energy_mwh:
            return found | dict.fromkeys(_OF_CAPACITY)
        cycle_mwh = store.energy_mwh * store.discharge_efficiency
        return found | {
            "cycles": mean(storage.DISCHARGED, "").times(
                1 / cycle_mwh, unit_of("cycles", self.study)
            ),
            **self._means(row, hours_empty=storage.HOURS_EMPTY),
            "state_of_charge": state_of_charge(storage.MISSING, self.study.hours),
            "final_state_of_charge": state_of_charge(storage.MISSING_AT_END, 1),
        }
