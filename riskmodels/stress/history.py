"""What a past period did to a product's curve and to its implied volatility."""

from collections.abc import Sequence
from datetime import date
from typing import Literal, NamedTuple

import numpy as np

from riskmodels.arrays import DateArray, FloatArray
from riskmodels.portfolio.market import Market
from riskmodels.portfolio.replay import replay_period, same_month, years_back

LONGEST_CLOSURE = np.timedelta64(12, "D")
"""A longer gap between prices is missing history, not a holiday."""


class PastMove(NamedTuple):
    """The move of one contract's counterpart over a period."""

    change: float
    start_price: float
    counterparts: list[str]
    """The counterpart, and each contract that took over from it at an expiry."""
    exact: bool
    """False if the matching contract had no prices then, so that the nearest stands in."""


def known_period(market: Market, start: date, end: date, close: np.datetime64) -> DateArray | None:
    """The period's settlement days and the one before; None if they are not known at `close`."""
    dates = market.settlement_dates
    period = replay_period(dates[dates <= close], start, end)
    if period is None or not market.live_contracts(period[0]):
        return None
    gaps = np.diff(period, append=np.datetime64(end))
    return period if gaps.max() <= LONGEST_CLOSURE else None


def _counterpart(
    contract: str, today: list[str], then: list[str], years: int | None
) -> tuple[str, bool]:
    if years is None:
        place = int(np.searchsorted(today, contract))
        return then[min(place, len(then) - 1)], place < len(then)
    wanted = same_month(contract, years)
    return then[min(int(np.searchsorted(then, wanted)), len(then) - 1)], wanted in then


def past_moves(
    market: Market,
    daily_moves: FloatArray,
    contracts: Sequence[str],
    close: np.datetime64,
    period: DateArray,
    match: Literal["month", "nearby"],
) -> dict[str, PastMove]:
    """Each of today's `contracts` takes the move of the one that had its nearby or its month.

    `daily_moves` are the market's `filled_moves`. After a counterpart's last trading day, the next
    contract's moves are added, so that both legs of a spread move for the whole period. The whole
    curve goes back the same number of years, whatever is held.
    """
    settlements, today = market.settlements, market.live_contracts(close)
    live = [market.live_contracts(day) for day in period[:-1]]
    years = None
    if match == "month":
        choices = years_back(close, period[0])
        years = max(choices, key=lambda n: sum(same_month(c, n) in live[0] for c in today))
    rows = np.searchsorted(settlements.dates, period)
    steps = np.add.reduceat(daily_moves[rows[0] + 1 : rows[-1] + 1], rows[:-1] - rows[0], axis=0)
    lately, moves = np.arange(max(rows[0] - 10, 0), rows[0] + 1), {}
    for contract in contracts:
        first, exact = _counterpart(contract, today, live[0], years)
        names = [next((name for name in listed if name >= first), first) for listed in live]
        change = steps[np.arange(len(names)), [settlements.column_of[n] for n in names]].sum()
        prices = settlements.price(lately, np.full(len(lately), settlements.column_of[first]))
        start_price = [np.nan, *prices[np.isfinite(prices)]][-1]
        moves[contract] = PastMove(float(change), start_price, list(dict.fromkeys(names)), exact)
    return moves


def own_volatility_factor(market: Market, period: DateArray) -> float:
    """The factor by which the period raised the future's own volatility, at its highest."""
    rows = np.searchsorted(market.settlements.dates, period)
    ranks = np.minimum((market.nearbys[rows] >= 0).sum(axis=1), 2) - 1
    volatility = market.shocks.volatility[rows, ranks]
    return float(np.nanmax(volatility) / volatility[0]) if volatility[0] > 0 else 1.0
