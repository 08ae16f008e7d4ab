"""Measure how plausible each price is, by its size, its neighbours and the rolls.

The `market` suite turns these measures into findings.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from expectations.columns import as_columns, for_each_product, months_in, run_boundaries
from riskmodels.arrays import BoolArray, DateArray, FloatArray, IntArray, MonthArray
from riskmodels.contracts.listing import as_days
from riskmodels.contracts.products import PRODUCTS, Product
from riskmodels.series import screening
from riskmodels.series.roll_signs import jumps_on, rolled_otherwise

VERDICTS = ["sound", "slip", "zero", "spike", "apart", "jump"]
_ROLLED_LIKE = ("CL", "HO", "NG", "BRN", "GO", "ZC", "ZS", "FTSE")
_DAYS_AROUND_EXPIRY = 7
_DEEPEST_RANK = 60


def _misrolled(
    nearby: FloatArray, day: IntArray, months: MonthArray, settle: FloatArray, days_left: FloatArray
) -> BoolArray:
    """Flag the days near an expiry on which the nearbys seem not to roll as the rule says."""
    ranked, days = nearby <= _DEEPEST_RANK, day[-1] + 1
    if not ranked.any() or (depth := int(nearby[ranked].max())) < 4:
        return np.zeros(days, dtype=bool)
    cells = day[ranked], nearby[ranked].astype(int) - 1
    by_rank, delivery = np.full((days, depth), np.nan), np.full((days, depth), np.nan)
    by_rank[cells], delivery[cells] = settle[ranked], months[ranked].astype(np.int64)
    rolls = np.append(False, (delivery[1:] > delivery[:-1]).any(axis=1))
    just_rolled = pd.Series(rolls).rolling(_DAYS_AROUND_EXPIRY, 1).max().to_numpy() > 0
    expiry_is_near = np.zeros(days, dtype=bool)
    expiry_is_near[day[days_left <= _DAYS_AROUND_EXPIRY * 7 / 5]] = True
    return np.asarray(rolled_otherwise(by_rank, rolls) & (just_rolled | expiry_is_near))


def _jumps_like(dates: DateArray, settle: FloatArray) -> IntArray:
    """Test whether a spot series jumps after a future's expiries, as a rolled series would.

    On the first day that there is enough evidence, the result is that future's index in
    `_ROLLED_LIKE`. On all other days it is -1.
    """
    future_index = np.full(len(dates), -1)
    months = np.arange(dates[0].astype("datetime64[M]") - 1, dates[-1].astype("datetime64[M]") + 4)
    for number, code in enumerate(_ROLLED_LIKE):
        expiries = PRODUCTS[code].last_trading_days(months)
        passed = np.searchsorted(expiries[~np.isnat(expiries)], dates)
        jumps = jumps_on(np.diff(settle, prepend=np.nan), np.diff(passed, prepend=passed[0]) > 0)
        if jumps.any():
            future_index[jumps.argmax()] = number
    return future_index


def _measure(product: Product, rows: pd.DataFrame) -> dict[str, Any]:
    """Compute the `market` suite's columns for one product."""
    dates, months, settle = (
        as_days(rows["date"]),
        months_in(rows["contract"]),
        rows["settle"].to_numpy(copy=True),
    )
    starts, accepted = run_boundaries(dates), rows["accepted"].notna().to_numpy(copy=True)
    sizes, firsts = np.diff(starts), starts[:-1]
    day = np.repeat(np.arange(len(sizes)), sizes)
    verdict, expected = screening.screen(
        starts, (months - months.min()).astype(np.int64), settle, accepted
    )
    kept = (verdict != screening.SLIP) & (verdict != screening.ZERO) & (verdict != screening.SPIKE)
    nearby = np.where(rows["expiry"].isna(), rows["nearby"], np.nan)

    low, high = product.usual_prices or (0, np.inf)
    worth = np.abs(settle) * product.price_scale
    unusual = np.logical_and.reduceat((worth < low) | (worth > high), firsts)[day]
    misrolled, lone_roll, last_lost = np.zeros((3, len(rows)), dtype=bool)
    days_left = rows["days_to_expiry"].to_numpy()
    misrolled[firsts] = _misrolled(nearby, day, months, np.where(kept, settle, np.nan), days_left)
    lone = (sizes == 1) & (nearby[firsts] == 1)
    lone_roll[firsts[1:]] = lone[1:] & lone[:-1] & (months[firsts[1:]] != months[firsts[:-1]])
    last_lost[firsts[-1]] = not kept[firsts[-1] :].any()
    jumps_like = np.full(len(rows), -1, dtype=np.int8)
    if product.spot and not product.built_in and kept.any():
        jumps_like[kept] = _jumps_like(dates[kept], settle[kept])
    return {
        "verdict": verdict.astype(np.int8),
        "expected": expected,
        "usual_size": ~(unusual & kept) | accepted,
        "rolls_by_rule": ~misrolled | accepted,
        "lone_roll": lone_roll,
        "jumps_like": jumps_like,
        "spot_with_open_interest": (rows["open_interest"] > 0).to_numpy() & product.spot,
        "last_close_lost": last_lost,
    }


def measure_market(prices: pd.DataFrame, products: Mapping[str, Product]) -> pd.DataFrame:
    """Add the `market` suite's columns to prices sorted by product, day and delivery month."""
    measures = for_each_product(prices, lambda code, rows: _measure(products[code], rows))
    for name, labels in (("verdict", VERDICTS), ("jumps_like", _ROLLED_LIKE)):
        measures[name] = pd.Categorical.from_codes(measures[name], labels)
    return prices.assign(**as_columns(measures, prices.index))
