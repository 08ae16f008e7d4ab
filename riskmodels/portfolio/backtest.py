"""What accounts would have been charged on past days, and what they went on to gain or lose."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import pairwise

import numpy as np
import pandas as pd

from riskmodels.arrays import DateArray, FloatArray
from riskmodels.backtest.counts import overlapping_traffic_light
from riskmodels.contracts.listing import as_days
from riskmodels.portfolio.accounts import margin_book
from riskmodels.portfolio.book import Book
from riskmodels.portfolio.market import Market
from riskmodels.portfolio.rules import SimulationRules
from riskmodels.series.outcomes import MOST_DAYS_MISSING

_NEVER = np.datetime64("NaT", "D")


def common_dates(markets: Sequence[Market]) -> DateArray:
    """The dates on which all of the markets have settlements."""
    dates = (market.settlement_dates for market in markets)
    return reduce(lambda first, second: np.intersect1d(first, second, assume_unique=True), dates)


def _lot_pnl(
    market: Market, closes: DateArray, ends: DateArray, contracts: pd.Series, horizon_days: int
) -> FloatArray:
    """One lot's P&L from each close to its end, or to the contract's expiry if that comes first."""
    dates, published = market.settlement_dates, market.outrights
    # After a close, the calendar's next settlement day is known. Later prices mean missing days.
    due = pd.Series(published.effective, published.closes).reindex(dates[:-1])
    missing = np.busday_count(as_days(due.fillna(pd.Series(dates[1:], due.index))), dates[1:])
    day_numbers = np.cumsum([0, *(1 + np.maximum(missing, 0))])

    rows, columns = market.settlements.locate(closes, contracts.to_numpy())
    is_held = market.nearbys[rows] == np.where(columns < 0, -2, columns)[:, None]
    expiry = market.expiry[rows, is_held.argmax(axis=1)]
    start, end, last = (
        np.searchsorted(dates, days, "right") - 1
        for days in (closes, ends, np.minimum(ends, expiry))
    )
    before, after = (
        market.price(np.searchsorted(market.settlements.dates, dates[place]), columns)
        for place in (start, last)
    )
    known = (start >= 0) & (last > start)
    known &= day_numbers[end] - day_numbers[start] <= horizon_days + MOST_DAYS_MISSING
    pnl = np.where(known, market.lot_value * np.round(after - before, 10), np.nan)
    # A contract that has stopped trading has had its last gain or loss.
    return np.where(np.isnat(ends), np.nan, np.where(is_held.any(axis=1), pnl, 0.0))


def _horizon_ends(
    positions: pd.DataFrame, markets: Mapping[str, Market], horizon_days: int
) -> DateArray:
    """For each position, the last day of its account's horizon; NaT if that is still to come."""
    closes, ends = as_days(positions["as_of"]), np.full(len(positions), _NEVER)
    if positions.empty:
        return ends
    numbers, codes = pd.factorize(positions["product"])
    calendars = [markets[code].settlement_dates for code in codes]
    dates = np.unique(np.concatenate(calendars))
    settles = np.zeros((len(codes), len(dates)), bool)
    for row, calendar in zip(settles, calendars, strict=True):
        row[dates.searchsorted(calendar)] = True
    holders = defaultdict(list)
    account_days = positions.groupby(["as_of", "account"]).ngroup()
    for rows in account_days.groupby(account_days).indices.values():
        holders[frozenset(numbers[rows].tolist())].append(rows)
    for products, members in holders.items():
        rows, common = np.concatenate(members), dates[settles[list(products)].all(axis=0)]
        places = np.searchsorted(common, closes[rows], "right") + horizon_days - 1
        ends[rows] = np.append(common, _NEVER).take(places, mode="clip")
    return ends


