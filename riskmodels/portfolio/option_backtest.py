"""Past margins and P&L of accounts that may hold options, or products in another currency."""

from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise

import numpy as np
import pandas as pd

from riskmodels.arrays import DateArray, FloatArray
from riskmodels.contracts.listing import as_days
from riskmodels.portfolio.accounts import Revalued
from riskmodels.portfolio.backtest import account_days, position_outcomes
from riskmodels.portfolio.book import Book, Option
from riskmodels.portfolio.instruments import Markets, TradedProduct
from riskmodels.portfolio.option_margin import margin_accounts


def _prices(
    product: TradedProduct, contract: str, options: list[Option], day: np.datetime64
) -> FloatArray:
    """The settlements of one series' options on `day`, or their prices on that day's smile.

    An option that has expired in the money has become a future, bought or sold at the strike.
    """
    market, expiry = product.market, np.datetime64(options[0].expiry)
    if day < expiry:
        valued = product.options and product.options.value(market, contract, options, day)
        is_known = valued and valued.series.date == day
        return valued.value if valued and is_known else np.full(len(options), np.nan)
    days = np.array([expiry, day if contract in market.live_contracts(expiry) else expiry])
    if cell := market.last_live_cell(contract, day):
        days[1] = min(days[1], market.expiry[cell])
    at_expiry, last = market.price(*market.settlements.locate(days, np.full(2, contract, object)))
    strike = np.array([option.strike for option in options])
    sign = np.array([1 if option.type == "C" else -1 for option in options])
    return np.where(sign * (at_expiry - strike) <= 0, 0, sign * (last - strike) + 0 * at_expiry)


def _pnl(
    book: Book, markets: Markets, closes: DateArray, ends: DateArray, of_futures: FloatArray
) -> FloatArray:
    """Each position's P&L in its account's currency. `of_futures` is its future's in `Market`s'."""
    codes, currencies = book.product.tolist(), markets.currencies
    products = [markets.products[code] for code in codes]
    lot_value = np.array([product.market.lot_value for product in products])
    before, after = np.zeros(len(codes)), of_futures / lot_value / book.lots
    series, paid = defaultdict(list), np.zeros(len(codes), bool)
    options = [] if book.options is None else book.options.tolist()
    for row in np.flatnonzero(book.is_option & np.isfinite(of_futures)).tolist():
        series[closes[row], ends[row], codes[row], book.contract[row], options[row].expiry].append(
            row
        )
    for (close, end, code, contract, _), rows in series.items():
        product, held = markets.products[code], [options[row] for row in rows]
        before[rows], after[rows] = (_prices(product, contract, held, day) for day in (close, end))
        paid[rows] = bool(product.options and product.options.paid)

    sources = [product.currency for product in products]
    pairs = list(zip(sources, markets.account_currencies(book), strict=True))

    def rates(days: DateArray) -> FloatArray:
        keys = list(zip(pairs, np.where(np.isnat(days), closes, days).tolist(), strict=True))
        known = {key: currencies.rate(*key[0], np.datetime64(key[1])) for key in set(keys)}
        return np.array([known[key] for key in keys], float)

    first, last = rates(closes), rates(ends)
    gains = (after - before) * last + paid * before * (last - first)
    pnl: FloatArray = gains * book.lots * [product.point_value for product in products]
    return pnl


def historical_accounts(
    positions: pd.DataFrame,
    markets: Markets,
    observe: Callable[[Revalued, Markets, np.datetime64], object] | None = None,
) -> pd.DataFrame:
    """`historical_margins`, where `positions` may also have `option` and the account's `currency`.

    A day's P&L is NaN if an option's series had no smile at the horizon's start or end. `observe`
    is shown what each close revalued.
    """
    positions = positions.sort_values("as_of", kind="stable")
    closes, count = as_days(positions["as_of"]), len(positions)
    accounts = positions.groupby(["as_of", "account"]).ngroup().to_numpy(np.int64)
    currencies = np.full(accounts.max(initial=0) + 1, "", object)
    if "currency" in positions:
        currencies[accounts] = positions["currency"].fillna("").to_numpy(object)
    held = [
        own if isinstance(own, Option) else None for own in positions.get("option", [None] * count)
    ]
    keys = list(zip(positions["product"], positions["contract"], strict=True))
    book = Book.of(0, accounts, keys, positions["lots"].to_numpy(float), held, currencies)
    futures = {code: product.market for code, product in markets.products.items()}
    outcomes = position_outcomes(positions, futures, markets.rules.horizon_days)
    capacity = np.broadcast_to(positions.get("capacity", np.nan), count)
    gross, margin, no_offset, days_left = np.empty((4, count))
    for start, end in pairwise([*np.unique(closes, return_index=True)[1], count]):
        day = np.arange(start, end)
        today = book.only(day)._replace(account=accounts[day] - accounts[day].min())
        today = today._replace(currencies=currencies[accounts[day].min() :])
        margined = margin_accounts(today, markets, closes[start], capacity[day])
        if observe and margined.revalued:
            observe(margined.revalued, markets, closes[start])
        gross[day], margin[day] = margined.gross, margined.contributions
        no_offset[day], days_left[day] = margined.parts["no_offset"], margined.days_left
    pnl = _pnl(book, markets, closes, as_days(outcomes["date"]), outcomes["pnl"].to_numpy())
    table = outcomes.assign(
        pnl=pnl, gross=gross, margin=margin, no_offset=no_offset, days_left=days_left.astype(int)
    )
    return account_days(positions, table)
