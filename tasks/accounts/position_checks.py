"""Find the lines of a positions file that cannot be margined, and the accounts that they affect."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from expectations.findings import Finding
from expectations.runner import run_suite
from tasks.accounts.currencies import mixed_currencies
from tasks.accounts.market_data import MarketData
from tasks.accounts.position_rows import INSTRUMENT
from tasks.ingest.prices.read import RefusedFile


def with_decades(contracts: pd.Series, closes: pd.Series) -> pd.Series:
    """Complete each year of which a symbol gave only the last digit.

    It is the first year with that digit, counting from the year before the close. So in 2022, CLZ1
    is the expired contract of 2021, and not that of 2031.
    """
    short = contracts[contracts.str.startswith("???", na=False) & closes.notna()]
    since = closes[short.index].dt.year - 1
    years = since + (short.str[3].astype(int) - since) % 10
    return contracts.mask(contracts.index.isin(short.index), years.astype("str") + short.str[4:])


def _contract_faults(markets: MarketData, lines: pd.DataFrame) -> pd.Series:
    faults = pd.Series(None, lines.index, dtype=object)
    groups = lines.groupby(["product", "contract", lines["currency"].fillna("")])["as_of"]
    spans = groups.agg(["min", "max"]).dropna()
    for key, span in zip(spans.index, spans.to_numpy("datetime64[D]"), strict=True):
        code, contract, currency = key
        # A contract has a margin for one unbroken run of days, so the first and last settle most.
        if any(markets.why_no_margin(code, contract, day, currency) for day in set(span)):
            closes = groups.get_group(key)
            days = np.unique(closes.dropna().to_numpy("datetime64[D]"))
            reasons = {
                pd.Timestamp(day): markets.why_no_margin(code, contract, day, currency)
                for day in days
            }
            faults[closes.index] = closes.map(reasons)
    # A line that only shows that a position was closed needs no margin.
    faults[(lines["lots"] == 0) & lines["product"].isin(markets.version.products)] = None
    return faults


def _resolve_options(markets: MarketData, lines: pd.DataFrame) -> pd.DataFrame:
    """For lines of options: the `expiry` of each one's series, or the `fault` that it has."""
    keys = ["as_of", *INSTRUMENT]
    distinct = lines[keys].drop_duplicates()
    closes, stated = (distinct[name].to_numpy("datetime64[D]") for name in ("as_of", "expiry"))
    terms = (distinct[name].tolist() for name in INSTRUMENT[:-1])
    found = [
        markets.resolve_option(code, contract, kind, strike, None if day == "NaT" else day, close)
        for code, contract, kind, strike, day, close in zip(
            *terms, stated.astype(str).tolist(), closes, strict=True
        )
    ]
    number = lines.groupby(keys, sort=False, dropna=False).ngroup().to_numpy()
    expiries = np.array(["NaT" if isinstance(one, str) else one.expiry for one in found], "M8[D]")
    faults = np.array([one if isinstance(one, str) else None for one in found], object)
    return pd.DataFrame({"expiry": expiries[number], "fault": faults[number]}, lines.index)


def _with_currencies(markets: MarketData, lines: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """Add the `currency` in which each line is margined, and find the accounts that mix two."""
    in_file, products = lines["account_currency"], markets.version.products
    by_settings = lines["account"].map(markets.settings.get("account_currencies", {})).astype("str")
    by_product = lines["product"].map({code: markets.currency(code) for code in products})
    currency = in_file.mask(in_file == "").fillna(by_settings).fillna(by_product.astype("str"))
    lines = lines.assign(currency=currency)

    is_open = (lines["lots"] != 0) & lines["product"].isin(products) & lines["as_of"].notna()
    usual = currency.where(is_open).groupby([lines["as_of"], lines["account"]]).transform("first")
    faults = {
        line: mixed_currencies(lines["account"][line], usual[line], currency[line])
        for line in lines.index[is_open & usual.notna() & (currency != usual)]
    }
    return lines, pd.Series(faults, dtype=object)


def check_lines(
    markets: MarketData, name: str, lines: pd.DataFrame
) -> tuple[pd.DataFrame, list[Finding]]:
    """Check the `lines` of the file `name`, each to be margined at its `as_of`.

    Returns the lines, with each option's `expiry` and each account's `currency`, and the findings.
    A fault that concerns the whole file refuses it.
    """
    lines, currency_faults = _with_currencies(markets, lines)
    faults = _contract_faults(markets, lines)
    is_option = lines["type"].isin(["C", "P"]) & lines["strike"].notna()
    named = lines["product"].isin(markets.version.products) & lines["contract"].notna()
    wanted = is_option & named & lines["as_of"].notna() & (lines["lots"] != 0)
    options = _resolve_options(markets, lines[wanted & faults.isna()])
    faults.update(options["fault"])
    faults[lines["choices"] != ""] = None  # The choices say more than that the product is unknown.
    faults.update(currency_faults)
    findings = run_suite("positions", lines.assign(fault=faults), file=name).findings
    if any(finding.action == "refused" for finding in findings):
        raise RefusedFile(findings)
    # An option that was closed is not looked up. It stays as a line of no lots in its future.
    lines = lines.assign(
        type=lines["type"].where(wanted, ""),
        strike=lines["strike"].where(wanted),
        expiry=options["expiry"].reindex(lines.index),
    )
    return lines, sorted(findings, key=lambda finding: finding.line or 0)


def _words(text: str) -> list[str]:
    return re.findall(r"\w+", text)


def affected_accounts(
    lines: pd.DataFrame, findings: Iterable[Finding], known: Iterable[str], products: Iterable[str]
) -> pd.DataFrame:
    """A row of `line`, `as_of` and `account` for each account that a bad line may belong to.

    A line with no account is taken to continue the account above it. If a line's product is not
    one of `products`, a stray or missing delimiter may have changed its account's name. It then
    also affects each `known` account whose name begins with the same words.
    """
    named = lines["account"].mask(lines["account"] == "").ffill().bfill()
    bad = lines.assign(account=named).loc[
        sorted({finding.line for finding in findings if finding.line})
    ]
    names, rows = {name: _words(name) for name in known}, [bad[["line", "as_of", "account"]]]
    for text, group in bad[~bad["product"].isin(products)].groupby("account"):
        words = _words(text)
        if group["contract"].isna().any():
            rows += [
                group[["line", "as_of"]].assign(account=name)
                for name, other in names.items()
                if words and other and words[: len(other)] == other[: len(words)]
            ]
    return pd.concat(rows).dropna(subset="account").drop_duplicates().sort_values("line")
