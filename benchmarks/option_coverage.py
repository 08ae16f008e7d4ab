"""How often the margins of short options are breached on three markets, and what they cost."""

from collections.abc import Iterator

import pandas as pd

from benchmarks.measure import Figure
from benchmarks.smiles import (
    RATE,
    futures_of,
    option_market_of,
    quotes_of,
    read_smiles,
    valued_chains,
)
from riskmodels.contracts.products import PRODUCTS
from riskmodels.margin.table import extend_margins, retained_margins
from riskmodels.options.pricing import greeks
from riskmodels.portfolio.book import Option
from riskmodels.portfolio.currencies import Currencies
from riskmodels.portfolio.exchange_rates import ExchangeRates
from riskmodels.portfolio.instruments import Markets, TradedProduct
from riskmodels.portfolio.market import build_market
from riskmodels.portfolio.option_backtest import historical_accounts
from riskmodels.portfolio.option_market import OptionMarket
from riskmodels.portfolio.rules import SimulationRules
from riskmodels.series.curve import series_table
from tasks.accounts.replay import as_arrays
from tasks.calibrate.policies import refit_and_apply_policies
from tasks.series.build import build_series
from tasks.settings.schema import Settings

CODES = ["CL", "BRN", "ES"]
FAR_DELTA, FAR_DISTANCE = 0.1, 0.2
STRATEGIES = {
    "short straddle": {"call": -1, "put": -1},
    "short 10-delta put": {"far put": -1},
    "short 10-delta call": {"far call": -1},
    "short put 20% away": {"distant put": -1},
    "short call 20% away": {"distant call": -1},
    "risk reversal, short put": {"far put": -1, "far call": 1},
    "risk reversal, short call": {"far put": 1, "far call": -1},
    "hedged short call": {"call": -1},
    "hedged short 10-delta put": {"far put": -1},
    "hedged short 10-delta call": {"far call": -1},
}


def futures_tables(prices: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The tables `prices`, `series` and `margins` under the default policy."""
    settings, code = Settings(), prices["product"].iloc[0]
    series, no_models = build_series(settings, code, prices), pd.DataFrame({"model": []})
    policy = refit_and_apply_policies(settings, ["responsive"], series, no_models)["responsive"]
    curve, adjustments = series.curve, settings.margin.adjustments(code)
    retained = retained_margins(curve, None)
    margins = extend_margins(curve, series.pnl_history, policy, adjustments, retained)
    return prices, series_table(curve), margins


def markets_with(options: OptionMarket, futures: tuple[pd.DataFrame, ...]) -> Markets:
    point_value = PRODUCTS[options.code].point_value
    prices, series, margins = map(as_arrays, futures)
    market = build_market(prices, series, margins, point_value, 1.0, 2)
    product = TradedProduct(market, options, "USD", point_value)
    return Markets(
        {options.code: product}, Currencies(ExchangeRates({}), None, {}), SimulationRules()
    )


def positions_of(code: str, quotes: pd.DataFrame) -> pd.DataFrame:
    """Each strategy, opened afresh at each close."""
    terms = quotes["future"], quotes["strike"], quotes["years"], quotes["volatility"]
    delta = greeks(quotes["type"] == "C", *terms, RATE, american=False, normal=False).delta
    quotes, legs = quotes.assign(delta=delta, as_of=quotes["date"], product=code), {}
    for kind, name in (("C", "call"), ("P", "put")):
        own = quotes[quotes["type"] == kind]
        distance = own["distance"].abs()
        misses = {
            name: distance,
            f"far {name}": (own["delta"].abs() - FAR_DELTA).abs(),
            f"distant {name}": (distance - FAR_DISTANCE).abs(),
        }
        for leg, miss in misses.items():
            rows = own.loc[miss.groupby(own["date"]).idxmin()]
            series = zip(rows["strike"], rows["expiry"].dt.strftime("%Y-%m-%d"), strict=True)
            legs[leg] = rows.assign(option=[Option(kind, *terms) for terms in series])
    tables = []
    for account, lots in STRATEGIES.items():
        for leg, count in lots.items():
            tables.append(rows := legs[leg].assign(account=account, lots=count))
            if account.startswith("hedged"):
                tables.append(rows.assign(option=None, lots=-count * rows["delta"]))
    return pd.concat(tables, ignore_index=True)


def backtest(positions: pd.DataFrame, markets: Markets) -> pd.DataFrame:
    """The account-days that have a margin and a P&L, with their `loss` as a share of the margin."""
    [product] = markets.products.values()
    positions = positions[positions["as_of"] >= product.market.outrights.closes[0]]
    years = positions.groupby("as_of")["years"].first()
    days = historical_accounts(positions, markets).dropna(subset=["margin", "pnl"])
    loss = -days["pnl"] / days["margin"]
    return days.assign(loss=loss, breach=100.0 * (loss > 1), years=days["as_of"].map(years))


def figures(code: str, days: pd.DataFrame) -> Iterator[Figure]:
    yield Figure(f"{code}: closes", days["as_of"].nunique(), "")
    for name, own in days.groupby("account"):
        yield Figure(f"{code} {name}: days breached", own["breach"].mean(), "%", at_most=1)
        cost = 1 / own["loss"].quantile(0.99)
        yield Figure(f"{code} {name}: cost over what 99% needs", cost, "times", at_most=2)
    for year, own in days.groupby(days["as_of"].dt.year):
        yield Figure(f"{code} all strategies, {year}: days breached", own["breach"].mean(), "%")
    for _, own in days.groupby(pd.qcut(days["years"], 3)):
        span = "{:.0f} to {:.0f}".format(*365 * own["years"].agg(["min", "max"]))
        yield Figure(f"{code} {span} days to expiry: days breached", own["breach"].mean(), "%")
    april = days[days["as_of"].dt.strftime("%Y-%m") == "2020-04"]
    name = f"{code} April 2020: breaches in {len(april)} account-days"
    yield Figure(name, (april["loss"] > 1).sum(), "")
    yield Figure(f"{code} April 2020: largest loss over its margin", april["loss"].max(), "times")


def measure() -> Iterator[Figure]:
    for code in CODES:
        days = read_smiles(code)
        quotes, futures = quotes_of(days), futures_tables(futures_of(code, days))
        options = option_market_of(code, *valued_chains(quotes))
        yield from figures(
            code, backtest(positions_of(code, quotes), markets_with(options, futures))
        )
