"""Series from prices."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from riskmodels.api.inputs import Table, curve_of, in_order, require_basis
from riskmodels.contracts.products import Product
from riskmodels.series import diagnostics
from riskmodels.series.constant_maturity import at_maturity
from riskmodels.series.moves import Basis, move
from riskmodels.series.roll import Roll
from riskmodels.series.weekly import weekly_closes


def rollover_series(
    prices: pd.DataFrame,
    product: str | Product,
    *,
    nearbys: int = 10,
    basis: Basis = "pnl",
    roll: Literal["expiry", "delivery-month"] = "expiry",
    roll_days_before: int = 0,
) -> pd.DataFrame:
    """Each nearby's moves, by date, from `date`, `contract`, `settle` and an optional `expiry`.

    A move is always one contract's. It is NaN on a contract's first day, without a price, and as a
    return from or to a price that is not positive.
    """
    require_basis(basis)
    curve = curve_of(prices, product, nearbys, Roll(roll, roll_days_before))
    ranks = pd.RangeIndex(1, nearbys + 1, name="nearby")
    table = pd.DataFrame(curve.moves(basis), pd.Index(curve.dates, name="date"), ranks)
    return table.dropna(axis=1, how="all")


def constant_maturity_series(
    prices: pd.DataFrame,
    product: str | Product,
    days: Sequence[int],
    *,
    index: Literal["pnl", "return", "value"] = "pnl",
    weekly: bool = False,
) -> pd.DataFrame:
    """One column for each maturity in calendar `days`.

    The P&L and return indices hold the two contracts around it, with weights fixed at the start of
    each period, among those that last through the period. The value index interpolates prices, and
    so can't be held. Beyond the curve's ends, the nearest contract is used.
    """
    if index not in ("pnl", "return", "value"):
        raise ValueError(f"the index is one of pnl, return and value, not {index!r}")
    curve = curve_of(prices, product, 1)
    rows = weekly_closes(curve.dates) if weekly else slice(None)
    dates, settle, expiry = curve.dates[rows], curve.settlements[rows], curve.listing.expiry[rows]
    days_left = np.where(
        np.isfinite(settle), (expiry - dates[:, None]) / np.timedelta64(1, "D"), np.nan
    )
    if index == "value":
        values, days_left = settle, np.where(days_left >= 0, days_left, np.nan)
    else:
        values = move(settle[1:], settle[:-1], "pnl" if index == "pnl" else "simple")
        dates, days_left = (
            dates[1:],
            np.where(expiry[:-1] >= dates[1:, None], days_left[:-1], np.nan),
        )
    values = np.where(np.isnan(days_left), np.nan, values)
    columns = {maturity: at_maturity(values, days_left, maturity) for maturity in days}
    return pd.DataFrame(columns, pd.Index(dates, name="date")).rename_axis(columns="days")


def price_moves(prices: Table, basis: Basis = "pnl") -> Table:
    """The changes or returns of a spot price, or of any other that never rolls."""
    require_basis(basis)
    prices = in_order(prices)
    return prices * 0 + move(prices.to_numpy(), prices.ffill().shift().to_numpy(), basis)


def sample_weekly(prices: Table) -> Table:
    """The prices of each Wednesday, else the Tuesday, else the Monday. Take moves after this."""
    prices = in_order(prices).dropna(how="all")
    return prices[weekly_closes(pd.DatetimeIndex(prices.index).tz_localize(None).to_numpy())]


def diagnose(moves: Table) -> pd.DataFrame:
    """Moments, and tests of normality, memory and unit roots: one row for each."""
    rows = [
        (name, *measure)
        for name, column in pd.DataFrame(in_order(moves)).items()
        for measure in diagnostics.describe_moves(column.to_numpy())
    ]
    return pd.DataFrame(rows, columns=["series", *diagnostics.COLUMNS])
