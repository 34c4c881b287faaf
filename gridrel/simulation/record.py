"""The annual totals of a whole run. Most are zero, and take no room."""

from functools import cached_property

import numpy as np
from scipy import sparse

from gridrel.model.states import Floats
from gridrel.simulation.annual import MEASURES, Batch


class Record:
    """It is read only once all the batches are in."""

    def __init__(self) -> None:
        self._pieces: list[sparse.csr_array] = []

    def keep(self, batch: Batch) -> None:
        self._pieces.append(sparse.csr_array(batch.totals.reshape(len(batch.years), -1)))

    def of_years(self, years: range) -> Floats:
        totals = self._by_year[years.start : years.stop].toarray()
        return np.asarray(totals).reshape(len(years), -1, MEASURES)

    def each_year(self, row: int, measure: int) -> Floats:
        return np.asarray(self._by_column[:, [row * MEASURES + measure]].toarray()).ravel()

    @cached_property
    def _by_year(self) -> sparse.csr_array:
        pieces, self._pieces = self._pieces, []
        return sparse.vstack(pieces, format="csr")

    @cached_property
    def _by_column(self) -> sparse.csc_array:
        return self._by_year.tocsc()