def position_outcomes(
    positions: pd.DataFrame, markets: Mapping[str, Market], horizon_days: int
) -> pd.DataFrame:
    """Each position's `pnl`, and the `date` on which it ends. Either can be missing.

    `positions` has `as_of`, `account`, `product`, `contract` and `lots`. An account's horizon
    counts the days on which all of its products settled.
    """
    closes, ends = as_days(positions["as_of"]), _horizon_ends(positions, markets, horizon_days)
    pnl = np.empty(len(positions))
    for code, rows in positions.groupby("product").indices.items():
        contracts = positions["contract"].iloc[rows]
        pnl[rows] = _lot_pnl(markets[code], closes[rows], ends[rows], contracts, horizon_days)
    return pd.DataFrame({"date": ends, "pnl": pnl * positions["lots"]}, positions.index)


def historical_margins(
    positions: pd.DataFrame,
    markets: Mapping[str, Market],
    rules: SimulationRules,
    expiring: bool = True,
) -> pd.DataFrame:
    """Margin each account at each close on which it has positions, from what was known then.

    `positions` has `as_of`, `account`, `product`, `contract`, `lots` that are not 0, and optionally
    each position's liquidation `capacity`. The result has a row for each `as_of` and `account`,
    with `gross`, `margin`, its part `no_offset`, the horizon's `pnl` and last `date`, and the
    fewest `days_left` to an expiry. An amount is NaN if any position lacks it.
    """
    positions = positions.sort_values("as_of", kind="stable")
    closes, accounts = as_days(positions["as_of"]), pd.factorize(positions["account"])[0]
    product, contract = (positions[name].to_numpy(object) for name in ("product", "contract"))
    book = Book(0, accounts, product, contract, positions["lots"].to_numpy(float))
    capacity = np.broadcast_to(positions.get("capacity", np.nan), len(positions))
    gross, margin, no_offset, days_left = np.empty((4, len(positions)))
    for start, end in pairwise([*np.unique(closes, return_index=True)[1], len(closes)]):
        day = np.arange(start, end)
        margined = margin_book(
            book.only(day), markets, closes[start], rules, capacity[day], expiring
        )
        gross[day], margin[day] = margined.gross, margined.contributions
        no_offset[day], days_left[day] = margined.parts["no_offset"], margined.days_left
    table = position_outcomes(positions, markets, rules.horizon_days)
    table = table.assign(
        gross=gross, margin=margin, no_offset=no_offset, days_left=days_left.astype(int)
    )
    return account_days(positions, table)


def account_days(positions: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Add up `table`, which has a row for each of `positions`, by close and account."""
    by_day = table.groupby([positions["as_of"], positions["account"]])
    amounts = by_day[["gross", "margin", "no_offset", "pnl"]].sum(skipna=False)
    return amounts.join(by_day[["date", "days_left"]].min()).reset_index()


def shortfalls(days: pd.DataFrame) -> pd.Series:
    """By how much each loss exceeded its margin, or 0. A breach is a shortfall above 0."""
    return np.maximum(-days["pnl"] - days["margin"], 0).round(6)


def backtest_statistics(days: pd.DataFrame, rules: SimulationRules) -> pd.DataFrame:
    """Count and test each account's breaches in the rows of `historical_margins`, by account."""
    shortfall, probability = shortfalls(days), 1 - rules.confidence
    by_account = days.assign(shortfall=shortfall, breach=shortfall > 0).groupby("account")
    table = by_account.agg(
        start=("as_of", "min"),
        end=("date", "max"),
        observations=("pnl", "size"),
        breaches=("breach", "sum"),
        peak_shortfall=("shortfall", "max"),
        mean_margin=("margin", "mean"),
        mean_gross=("gross", "mean"),
    )
    lights = [
        overlapping_traffic_light(breaches.to_numpy(), rules.horizon_days, probability)
        for _, breaches in by_account["breach"]
    ]
    table[["p_value", "zone"]] = pd.DataFrame(lights, table.index)
    return table.assign(expected_breaches=probability * table["observations"])
