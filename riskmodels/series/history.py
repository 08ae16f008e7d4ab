"""The history that models learn from: a curve's P&L with no holes and no dead days."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from riskmodels.arrays import BoolArray, FloatArray, IntArray
from riskmodels.series.curve import Curve

LONGEST_MOVE_DAYS = 5


@dataclass(frozen=True)
class History:
    """`pnl` has one row for each day that counts. The other arrays have the curve's rows."""

    pnl: FloatArray
    row: IntArray
    """The last row of `pnl` that is known at each close, or -1."""
    forecastable: BoolArray
    """The days and ranks that are in scope and have enough history behind them."""
    borrowed: BoolArray
    """Where the nearby has less than half of that history as its own."""
    stale: BoolArray
    """Where the effective day's contract has a stale price."""


def build_history(
    curve: Curve,
    min_days: int = 250,
    stale_days: int = 5,
    excluded_dates: Collection[date] = (),
) -> History:
    """Prepare the P&L for the models, from what is known at each close.

    A missing or stale price says nothing of risk, so the nearest nearby's P&L stands in for it,
    from the front if possible, where volatility is usually higher. A day with no P&L at all is left
    out, like padding and excluded dates, so a frozen feed cannot wear a forecast down to zero. A
    move across a gap counts in full up to five days, and is scaled to that length beyond it.
    """
    stale = curve.by_nearby(curve.repeats, curve.today, 0.0) >= stale_days
    scale = np.sqrt(np.minimum(1.0, LONGEST_MOVE_DAYS / curve.pnl_days))
    own = np.where(stale, np.nan, curve.pnl * scale)
    excluded = np.isin(curve.dates, np.array(list(excluded_dates), dtype="datetime64[D]"))
    counts = np.isfinite(own).any(axis=1) & ~curve.padding & ~excluded

    filled = pd.DataFrame(own[counts]).ffill(axis=1).bfill(axis=1).to_numpy()
    days = counts.cumsum()
    own_days = (np.isfinite(own) & counts[:, None]).cumsum(axis=0)
    return History(
        pnl=np.ascontiguousarray(filled),
        row=days - 1,
        forecastable=curve.in_scope & (days >= min_days)[:, None],
        borrowed=2 * own_days < min_days,
        stale=curve.by_nearby(curve.repeats, curve.tomorrow, 0.0) >= stale_days,
    )
