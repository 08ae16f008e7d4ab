"""An account's margin and cash calls, day by day, if a past period's moves came again."""

from collections.abc import Mapping
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from riskmodels.arrays import BoolArray, DateArray, FloatArray
from riskmodels.contracts.listing import as_days
from riskmodels.margin.table import extend_margins
from riskmodels.portfolio.accounts import margin_book
from riskmodels.portfolio.backtest import common_dates
from riskmodels.portfolio.book import Book, ContractKey
from riskmodels.portfolio.market import Market
from riskmodels.portfolio.replay import (
    coming_contracts,
    coming_days,
    continued_prices,
    missing_prices,
    period_moves,
    replay_period,
    same_month,
    same_nearbys,
    with_cash_calls,
    years_back,
)
from riskmodels.portfolio.settlements import Columns
from tasks.accounts.market_data import MarketData
from tasks.accounts.what_if import Proposal
from tasks.calibrate.policies import refit_and_apply_policies
from tasks.errors import DataError, UsageError
from tasks.log import log
from tasks.series.build import build_series
from tasks.settings.schema import Settings
from tasks.store.tables import read_margins, read_table

MOST_DAYS = 400
Match = Literal["month", "nearby"]


def _require_period(markets: list[Market], start: date, end: date) -> DateArray:
    dates = common_dates(markets)
    period = replay_period(dates, start, end)
    if period is None:
        known = f"from {dates[0]} to {dates[-1]}" if len(dates) else "on no common date"
        raise DataError(
            f"The moves of {start} to {end} are not all known: the account's products have prices"
            f" {known}."
        )
    if len(period) - 1 > MOST_DAYS:
        raise UsageError(f"A period to replay may have at most {MOST_DAYS} settlement days.")
    return period


def _years(
    markets: Mapping[str, Market],
    keys: list[ContractKey],
    close: np.datetime64,
    start: np.datetime64,
) -> int:
    """How many years back every position's counterpart lies. One number keeps spreads whole."""
    choices = years_back(close, start)
    for years in choices:
        if all(
            same_month(name, years) in markets[code].live_contracts(start) for code, name in keys
        ):
            return years
    return choices[0]


def _check_counterpart(market: Market, period: DateArray, key: ContractKey, past: str) -> None:
    """Refuse a counterpart that lacks over half of the period's prices; warn if it lacks any."""
    (code, contract), live = key, market.live_contracts(period[0])
    if past not in live:
        raise DataError(
            f"{code} {contract} can't be replayed, because no matching contract had a price on"
            f" {period[0]}. Choose another period, or another --match."
        )
    log.info("%s %s repeats the moves of %s, then nearby %d.", *key, past, live.index(past) + 1)
    missing, days = missing_prices(market, period, past), len(period) - 1
    problem = f"{code} {past} has no price on {missing} of the period's {days} days"
    if missing > days / 2:
        raise DataError(f"{problem}, so it can't be replayed. Choose another period.")
    if missing:
        log.warning("warning: %s. Those days take its neighbours' moves.", problem)


def as_arrays(table: pd.DataFrame) -> Columns:
    return {
        name: as_days(column) if column.dtype.kind == "M" else column.to_numpy()
        for name, column in table.items()
    }


def _replayed_market(
    settings: Settings, markets: MarketData, code: str, prices: pd.DataFrame, days: DateArray
) -> Market:
    """The product's market with these `prices`, and the margins that the policy would set."""
    store, version = markets.store, markets.version
    series, policy = build_series(settings, code, prices), settings.margin.policy
    champions = read_table(store, version, "champions", code)
    if len(champions):
        coming = pd.DataFrame({"as_of": days, "model": champions["model"].iloc[-1]})
        champions = pd.concat([champions, coming])
    margins = extend_margins(
        series.curve,
        series.pnl_history,
        refit_and_apply_policies(settings, [policy], series, champions)[policy],
        settings.margin.adjustments(code),
        read_margins(store, version, code),
    )
    series_rows = read_table(store, version, "series", code)
    return markets.market_of(code, *map(as_arrays, (prices, series_rows, margins)))


def _open_positions(
    book: Book,
    markets: Mapping[str, Market],
    days: DateArray,
    lot_pnl: FloatArray,
    period: DateArray,
) -> BoolArray:
    """By coming day and position: whether the position is still open after that day's close."""
    is_open = np.array(
        [[c in markets[code].live_contracts(day) for code, c in book.keys] for day in days]
    )
    is_open[:-1] &= np.isfinite(lot_pnl[1:])
    for (code, contract), column in zip(book.keys, is_open.T, strict=True):
        if not column[-1]:
            day = column.argmin() + 1
            log.warning(
                "warning: The position in %s %s is closed on day %d (%s), because it or the"
                " contract that it repeats has expired. The other positions stay.",
                *(code, contract, day, period[day]),
            )
    return is_open


def replay(
    settings: Settings, proposal: Proposal, start: date, end: date, match: Match
) -> pd.DataFrame:
    """Replay the moves from `start` to `end` on the account as it is after the proposed trades.

    Row 0 is the last close. A position is closed when its contract or its counterpart expires.
    """
    data, close = proposal.markets, proposal.close
    book = proposal.book
    if not (keys := book.keys):
        raise UsageError("The account is flat, so there is nothing to replay.")
    if book.is_option.any() or any(data.currency(code) != proposal.currency for code, _ in keys):
        raise UsageError("An account with options, or its own currency, can't be replayed.")
    markets = dict(sorted(data.of(book.product).items()))
    settings.require_products(markets)
    period = _require_period(list(markets.values()), start, end)
    days = coming_days([settings.all_products[code] for code in markets], close, len(period) - 1)
    trading = [key for key in keys if key[1] in markets[key[0]].live_contracts(close)]
    years = _years(markets, trading, close, period[0])

    replayed, lot_pnl = {}, np.full((len(days), len(keys)), np.nan)
    for code, market in markets.items():
        prices, live = (
            read_table(data.store, data.version, "prices", code),
            market.live_contracts(close),
        )
        depth = int(market.outrights.published[-1]) + 1
        priced = coming_contracts(settings.all_products[code], prices, live, days, depth)
        pasts = {name: same_month(name, years) for name in priced}
        if match == "nearby":
            pasts = same_nearbys(market, live + [c for c in priced if c > live[-1]], period[0])
        moves = period_moves(market, period).reindex(
            columns=[pasts.get(name, "") for name in priced]
        )
        moves = moves.set_axis(priced.columns, axis=1).where(priced.to_numpy())
        for key in trading:
            if key[0] == code:
                _check_counterpart(market, period, key, pasts.get(key[1], ""))
                lot_pnl[:, keys.index(key)] = market.lot_value * moves.get(key[1], np.nan)
        prices = continued_prices(prices, priced, moves.to_numpy())
        replayed[code] = _replayed_market(settings, data, code, prices, days)

    is_open, capacity = (
        _open_positions(book, replayed, days, lot_pnl, period),
        data.book_capacities(book, close),
    )
    margins = [data.margin(book, close)] + [
        margin_book(book.only(held), replayed, day, data.rules, capacity[held])
        for day, held in zip(days, is_open, strict=True)
    ]
    table = pd.DataFrame(
        {
            "account": proposal.account,
            "day": range(len(margins)),
            "replayed_date": [None, *map(str, period[1:])],
            "currency": proposal.currency,
            "gross": [margined.gross.sum() for margined in margins],
            "margin": [margined.contributions.sum() for margined in margins],
            "pnl": [0, *np.nan_to_num(lot_pnl) @ book.lots],
        }
    )
    return with_cash_calls(table).round(2)
