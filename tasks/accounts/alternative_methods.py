"""The accounts' margins by the methods in `portfolio.compare_with`, to set beside the default."""

import numpy as np
import pandas as pd

from riskmodels.arrays import FloatArray
from riskmodels.contracts.listing import contract_names
from riskmodels.extremes.pairs import FEWEST_MONTHS
from riskmodels.forecast.filters.schwartz_smith import SchwartzSmith
from riskmodels.portfolio import alternatives
from riskmodels.portfolio.book import places_of
from riskmodels.series.curve import Curve
from tasks.accounts.currencies import conversion_rate
from tasks.accounts.market_data import MarketData
from tasks.accounts.pairs import read_front_returns
from tasks.accounts.portfolio import Portfolio
from tasks.accounts.results import AccountTables
from tasks.series.build import stored_curve
from tasks.store.tables import read_table

EXTREMES = "bivariate-extremes"
MOST_PAIRED_PRODUCTS = 8
PRICE_DAYS = 62
"""A contract with no price in this many calendar days is valued at a neighbour's price."""


def _converted_lots(portfolio: Portfolio) -> FloatArray:
    """Each future's lots times today's rate to its account's currency, and 0 for an option."""
    markets, book = portfolio.markets, portfolio.book
    currencies = portfolio.currencies.to_numpy(object)[book.account]
    pairs = list(zip(book.product.tolist(), currencies.tolist(), strict=True))
    rates = {pair: conversion_rate(markets, *pair, portfolio.close) for pair in set(pairs)}
    lots = book.lots * np.array([rates[pair] for pair in pairs], float)
    return np.where(book.is_option | (book.lots == 0), 0.0, lots)


def _method_tables(
    portfolio: Portfolio, method: str, margins: FloatArray, requirement: str
) -> AccountTables:
    """An account whose margin is NaN gets no row. A warning then gives the `requirement`.

    Nor does an account with options, which none of these methods can value. That needs no warning.
    """
    book, warnings = portfolio.book, []
    rows = pd.DataFrame({"account": portfolio.accounts, "method": method, "margin": margins})
    rows = rows[book.total(np.abs(book.lots) * book.is_option) == 0]
    if count := rows["margin"].isna().sum():
        warnings.append(f"{count} account(s) have no margin by {method}. {requirement}")
    return AccountTables({"account_margins": rows.dropna()}, warnings)


def _simulated_contracts(curve: Curve, live: list[str]) -> dict[int, str]:
    """By nearby after the curve's last close, the contracts that are still `live`."""
    ranks = np.flatnonzero(curve.tomorrow[-1] >= 0)
    names = contract_names(curve.listing.contracts[curve.tomorrow[-1, ranks]])
    return {int(rank) + 1: name for rank, name in zip(ranks, names, strict=True) if name in live}


def _by_two_factors(portfolio: Portfolio, method: str) -> AccountTables:
    settings, markets, close = portfolio.settings, portfolio.markets, portfolio.close
    model, horizon = settings.model(method).volatility, markets.rules.horizon_days
    model = model if isinstance(model, SchwartzSmith) else SchwartzSmith()
    margins, risk_tables = np.zeros(portfolio.book.accounts), []
    converted = portfolio.book._replace(lots=_converted_lots(portfolio))
    for code, places in sorted(places_of(portfolio.book.product).items()):
        curve = stored_curve(
            settings, markets.store, markets.version, code, markets[code].outrights.published.max()
        )
        history = settings.build_history(curve, "pnl")
        scenarios = alternatives.curve_scenarios(model, history, horizon)
        book, pnl, contracts = converted.only(places), None, {}
        if scenarios:
            pnl = scenarios.pnl * curve.product.point_value
            contracts = _simulated_contracts(curve, markets[code].live_contracts(close))
            risk = alternatives.curve_risk(scenarios)
            risk = risk.assign(as_of=close, product=code, model=method, horizon_days=horizon)
            risk["contract"] = risk["nearby"].map(contracts)
            risk_tables.append(risk.dropna(subset="contract"))
        nearbys = {name: nearby for nearby, name in contracts.items()}
        nearby = np.array([nearbys.get(name, 0) for name in book.contract], np.int64)
        margins += alternatives.curve_margins(book, nearby, {code: pnl})
    requirement = "That method needs positive prices, and contracts with a published margin."
    result = _method_tables(portfolio, method, margins, requirement)
    if risk_tables:
        result.tables["curve_risk"] = pd.concat(risk_tables)
    return result


def _position_values(markets: MarketData, rows: pd.DataFrame, codes: list[str]) -> FloatArray:
    """The value of each position in the products `codes`, and 0 for any other."""
    values = np.zeros(len(rows))
    for code, positions in rows[rows["product"].isin(codes)].groupby("product"):
        since = markets[code].settlement_dates[-1] - PRICE_DAYS
        prices = read_table(markets.store, markets.version, "prices", code, since=since.item())
        lot_value = markets.version.products[code].point_value
        values[rows["product"] == code] = alternatives.position_values(
            prices, positions["contract"], positions["lots"].to_numpy(dtype=float), lot_value
        )
    return values


def _by_extremes(portfolio: Portfolio) -> AccountTables:
    markets, rows = portfolio.markets, portfolio.rows.assign(lots=_converted_lots(portfolio))
    position_counts = rows["product"][rows["lots"] != 0].value_counts(sort=False).sort_index()
    codes = sorted(position_counts.nlargest(MOST_PAIRED_PRODUCTS).index)
    margins, pairs = alternatives.bivariate_margins(
        portfolio.book._replace(lots=rows["lots"].to_numpy()),
        _position_values(markets, rows, codes),
        read_front_returns(markets.store, markets.version, codes),
        markets.rules.confidence,
        markets.rules.horizon_days,
    )
    requirement = (
        f"That method needs {FEWEST_MONTHS} months of prices, and covers only the"
        f" {MOST_PAIRED_PRODUCTS} products with the most positions."
    )
    result = _method_tables(portfolio, EXTREMES, margins, requirement)
    result.tables["pairs"] = pairs.assign(as_of=portfolio.close)
    return result


def margin_by_method(portfolio: Portfolio, method: str) -> AccountTables:
    return _by_extremes(portfolio) if method == EXTREMES else _by_two_factors(portfolio, method)
