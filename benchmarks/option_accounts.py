"""How quick the margin of many accounts with many options is."""

import resource
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.measure import Figure
from benchmarks.option_coverage import futures_tables, markets_with
from benchmarks.smiles import RATE, option_market_of, valued_chains
from riskmodels.contracts.products import PRODUCTS
from riskmodels.options.pricing import option_price
from riskmodels.portfolio.accounts import worst_scenarios
from riskmodels.portfolio.book import Book, Option
from riskmodels.portfolio.option_margin import margin_accounts
from riskmodels.simulation import simulate_prices

ACCOUNTS, OPTIONS, POSITIONS, CONTRACTS, HISTORY_DAYS = 10_000, 5_000, 20, 25, 300


def _chains(futures: pd.DataFrame, strikes: int, volatility: pd.Series) -> pd.DataFrame:
    """American calls and puts on each of `futures`, which expire a week before it."""
    last_days = PRODUCTS["CL"].last_trading_days(np.array(futures["contract"], "datetime64[M]"))
    rows = futures[["date", "contract"]].assign(expiry=last_days - 7, future=futures["settle"])
    rows = rows[rows["expiry"] > rows["date"]].groupby("date").head(CONTRACTS)
    rows = rows.merge(pd.DataFrame({"distance": np.linspace(-0.3, 0.3, strikes)}), how="cross")
    rows = rows.merge(pd.DataFrame({"type": ["C", "P"]}), how="cross")
    rows["strike"] = (rows["future"] * np.exp(rows["distance"])).round(2)
    years = (rows["expiry"] - rows["date"]).dt.days / 365
    smile = rows["date"].map(volatility) * (1 - 0.3 * rows["distance"])
    terms = rows["type"] == "C", rows["future"], rows["strike"], years, smile, RATE
    return rows.assign(settle=option_price(*terms, american=True, normal=False))


def measure() -> Iterator[Figure]:
    random = np.random.default_rng(0)
    prices = simulate_prices(PRODUCTS["CL"], "2016-01-04", "2020-06-30", seed=1, nearbys=27)
    dates = prices["date"].unique()[-HISTORY_DAYS:]
    volatility = pd.Series(0.35 * np.exp(random.normal(0, 0.02, len(dates)).cumsum()), dates)
    earlier = prices[prices["date"].isin(dates[:-1])].groupby("date").head(3)
    today = _chains(prices[prices["date"] == dates[-1]], OPTIONS // CONTRACTS // 2, volatility)
    chains = valued_chains(pd.concat([_chains(earlier, 5, volatility), today]), american=True)
    options = option_market_of("CL", *chains, american=True)
    markets = markets_with(options, futures_tables(prices.assign(expiry=pd.NaT)))

    terms = zip(today["type"], today["strike"], today["expiry"].astype(str), strict=True)
    listed, contracts = [Option(*own) for own in terms], today["contract"].tolist()
    held = np.ravel([random.choice(len(listed), POSITIONS, False) for _ in range(ACCOUNTS)])
    book = Book.of(
        ACCOUNTS,
        np.repeat(np.arange(ACCOUNTS), POSITIONS),
        [("CL", contracts[n]) for n in held],
        random.choice([-20.0, -5, 5, 20], len(held)),
        [listed[n] for n in held],
    )
    start = time.perf_counter()
    margined = margin_accounts(book, markets, np.datetime64(dates[-1], "D"))
    list(worst_scenarios(book, margined))
    seconds = time.perf_counter() - start
    count = np.isfinite(book.total(margined.contributions)).sum()
    name = f"{count:,} accounts of {POSITIONS} among {len(listed):,} American options"
    yield Figure(name, seconds, "s", at_most=30)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    yield Figure("peak memory of the process so far", peak, "GB", at_most=3)
