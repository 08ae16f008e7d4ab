"""Price changes and returns."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from riskmodels.arrays import FloatArray

Basis = Literal["pnl", "simple", "log"]


def price_change(later: FloatArray, earlier: FloatArray) -> FloatArray:
    """The difference, less the binary noise that would print -55.9 as -55.900000000000006."""
    return np.round(later - earlier, 10) + 0.0


def move(later: FloatArray, earlier: FloatArray, basis: Basis) -> FloatArray:
    """A change or a return. A return is NaN unless both prices are positive."""
    if basis == "pnl":
        return price_change(later, earlier)
    ratio = later / np.where((later > 0) & (earlier > 0), earlier, np.nan)
    return np.log(ratio) if basis == "log" else ratio - 1


def as_pnl(moves: FloatArray, price: FloatArray, basis: Basis) -> FloatArray:
    """What a move from `price` is worth, in price units."""
    return moves if basis == "pnl" else price * (np.expm1(moves) if basis == "log" else moves)


@dataclass(frozen=True)
class Moves:
    """What a model is fitted to: changes or returns by day and nearby, with none missing."""

    values: FloatArray
    days_left: FloatArray | None = None
    """Calendar days to each contract's expiry, at the start of its move."""
    next_days_left: FloatArray | None = None
    """The same for the contracts of the next move."""

    def _part(self, days: slice, nearbys: slice) -> "Moves":
        parts = (self.days_left, self.next_days_left)
        maturities = (None if part is None else part[days, nearbys] for part in parts)
        return Moves(self.values[days, nearbys], *maturities)

    def select(self, days: int, nearbys: slice) -> "Moves":
        return self._part(slice(days), nearbys)

    def since(self, first: int) -> "Moves":
        return self._part(slice(first, None), slice(None))
