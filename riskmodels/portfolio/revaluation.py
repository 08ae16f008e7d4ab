"""A book's greeks, and its P&L under given shocks."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from riskmodels.arrays import FloatArray
from riskmodels.portfolio.book import Book, ContractKey
from riskmodels.portfolio.instruments import Instruments, Markets, converted
from riskmodels.portfolio.volatility_shocks import POINTS

_NONE: Mapping[Any, FloatArray] = MappingProxyType({})
LEAST_VOLATILITY_SHARE = 0.01
"""A shock leaves at least this share of an option's volatility."""


class MarketMoves(NamedTuple):
    """Each array is by scenario. Whatever is left out does not move."""

    scenarios: int
    prices: Mapping[ContractKey, FloatArray] = _NONE
    """The change in each future's price, in its quoted unit."""
    volatility_factors: Mapping[str, FloatArray] = _NONE
    """By product: 1.2 takes a volatility of 30% to 36%."""
    volatility_points: Mapping[str, FloatArray] = _NONE
    """By product, added after the factor: 5 takes 30% to 35%. Under Bachelier, a point is 1% of the
    future's price."""
    rate_change: FloatArray | float = 0.0
    """In the interest rate, as a fraction."""
    currency_factors: Mapping[str, FloatArray] = _NONE
    """On each currency's worth: 1.1 makes it 10% dearer in every currency that does not move."""
    days: FloatArray | float = 0.0
    """The calendar days that pass."""


class PositionGreeks(NamedTuple):
    """By position; NaN if it can't be priced."""

    delta: FloatArray
    """In lots of the position's future."""
    gamma: FloatArray
    """The change in `delta` when the future's price rises by 1."""
    vega: FloatArray
    """The gain in the account's currency when volatility rises by a point, as in `MarketMoves`."""
    future: FloatArray
    """The future's last price."""
    lot_value: FloatArray
    """What one lot of the future gains when its price rises by 1, in the account's currency."""


def _point(future: float, normal: bool) -> float:
    return 0.01 * abs(future) if normal else 0.01


def book_greeks(book: Book, markets: Markets, close: np.datetime64) -> PositionGreeks:
    instruments = Instruments.of(book, markets, close)
    delta, gamma, vega, future, lot_value = table = np.full((5, len(instruments.value)), np.nan)
    for group in instruments.groups:
        rows, lot_value[group.rows] = group.rows, group.lot_value
        if options := group.options:
            delta[rows], gamma[rows], vega[rows] = options.greeks()
            vega[rows] *= group.lot_value * _point(options.future, options.series.smile.normal)
            future[rows] = options.future
        else:
            market = markets.products[group.code].market
            days = np.arange(market.row(close) + 1)
            column = np.full(len(days), market.settlements.column_of.get(group.contract, -1))
            prices = market.settlements.price(days, column)
            delta[rows], gamma[rows], vega[rows] = 1, 0, 0
            future[rows] = [np.nan, *prices[np.isfinite(prices)][-1:]][-1]
    table[:, np.isnan(instruments.value)] = np.nan
    by_position = table[:, instruments.row]
    by_position[:3] *= book.lots
    return PositionGreeks(*by_position + 0.0)


def revalue(book: Book, markets: Markets, close: np.datetime64, shocks: MarketMoves) -> FloatArray:
    """The P&L in the account's currency, by position and scenario; NaN if it can't be priced.

    The smile moves along with the future, as in the margin's scenarios.
    """
    instruments, still = Instruments.of(book, markets, close), np.zeros(shocks.scenarios)
    losses = np.full((len(instruments.value), shocks.scenarios), np.nan)
    for group in instruments.groups:
        moves = still + shocks.prices.get((group.code, group.contract), 0)
        falls = -moves[None]
        if options := group.options:
            future, unshocked = options.future + moves, np.zeros((len(still), len(POINTS)))
            moved = options.volatilities(future, unshocked, shocks.days)
            point = _point(options.future, options.series.smile.normal)
            volatility = moved * shocks.volatility_factors.get(group.code, 1)
            volatility += point * shocks.volatility_points.get(group.code, still)
            volatility = np.maximum(volatility, LEAST_VOLATILITY_SHARE * moved)
            falls = options.losses(
                options.prices(future, volatility, shocks.days, shocks.rate_change)
            )
        source, target = (
            shocks.currency_factors.get(currency, still + 1)
            for currency in (markets.products[group.code].currency, group.currency)
        )
        losses[group.rows] = converted(group, falls, source / target)
    pnl: FloatArray = -book.lots[:, None] * losses[instruments.row] + 0.0
    return pnl
