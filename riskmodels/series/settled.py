"""What each contract last settled at, looked up without a pass over every day and contract."""

from functools import cached_property

import numpy as np

from riskmodels.arrays import FloatArray, IntArray, latest_true
from riskmodels.series.moves import price_change


class Settled:
    """The settlements in one line, contract after contract. Place -1 stands for none."""

    def __init__(self, settlements: FloatArray) -> None:
        self._days = len(settlements)
        self._cells = np.flatnonzero(np.isfinite(settlements).T)
        columns, rows = np.divmod(self._cells, self._days)
        self._column = np.append(columns, -1)
        self.row: IntArray = np.append(rows, -1)
        self.price: FloatArray = np.append(settlements[rows, columns], np.nan)

    def latest(self, columns: IntArray, days_ago: int = 0) -> IntArray:
        """For contracts by day and rank, the place of each one's last settlement by that day."""
        rows = np.arange(self._days)[:, None] - days_ago
        places = np.searchsorted(self._cells, columns * self._days + rows, side="right") - 1
        return np.where(self._column[places] == columns, places, -1)

    @cached_property
    def repeats(self) -> IntArray:
        """How many settlements in a row have repeated the price."""
        unchanged = price_change(self.price, np.roll(self.price, 1)) == 0
        moved = ~unchanged | (self._column != np.roll(self._column, 1))
        return np.arange(len(moved)) - latest_true(moved)
