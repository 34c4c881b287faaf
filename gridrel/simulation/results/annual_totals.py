"""The annual totals of a whole run. Most are zero, and take no room."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gridrel.model.indices import MEASURES
from gridrel.model.states import Floats
from gridrel.model.study import Study
from gridrel.simulation.results.checkpointable import Arrays, Checkpointable
from gridrel.simulation.results.rows import result_rows, rows_before_areas

_MEASURES_BEFORE_AREAS = 7


class AnnualTotals(Checkpointable):
    """Every year's `totals[row, measure]`, as the rows of a sparse matrix."""

    def __init__(self, study: Study) -> None:
        rows = result_rows(study)
        self._rows, self._older_rows = len(rows), rows_before_areas(rows)
        self._pieces: list[sparse.csr_array] = []

    def keep(self, totals: Floats) -> None:
        """Append the `totals[year, row, measure]` of the next years."""
        self._pieces.append(sparse.csr_array(totals.reshape(len(totals), -1)))

    def of_years(self, years: range) -> Floats:
        """Return the `totals[year, row, measure]` of these years."""
        totals = self._by_year[years.start : years.stop].toarray()
        return np.asarray(totals).reshape(len(years), -1, MEASURES)

    def each_year(self, row: int, measure: int) -> Floats:
        """Return one measure of one row in every year. Call this only once all the years are in."""
        return np.asarray(self._by_column[:, [row * MEASURES + measure]].toarray()).ravel()

    def arrays(self) -> Arrays:
        whole = self._by_year
        csr = {"values": whole.data, "columns": whole.indices, "starts": whole.indptr}
        return csr | {"shape": np.array(whole.shape)}

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        years, width = arrays["shape"].tolist()
        # The checkpoint may be older than some rows or measures. Their sums say they are unknown.
        is_older = width == len(self._older_rows) * _MEASURES_BEFORE_AREAS
        rows = self._older_rows if is_older else np.arange(self._rows)
        row, measure = np.divmod(arrays["columns"], width // len(rows))
        csr = arrays["values"], rows[row] * MEASURES + measure, arrays["starts"]
        self._pieces = [sparse.csr_array(csr, shape=(years, self._rows * MEASURES))]
        self._pieces[0].check_format()

    @property
    def _by_year(self) -> sparse.csr_array:
        if len(self._pieces) > 1:
            self._pieces = [sparse.vstack(self._pieces, format="csr")]
        return self._pieces[0]

    @cached_property
    def _by_column(self) -> sparse.csc_array:
        return self._by_year.tocsc()
