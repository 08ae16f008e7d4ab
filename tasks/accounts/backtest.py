"""Backtest the default margin: of each account, and of the spreads of each product that is held."""

import pandas as pd

from riskmodels.portfolio.backtest import backtest_statistics
from riskmodels.portfolio.past_positions import recent_closes
from riskmodels.portfolio.spread_backtest import FAILING_P_VALUE, spread_backtest
from tasks.accounts.market_data import first_few
from tasks.accounts.portfolio import Portfolio
from tasks.accounts.position_rows import with_options
from tasks.accounts.results import AccountTables
from tasks.store.schemas import SCHEMAS
from tasks.store.tables import read_table

ACCOUNTS_WITH_DAYS = 50
"""`account_coverage` keeps the daily rows of this many accounts: those with the largest margins."""
POSITIONS_AT_ONCE = 1_000_000
"""Days are backtested in batches of about this many positions, which bounds the memory."""


def _account_days(portfolio: Portfolio, days: int) -> pd.DataFrame:
    """The days on which every position of an account had a margin, and a P&L followed."""
    data, numbers = portfolio.markets, portfolio.book.account
    rows = with_options(portfolio.rows).drop(columns=["type", "strike", "expiry"])
    rows = rows.assign(account=numbers, currency=portfolio.currencies.to_numpy(object)[numbers])
    if (rows := rows[rows["lots"] != 0]).empty:
        return pd.DataFrame()
    markets = data.of(portfolio.codes)
    closes = recent_closes(rows, markets, days + data.rules.horizon_days)
    # A batch has whole days, so each product's scenarios of a day are computed once.
    sizes = closes["account"].map(rows["account"].value_counts()).groupby(closes["as_of"]).sum()
    tables = [
        data.historical(batch.merge(rows, on="account")).dropna()
        for _, batch in closes.groupby(closes["as_of"].map(sizes.cumsum() // POSITIONS_AT_ONCE))
    ]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def account_warnings(backtests: pd.DataFrame) -> list[str]:
    """A warning if the table `account_backtests` has a red account."""
    if not (red := backtests["account"][backtests["zone"] == "red"].tolist()):
        return []
    return [
        f"The backtest of {len(red)} account(s) is red: {', '.join(map(repr, red[:5]))}. Their"
        " margins were breached more often than expected; see the table account_backtests."
    ]


def spread_warnings(backtests: pd.DataFrame, confidence: float) -> list[str]:
    """A warning for each product whose spreads fail in the table `spread_backtests`."""
    warnings = []
    for code, rows in backtests[backtests["p_value"] < FAILING_P_VALUE].groupby("product"):
        failures = [
            f"{max(row.rate_long, row.rate_short):.1%} of days "
            + (
                f"for delivery in {row.group}"
                if row.split == "month"
                else f"with {row.group} day(s) to expiry"
            )
            for row in rows.itertuples()
        ]
        warnings.append(
            f"The margins of {code}'s adjacent spreads were breached far more often than the"
            f" {1 - confidence:.1%} allowed: on {', and on '.join(failures)}. Such spreads may be"
            " charged too little; see the table spread_backtests."
        )
    return first_few(warnings, "product(s) have spreads that fail their backtest")


def backtest_accounts(portfolio: Portfolio, margins: pd.Series) -> AccountTables:
    """The tables `account_backtests` and `account_coverage`. Concentration charges are left out.

    `margins` are today's default margins, indexed by the account's number.
    """
    count, rules = portfolio.settings.portfolio.backtest_days, portfolio.markets.rules
    if not count or (days := _account_days(portfolio, count)).empty:
        return AccountTables({}, [])
    days, summary = days[SCHEMAS["account_coverage"].names], backtest_statistics(days, rules)
    summary = summary.assign(
        account=portfolio.accounts[summary.index], horizon_days=rules.horizon_days
    )
    days = days[days["account"].isin(margins.nlargest(ACCOUNTS_WITH_DAYS).index)]
    days = days.sort_values(["date", "account"])
    days = days.assign(account=portfolio.accounts[days["account"]])
    tables = {"account_backtests": summary, "account_coverage": days}
    return AccountTables(tables, account_warnings(summary))


def backtest_spreads(portfolio: Portfolio) -> AccountTables:
    """The table `spread_backtests`, and a warning for each product whose spreads fail in it."""
    settings, data = portfolio.settings.portfolio, portfolio.markets
    days = settings.backtest_days and settings.spread_backtest_days
    tested = (spread_backtest(c, data[c], data.rules, days) for c in portfolio.codes if days)
    if not (tables := [table for table in tested if len(table)]):
        return AccountTables({}, [])
    table = pd.concat(tables, ignore_index=True)
    return AccountTables({"spread_backtests": table}, spread_warnings(table, data.rules.confidence))


def standing_warnings(portfolio: Portfolio) -> list[str]:
    """The warnings of the backtests that the version has from its last review."""
    data = portfolio.markets
    accounts, spreads = (
        read_table(data.store, data.version, name)
        for name in ("account_backtests", "spread_backtests")
    )
    return account_warnings(accounts) + spread_warnings(spreads, data.rules.confidence)
