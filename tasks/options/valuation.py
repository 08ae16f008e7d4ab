"""Check one product's option quotes, and value each series on each day. Days are independent."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from expectations.findings import Finding
from expectations.runner import run_suite
from riskmodels.contracts.listing import as_days, as_months
from riskmodels.contracts.options import OptionSpec
from riskmodels.options.chain import parity_future, value_chain
from tasks.options.interest_rates import STALE_DAYS, rates_on
from tasks.options.merge import CONFLICT
from tasks.settings.schema import Settings
from tasks.store.schemas.options import OPTION_PRICES, SMILE_POINTS, SMILES

SERIES_KEY = ["date", "product", "contract", "expiry"]
_DAYS_A_YEAR = 365


class ValuedQuotes(NamedTuple):
    option_prices: pd.DataFrame
    smiles: pd.DataFrame
    findings: list[Finding]


def _measure(
    settings: Settings, code: str, quotes: pd.DataFrame, futures: pd.DataFrame, rates: pd.DataFrame
) -> pd.DataFrame:
    """Add each quote's future and rate, and set aside the quotes that can't be valued at all."""
    futures = futures[["date", "contract", "settle", "expiry"]].astype(
        quotes[["date", "contract", "expiry"]].dtypes
    )
    futures = futures.rename(columns={"settle": "future", "expiry": "future_expiry"})
    rows = quotes.merge(futures, on=["date", "contract"], how="left")
    months, places = np.unique(as_months(rows["contract"]), return_inverse=True)
    by_rule = settings.all_products[code].last_trading_days(months)[places]
    stated, days, expiry = (as_days(rows[name]) for name in ("future_expiry", "date", "expiry"))
    future_expiry, one_day = np.where(np.isnat(stated), by_rule, stated), np.timedelta64(1, "D")
    faults = {
        CONFLICT: rows["conflict"].to_numpy(),
        "expired": expiry < days,
        "after-future": expiry > future_expiry,
        "no-future": rows["future"].isna().to_numpy(),
    }
    rate, rate_date = rates_on(rates, days, settings.options.rate / 100)
    discounted = settings.option_spec(code).paid
    needs_file = discounted and bool(settings.options.rate_file)
    return rows.assign(
        future_expiry=future_expiry,
        days_to_expiry=(expiry - days) / one_day,
        set_aside=np.select(list(faults.values()), list(faults), "").astype(object),
        rate=rate if discounted else 0.0,
        rate_date=rate_date,
        has_rate=~(needs_file & np.isnat(rate_date)),
        rate_age=(days - rate_date) / one_day if needs_file else 0.0,
    )


def _value_series(spec: OptionSpec, rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`rows` with their implied volatilities and faults, and the smiles."""
    set_aside, volatility = (
        rows["set_aside"].to_numpy(object, copy=True),
        np.full(len(rows), np.nan),
    )
    usable, is_call = np.flatnonzero(set_aside == ""), (rows["type"] == "C").to_numpy()
    strike, settle, future, rate, days = (
        rows[name].to_numpy(copy=True)
        for name in ("strike", "settle", "future", "rate", "days_to_expiry")
    )
    starts = np.flatnonzero(~rows[SERIES_KEY].iloc[usable].duplicated())
    deviations, firsts, smiles = np.array(list(SMILE_POINTS.values())), [], []
    for start, end in pairwise([*starts, len(usable)]):
        own, first = usable[start:end], usable[start]
        quotes = is_call[own], strike[own], settle[own]
        future[own] = parity_future(*quotes, future[first], spec.tick)
        # Black's model has no price at all for a future at or below zero, whatever the setting.
        normal = bool(
            spec.model == "bachelier"
            or future[first] <= 0
            or (spec.model == "auto" and strike[own].min() <= 0)
        )
        chain = value_chain(
            *quotes,
            future[first],
            days[first] / _DAYS_A_YEAR,
            rate[first],
            american=spec.american and spec.paid,
            normal=normal,
            tick=spec.tick,
        )
        set_aside[own] = chain.set_aside
        volatility[own] = np.where(set_aside[own] == "", chain.implied_volatility, np.nan)
        if count := np.isfinite(volatility[own]).sum():
            firsts.append(first)
            points = chain.smile.at_deviations(deviations)
            smiles.append(("bachelier" if normal else "black", count, *points))
    rows = rows.assign(future=future, set_aside=set_aside, implied_volatility=volatility)
    series = rows[[*SERIES_KEY, "future", "rate"]].iloc[firsts].reset_index(drop=True)
    series = series.join(pd.DataFrame(smiles, columns=["model", "quotes", *SMILE_POINTS]))
    return rows, series[list(SMILES)]


def _assumed(code: str) -> Finding:
    message = (
        f"The options on {code} are not defined, so they are taken to be American, with the premium"
        f" paid at once. To confirm or change that, add [options.products.{code}] to"
        " marginflow.toml."
    )
    return Finding("warning", "option-definition", "kept", code, None, None, None, message)


def value_quotes(
    settings: Settings, code: str, quotes: pd.DataFrame, futures: pd.DataFrame, rates: pd.DataFrame
) -> ValuedQuotes:
    """Value the `quotes` of `merge_quotes`, given the product's rows of the table `prices`."""
    spec = settings.option_spec(code)
    rows, smiles = _value_series(spec, _measure(settings, code, quotes, futures, rates))
    rows = rows.astype({"set_aside": "str"})
    limits = {"stale_days": STALE_DAYS, "fixed_rate": settings.options.rate}
    findings = run_suite("options", rows, **limits).findings if len(rows) else []
    findings += [] if spec.defined else [_assumed(code)]
    rows = rows.assign(set_aside=rows["set_aside"].where(rows["set_aside"] != ""))
    return ValuedQuotes(rows[list(OPTION_PRICES)], smiles, findings)
