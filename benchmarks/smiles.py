"""Markets with options, built in memory: from chains of prices, and from the reference smiles."""

import numpy as np
import pandas as pd

from benchmarks.markets import DATA
from riskmodels.contracts.products import MONTH_CODES
from riskmodels.options.chain import value_chain
from riskmodels.options.pricing import option_price
from riskmodels.portfolio.option_market import OptionMarket
from riskmodels.portfolio.volatility_shocks import DEVIATIONS, POINTS, VolatilityHistory
from tasks.accounts.replay import as_arrays

RATE = 0.02
SERIES = ["date", "contract", "expiry"]


def valued_chains(
    quotes: pd.DataFrame, rate: float = RATE, american: bool = False
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables `option_prices` and `smiles`, from quotes that have their `future`."""
    quotes = quotes.sort_values([*SERIES, "strike"], ignore_index=True)
    is_call = (quotes["type"] == "C").to_numpy()
    strike, settle, future = (quotes[name].to_numpy() for name in ("strike", "settle", "future"))
    implied, set_aside, smiles = np.empty(len(quotes)), np.empty(len(quotes), object), []
    for (date, contract, expiry), rows in quotes.groupby(SERIES).indices.items():
        price, years = future[rows[0]], (expiry - date).days / 365
        normal = bool(min(price, strike[rows].min()) <= 0)
        terms = is_call[rows], strike[rows], settle[rows], price, years, rate
        chain = value_chain(*terms, american=american, normal=normal, tick=0.01)
        implied[rows], set_aside[rows] = chain.implied_volatility, chain.set_aside
        model, points = "bachelier" if normal else "black", chain.smile.at_deviations(DEVIATIONS)
        smiles.append((date, contract, expiry, model, price, rate, *points))
    table = pd.DataFrame(smiles, columns=[*SERIES, "model", "future", "rate", *POINTS])
    return quotes.assign(implied_volatility=implied, set_aside=set_aside), table.sort_values(SERIES)


def option_market_of(
    code: str, quotes: pd.DataFrame, smiles: pd.DataFrame, american: bool = False, paid: bool = True
) -> OptionMarket:
    history = VolatilityHistory(as_arrays(smiles), 2)
    return OptionMarket(code, as_arrays(quotes), history, american, paid)


def read_smiles(code: str) -> pd.DataFrame:
    days = pd.read_csv(DATA / "options" / f"smile_{code}.csv", parse_dates=["date"])
    months = [f"20{name[-2:]}-{MONTH_CODES.index(name[-3]) + 1:02}" for name in days["symbol"]]
    expiry = days["date"] + pd.to_timedelta(days["dte"], "D")
    return days.assign(contract=months, expiry=expiry.groupby(days["symbol"]).transform("last"))


def quotes_of(days: pd.DataFrame) -> pd.DataFrame:
    """European prices of the options that are at or out of the money, at the smiles' strikes."""
    names = [name for name in days if name.startswith("iv_")]
    rows = days.melt([*SERIES, "future"], names, "distance", "volatility").dropna()
    rows["distance"] = rows["distance"].str[3:].astype(float)
    calls, puts = rows[rows["distance"] >= 0], rows[rows["distance"] <= 0]
    rows = pd.concat([calls.assign(type="C"), puts.assign(type="P")], ignore_index=True)
    rows["strike"] = (rows["future"] * (1 + rows["distance"])).round(6)
    rows["years"] = (rows["expiry"] - rows["date"]).dt.days / 365
    terms = rows["future"], rows["strike"], rows["years"], rows["volatility"]
    settle = option_price(rows["type"] == "C", *terms, RATE, american=False, normal=False)
    return rows.assign(settle=settle)


def futures_of(code: str, days: pd.DataFrame) -> pd.DataFrame:
    """A curve of futures, from smiles that have one future a day.

    Each contract has its real prices on the days of its smiles. Before and after, it moves in
    proportion to that day's future, and stands still on the day of a change of future.
    """
    index = (1 + days.groupby("contract")["future"].pct_change().fillna(0)).cumprod()
    tables = []
    for contract, own in days.groupby("contract"):
        first, expiry = own["date"].iloc[0], own["expiry"].iloc[0]
        rows = days["date"].between(first - pd.Timedelta(days=35), expiry)
        settle = (index[rows] * own["future"].iloc[0] / index[own.index[0]]).round(6)
        columns = {"date": days["date"][rows], "contract": contract, "settle": settle}
        tables.append(pd.DataFrame(columns).assign(product=code, expiry=expiry))
    return pd.concat(tables).sort_values(["date", "contract"], ignore_index=True)
