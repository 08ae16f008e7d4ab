"""An account's margin and cash calls, day by day, if a past period's moves came again."""

from collections.abc import Mapping
from datetime import date
from logging import Logger
from typing import Literal

import numpy as np
import pandas as pd

from riskmodels.arrays import BoolArray, DateArray, FloatArray
from riskmodels.contracts.listing import as_days
from riskmodels.margin.table import extend_margins
from riskmodels.portfolio.backtest import common_dates
from riskmodels.portfolio.book import Book, ContractKey
from riskmodels.portfolio.currencies import Currencies
from riskmodels.portfolio.instruments import Markets, TradedProduct
from riskmodels.portfolio.market import Market
from riskmodels.portfolio.option_margin import margin_accounts
from riskmodels.portfolio.option_market import OptionMarket
from riskmodels.portfolio.option_replay import HeldOption, PriceBelowZero, replay_options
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
from riskmodels.stress.volatility import volatility_factors
from tasks.accounts.market_data import MarketData
from tasks.accounts.what_if import Proposal
from tasks.calibrate.policies import refit_and_apply_policies
from tasks.errors import DataError, UsageError
from tasks.log import log as default_log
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


def _check_counterpart(
    market: Market, period: DateArray, key: ContractKey, past: str, log: Logger
) -> None:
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
    changes: FloatArray,
    period: DateArray,
    log: Logger,
) -> BoolArray:
    """By coming day and position: whether the position is still open after that day's close."""
    is_open = np.array(
        [[c in markets[code].live_contracts(day) for code, c in book.keys] for day in days]
    )
    is_open[:-1] &= np.isfinite(changes[1:])
    options = [None] * len(book.lots) if book.options is None else book.options.tolist()
    for (code, contract), option, column in zip(book.keys, options, is_open.T, strict=True):
        name, cause = f"{code} {contract}", "it or the contract that it repeats has expired"
        if option:
            name, expired = f"{name} {option}", days >= np.datetime64(option.expiry)
            if expired.any() and column[: expired.argmax()].all():
                cause = "it expires, and is paid out at what exercise gives"
            column &= ~expired
        if not column[-1]:
            day = column.argmin() + 1
            log.warning(
                "warning: The position in %s is closed on day %d (%s), because %s. The other"
                " positions stay.",
                *(name, day, period[day], cause),
            )
    return is_open


def _replayed_options(
    today: TradedProduct,
    held: list[HeldOption],
    close: np.datetime64,
    days: DateArray,
    period: DateArray,
    moves: pd.DataFrame,
    log: Logger,
) -> tuple[OptionMarket | None, dict[HeldOption, FloatArray]]:
    if not (held and (options := today.options)):
        return None, {}
    factors = volatility_factors(options.history.smiles, period)
    if unknown := int(np.isnan(factors).sum()):
        log.warning(
            "warning: The move in %s's implied volatility is not known on %d of the period's %d"
            " days. On those it stands still, which flatters short options in a crisis.",
            *(options.code, unknown, len(days)),
        )
    paths = {contract: moves[contract].to_numpy() for contract, _ in held}
    factors = np.nan_to_num(factors, nan=1.0)
    try:
        return replay_options(options, today.market, held, close, days, paths, factors)
    except PriceBelowZero as error:
        raise DataError(
            f"The period would take {options.code} {error} to 0 or below, where Black's model can't"
            f' price its options. Set options.products.{options.code}.model = "bachelier" and run'
            " again, or use marginflow stress."
        ) from None


def _replayed_rates(
    today: Markets,
    currency: str,
    close: np.datetime64,
    period: DateArray,
    days: DateArray,
    log: Logger,
) -> Currencies:
    daily = today.currencies.daily
    for quoted in sorted({product.currency for product in today.products.values()}):
        if today.currencies.moves(quoted, currency, close):
            moves = np.diff([daily.known_rate(quoted, currency, day) for day in period])
            if unknown := int(np.isnan(moves).sum()):
                log.warning(
                    "warning: The move in %s/%s is not known on %d of the period's %d days. On"
                    " those it stands still.",
                    *(quoted, currency, unknown, len(days)),
                )
    return today.currencies._replace(daily=daily.continued(close, period, days))


