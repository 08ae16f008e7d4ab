"""Backtest the positions that accounts really held on past closes. Nothing is stored."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from expectations.findings import Finding
from riskmodels.contracts.listing import as_days
from riskmodels.portfolio.market import STALE_DAYS
from tasks.accounts.market_data import MarketData
from tasks.accounts.portfolio import market_data, read_position_history
from tasks.accounts.position_checks import affected_accounts, check_lines, with_decades
from tasks.accounts.position_rows import netted, with_options
from tasks.accounts.position_warnings import PastWarnings
from tasks.settings.load import workspace_settings
from tasks.workspace import Workspace, require_files

DAY_KEYS = ["as_of", "account"]


class PositionBacktest(NamedTuple):
    days: pd.DataFrame
    """`as_of`, `account`, `margin` and `pnl`. A day with a bad line has no row.

    The `currency` follows if any account was given one of its own.
    """
    findings: list[Finding]
    warnings: list[str]
    markets: MarketData


def _outside_the_margins(markets: MarketData, lines: pd.DataFrame) -> pd.Series:
    """Whether each line's date is before its product's first margin, or after its last close.

    A product may be a few days behind the others, as it is on a holiday of its own.
    """
    codes = [code for code in lines["product"].unique() if code in markets.version.products]
    first = {code: markets[code].outrights.closes[0] for code in codes}
    last = {
        code: min(
            np.busday_offset(markets[code].outrights.closes[-1], STALE_DAYS, "backward"),
            markets.last_close(codes),
        )
        for code in codes
    }
    start, end = (pd.to_datetime(lines["product"].map(days)) for days in (first, last))
    return (lines["as_of"] < start) | (lines["as_of"] > end)


def _without(lines: pd.DataFrame, days: pd.DataFrame) -> pd.DataFrame:
    """Leave out these days of these accounts. A row with no date stands for all its days."""
    listed = pd.MultiIndex.from_frame(lines[DAY_KEYS]).isin(
        pd.MultiIndex.from_frame(days[DAY_KEYS])
    )
    return lines[~listed & ~lines["account"].isin(days["account"][days["as_of"].isna()])]


def backtest_position_history(workspace: Workspace, path: Path) -> PositionBacktest:
    """Margin each account of `path` at each of its dates, as the daily run would have."""
    settings, store = workspace_settings(workspace), workspace.store
    require_files([path])
    markets = market_data(store, store.manifest(), settings)
    lines, _, warnings = read_position_history(path, settings)
    lines["contract"] = with_decades(lines["contract"], lines["as_of"])
    if len(outside := lines[_outside_the_margins(markets, lines)]):
        warnings.append(
            f"{len(outside.drop_duplicates(DAY_KEYS)):,} account-day(s) are left out, because they"
            " are before a product's first margin or after its last close. The first is in"
            f" {path.name}, line {outside.index[0]}."
        )
        lines = _without(lines, outside)
    has_currencies = (
        settings.portfolio.account_currencies or (lines["account_currency"] != "").any()
    )
    lines, findings = check_lines(markets, path.name, lines) if len(lines) else (lines, [])
    if findings:
        known, products = lines["account"].unique(), markets.version.products
        lines = _without(lines, affected_accounts(lines, findings, known, products))
        lines = lines[lines["account"] != ""]

    rows = netted(lines, DAY_KEYS)
    days = rows[DAY_KEYS].drop_duplicates().sort_values("as_of", kind="stable").set_index(DAY_KEYS)
    days = days.assign(margin=0.0, pnl=0.0)
    if len(lines):
        largest = lines.sort_values("lots", key=abs, ascending=False, kind="stable")
        currencies = largest.groupby(DAY_KEYS)["currency"].first()
        rows = rows.join(currencies, on=DAY_KEYS)
        days = days.join(currencies) if has_currencies else days
    if len(rows := rows[rows["lots"] != 0]):
        product, contract = (rows[name].to_numpy(object) for name in ("product", "contract"))
        rows = rows.assign(capacity=markets.capacities(as_days(rows["as_of"]), product, contract))
        past = PastWarnings()
        tested = markets.historical(with_options(rows), past).set_index(DAY_KEYS)
        warnings += past.messages()
        days.loc[tested.index, ["margin", "pnl"]] = tested[["margin", "pnl"]]
        if count := (tested["no_offset"] > 0).sum():
            warnings.append(
                f"On {count:,} account-day(s), a position got no offset, because it was in delivery"
                " or had too few recent prices."
            )
        if codes := sorted(set(product[np.isnan(rows["capacity"])])):
            warnings.append(
                f"Concentration is not charged on days on which the prices of {', '.join(codes)}"
                " give no volume or open interest."
            )
    days[["margin", "pnl"]] = days[["margin", "pnl"]].round(2) + 0.0
    return PositionBacktest(days.reset_index(), findings, warnings, markets)
