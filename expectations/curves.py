"""Measure a product's whole curve and history, for the `days`, `history` and `late` suites."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from expectations.columns import as_text, run_boundaries
from riskmodels.arrays import BoolArray, FloatArray, IntArray, window_sums
from riskmodels.contracts.listing import as_days, contract_names
from riskmodels.contracts.products import Product
from riskmodels.series.curve import Curve
from riskmodels.series.history import History

_GAP_REPORTS = 5


def _contract_lists(curve: Curve, mask: BoolArray) -> pd.api.extensions.ExtensionArray:
    """For each day, list the contracts at the nearbys that `mask` selects, as one text."""
    days, places = np.flatnonzero(mask.any(axis=1)), np.zeros(len(mask), dtype=int)
    places[days] = np.arange(1, len(days) + 1)
    named = contract_names(curve.listing.contracts).to_numpy() if len(days) else np.array([])
    lists = [", ".join(named[curve.today[day, mask[day]]]) for day in days]
    return pd.array(["", *lists], dtype="str").take(places)


def _days_missing(curve: Curve) -> IntArray:
    """For each close, count the settlement days with no prices since the previous close."""
    calendar = curve.product.settlement_days
    between = np.busday_count(curve.dates[:-1] + 1, curve.dates[1:], busdaycal=calendar)
    return np.concatenate([[0], between])


def _first_rows(prices: pd.DataFrame) -> pd.DataFrame:
    """Return each day's date and product, with the file and line of its first price."""
    firsts = run_boundaries(prices["date"].to_numpy())[:-1]
    return as_text(prices[["date", "product", "file", "line"]].iloc[firsts])


def _repeated_days(curve: Curve) -> FloatArray:
    """For a day whose curve repeats a recent day's: how many closes ago that was. Otherwise NaN.

    Curves are compared by contract and by nearby. A run of identical days is reported only once.
    """
    priced = np.isfinite(curve.settle)
    ago = np.where(((curve.pnl == 0).sum(axis=1) >= 3) & ~(np.abs(curve.pnl) > 0).any(axis=1), 1, 0)
    for back in range(1, 6):
        same = ((curve.settle[back:] == curve.settle[:-back]) | ~priced[back:]).all(axis=1)
        # With only a few prices, a match with an earlier day could be a coincidence.
        same &= priced[back:].sum(axis=1) >= (3 if back == 1 else 5)
        ago[back:][same & (ago[back:] == 0)] = back
    first = (ago > 0) & ~((ago == 1) & (np.append(0, ago[:-1]) == 1)) & ~curve.padding
    return np.where(first, ago, np.nan)


def _gaps(curve: Curve, priced: BoolArray) -> BoolArray:
    """Flag the gaps in the curve, by day and rank.

    A gap is a live contract with no price, which either had a price before or lies between two
    contracts that have one.
    """
    if priced.all():
        return ~priced
    before_a_priced = np.logical_or.accumulate(priced[:, ::-1], axis=1)[:, ::-1]
    between = before_a_priced & np.logical_or.accumulate(priced, axis=1)
    # A rolled series has one price a day and leaves each contract before expiry, which is no gap.
    is_rolled_series = np.logical_and.accumulate(priced.sum(axis=1) <= 1)
    seen = curve.ever_settled(curve.today)
    missing: BoolArray = (
        ~priced & (seen | between) & (curve.today >= 0) & ~is_rolled_series[:, None]
    )
    # A nearby that the source stops sending is reported for a week, and not for ever.
    missing &= window_sums(missing.astype(float), _GAP_REPORTS + 1) <= _GAP_REPORTS
    return missing


def measure_days(curve: Curve, prices: pd.DataFrame, stale_days: int) -> pd.DataFrame:
    """Build the table that the `days` suite checks, with one row for each close."""
    priced = np.isfinite(curve.settle)
    turns_stale = priced & (curve.repeats(curve.today) == stale_days)
    return _first_rows(prices).assign(
        settlement_day=curve.product.settles_on(curve.dates),
        days_missing=_days_missing(curve),
        first_missing=np.roll(curve.effective, 1),
        contracts_missing=_contract_lists(curve, _gaps(curve, priced)),
        contracts_stale=_contract_lists(curve, turns_stale),
        repeats_closes_ago=_repeated_days(curve),
    )


def _deepest_contract(curve: Curve) -> str:
    """The latest contract that had a price at the curve's last rank; empty if none had."""
    columns = curve.today[np.isfinite(curve.settle[:, -1]), -1]
    return "".join(contract_names(curve.listing.contracts[columns[-1:]]))


def measure_history(curve: Curve, history: History, prices: pd.DataFrame) -> pd.DataFrame:
    """Build the one row, at the product's last close, that the `history` suite checks."""
    live = curve.today[-1][curve.today[-1] >= 0]
    recent = np.isfinite(curve.settlements[-20:, live])
    moves = curve.pnl[np.isfinite(curve.pnl)]
    constant = len(curve.dates) > 2 and len(moves) > 0 and not moves.any()
    return (
        _first_rows(prices)
        .tail(1)
        .assign(
            constant=constant,
            days_of_history=None if constant else len(history.moves.values),
            depth=curve.depth,
            farthest_contract=_deepest_contract(curve),
            contracts_in_scope=curve.in_scope[-1].sum(),
            share_priced=recent[-1].sum() / recent.sum(axis=1).max() if recent.any() else 1.0,
            longest_gap_in_last_20_closes=_days_missing(curve)[-20:].max(),
        )
        .astype({"days_of_history": "Int64"})
    )


def measure_delays(
    products: Mapping[str, Product], last: pd.DataFrame, as_of: date, today: date, *, waited: bool
) -> pd.DataFrame:
    """Build the table that the `late` suite checks: how far the prices lag behind `as_of`.

    `last` has each `product`'s last `date`, with the `file` and `line` of a price of that day.
    `waited` says that a scheduled run has already waited for the day's prices.
    """
    after_run, listed = np.datetime64(as_of) + 1, [products[code] for code in last["product"]]
    behind = np.array(
        [
            np.busday_count(day + 1, after_run, busdaycal=product.settlement_days)
            for day, product in zip(as_days(last["date"]), listed, strict=True)
        ]
    )
    return last.assign(
        days_behind=behind,
        days_overdue=behind * [waited and product.awaited for product in listed],
        days_in_the_future=(last["date"] - pd.Timestamp(today)).dt.days,
    )