def _pnl(
    book: Book,
    markets: Markets,
    closes: DateArray,
    changes: FloatArray,
    option_prices: Mapping[int, FloatArray],
    is_open: BoolArray,
) -> FloatArray:
    """By coming day. `closes` start with the last real one, and so do `option_prices`, by position.

    A day's gain is converted at that day's rate. So is the value of an option that was paid for.
    """
    lot_pnl, currencies = np.zeros(changes.shape), markets.account_currencies(book)
    for place, code in enumerate(book.product.tolist()):
        product = markets.products[code]
        rates = [markets.currencies.rate(product.currency, currencies[place], d) for d in closes]
        lot_values = product.point_value * np.array(rates)
        if (prices := option_prices.get(place)) is None:
            lot_pnl[:, place] = lot_values[1:] * changes[:, place]
        else:
            paid = product.options and product.options.paid
            gains = np.diff(lot_values * prices) if paid else lot_values[1:] * np.diff(prices)
            lot_pnl[:, place] = gains * np.append(True, is_open[:-1, place])
    pnl: FloatArray = np.nan_to_num(lot_pnl) @ book.lots
    return pnl


def replay(
    settings: Settings,
    proposal: Proposal,
    start: date,
    end: date,
    match: Match,
    log: Logger = default_log,
) -> pd.DataFrame:
    """Replay the moves from `start` to `end` on the account as it is after the proposed trades.

    Row 0 is the last close. A position is closed when it or its counterpart expires. `log` gets
    the warnings, and is told which contract each position repeats.
    """
    data, close, book = proposal.markets, proposal.close, proposal.book
    if not len(book.lots):
        raise UsageError("The account is flat, so there is nothing to replay.")
    keys, today = book.keys, data.markets(book, close, whole=True)
    markets = data.of(book.product)
    settings.require_products(markets)
    period = _require_period(list(markets.values()), start, end)
    days = coming_days([settings.all_products[code] for code in markets], close, len(period) - 1)
    trading = [
        key for key in dict.fromkeys(keys) if key[1] in markets[key[0]].live_contracts(close)
    ]
    years = _years(markets, trading, close, period[0])

    option_prices: dict[int, FloatArray] = {}
    products, changes = {}, np.full((len(days), len(keys)), np.nan)
    for code, market in markets.items():
        prices = read_table(data.store, data.version, "prices", code)
        live, depth = market.live_contracts(close), int(market.outrights.published[-1]) + 1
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
                _check_counterpart(market, period, key, pasts.get(key[1], ""), log)
                changes[:, [own == key for own in keys]] = moves.reindex(columns=[key[1]])
        places = np.flatnonzero((book.product == code) & book.is_option).tolist()
        held = [(keys[n][1], book.options[n]) for n in places if book.options is not None]
        product = today.products[code]
        options, paths = _replayed_options(product, held, close, days, period, moves, log)
        option_prices |= {place: paths[own] for place, own in zip(places, held, strict=True)}
        prices = continued_prices(prices, priced, moves.to_numpy())
        replayed = _replayed_market(settings, data, code, prices, days)
        products[code] = product._replace(market=replayed, options=options)

    rates = _replayed_rates(today, proposal.currency, close, period, days, log)
    coming, capacity = Markets(products, rates, data.rules), data.book_capacities(book, close)
    futures = {code: product.market for code, product in products.items()}
    is_open = _open_positions(book, futures, days, changes, period, log)
    margins = [data.margin(book, close)] + [
        margin_accounts(book.only(still_open), coming, day, capacity[still_open])
        for day, still_open in zip(days, is_open, strict=True)
    ]
    pnl = _pnl(book, coming, np.append(close, days), changes, option_prices, is_open)
    table = pd.DataFrame(
        {
            "account": proposal.account,
            "day": range(len(margins)),
            "replayed_date": [None, *map(str, period[1:])],
            "currency": proposal.currency,
            "gross": [margined.gross.sum() for margined in margins],
            "margin": [margined.contributions.sum() for margined in margins],
            "pnl": [0, *pnl],
        }
    )
    table = with_cash_calls(table)
    if option_prices:
        table["option_value"] = [margined.option_value.sum() for margined in margins]
    return table.round(2)
