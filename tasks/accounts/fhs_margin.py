"""The accounts' default margins, by filtered historical simulation, and their daily change."""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskmodels.arrays import FloatArray
from riskmodels.portfolio.accounts import WorstScenarios, worst_scenarios
from riskmodels.portfolio.change import MarginChange, Revaluations, attribute_change
from tasks.accounts.currencies import conversion_rate
from tasks.accounts.holds import read_accounts
from tasks.accounts.portfolio import Portfolio
from tasks.accounts.position_rows import contracts_of, rows_with_margins
from tasks.accounts.results import (
    DEFAULT_METHOD,
    AccountTables,
    files_of_other_closes,
)
from tasks.accounts.sensitivities import greeks_table, grid_table, position_greeks


def _revalue(
    portfolio: Portfolio, positions: pd.DataFrame, yesterday: np.datetime64
) -> Revaluations:
    """Margin yesterday's `positions` at yesterday's close and at today's."""

    def margins(rows: pd.DataFrame, close: np.datetime64) -> FloatArray:
        book = portfolio.book_of(rows)
        return book.total(portfolio.markets.margin(book, close).contributions)

    data, close = portfolio.markets, portfolio.close
    codes = positions["product"].unique()
    live = {code: set(data.at(code, close).live_contracts(close)) for code in codes}
    survives = np.array([name in live[code] for code, name in contracts_of(positions)], bool)
    # An option can expire before its future does.
    is_option = positions["strike"].notna().to_numpy()
    priced = rows_with_margins(data, positions[is_option], portfolio.currencies, close)
    survives &= ~is_option | positions.index.isin(priced.index)
    all_yesterday = margins(positions, yesterday)
    # Only an account that has lost a position needs a second margin at yesterday's close.
    shrunk = positions["account"][~survives].unique()
    rest = margins(positions[survives & positions["account"].isin(shrunk)], yesterday)
    return Revaluations(
        all_yesterday,
        np.where(portfolio.accounts.isin(shrunk), rest, all_yesterday),
        margins(positions[survives], close),
    )


def _published_margins(
    table: pd.DataFrame, currencies: pd.Series, close: np.datetime64
) -> FloatArray:
    """Each account's default margin at `close`; NaN if it had none in its present currency."""
    rows = table[(table["method"] == DEFAULT_METHOD) & (table["as_of"] == close)]
    rows = rows[rows["currency"] == rows["account"].map(currencies)]
    margins: FloatArray = rows.set_index("account")["margin"].reindex(currencies.index).to_numpy()
    return margins


def _change_since_yesterday(portfolio: Portfolio, margins: FloatArray) -> MarginChange:
    """If no earlier positions are stored, yesterday's positions are taken to be today's."""
    markets, close, accounts = portfolio.markets, portfolio.close, portfolio.accounts
    closes = [
        day for code in portfolio.codes for day in markets.at(code, close).outrights.closes[-2:]
    ]
    if not (earlier := [day for day in closes if day < close]):
        return MarginChange.unknown(len(accounts))
    yesterday, other_closes = max(earlier), files_of_other_closes(markets.version, close)
    stored = [files for day, files in other_closes.items() if day < str(close)]
    last_stored = replace(markets.version, tables=stored[-1] if stored else {})
    old_margins, positions = read_accounts(markets.store, last_stored)
    positions = positions[positions["account"].isin(accounts)] if stored else portfolio.rows

    # An account cannot be compared if it held a product that has no rate to its currency.
    currencies = positions["account"].map(portfolio.currencies)
    pairs = list(zip(positions["product"].tolist(), currencies.tolist(), strict=True))
    has_rate = {
        (code, currency): code in markets.version.products
        and conversion_rate(markets, code, currency, yesterday) > 0
        for code, currency in set(pairs)
    }
    converts = np.array([has_rate[pair] for pair in pairs], bool)
    incomparable = positions["account"][~converts]
    positions = rows_with_margins(markets, positions[converts], portfolio.currencies, yesterday)
    if not stored:
        # Nor can it if one of today's positions had no margin yesterday.
        incomparable = portfolio.rows["account"].drop(positions.index)

    return attribute_change(
        margins,
        _revalue(portfolio, positions, yesterday),
        _published_margins(old_margins, portfolio.currencies, yesterday),
        ~accounts.isin(incomparable),
    )


def _scenario_table(
    scenarios: list[WorstScenarios], accounts: pd.Index, close: np.datetime64
) -> pd.DataFrame:
    """The table `account_scenarios`. It is empty if no position earns an offset."""
    if not scenarios:
        return pd.DataFrame()
    numbers, kinds, ends, losses, is_reversed = zip(*scenarios, strict=True)
    counts = [len(dates) for dates in ends]
    columns = {
        "as_of": close,
        "account": accounts[np.repeat(numbers, counts)],
        "kind": np.repeat(kinds, counts),
        "rank": np.concatenate([np.arange(1, count + 1) for count in counts]),
        "date": np.concatenate(ends),
        "loss": np.concatenate(losses),
        "reversed": np.concatenate(is_reversed),
    }
    return pd.DataFrame(columns)


def simulate_accounts(portfolio: Portfolio) -> AccountTables:
    """Each account's default margin, its positions' contributions, worst scenarios and greeks."""
    book, rows, close = portfolio.book, portfolio.rows, portfolio.close
    margined = portfolio.markets.margin(book, close)
    gross, margins = book.total(margined.gross), book.total(margined.contributions)
    accounts = {
        "account": portfolio.accounts,
        "method": DEFAULT_METHOD,
        "gross": gross,
        "margin": margins,
        "option_value": book.total(margined.option_value),
        **{name: book.total(part) for name, part in margined.parts.items()},
    }
    positions = rows.assign(
        as_of=close,
        nearby=margined.nearby,
        gross=margined.gross,
        contribution=margined.contributions,
        concentration=margined.parts["concentration"],
        type=rows["type"].mask(rows["type"] == ""),
        option_value=margined.option_value,
        **position_greeks(portfolio),
    )
    warnings = portfolio.markets.position_warnings(book, margined, close)
    scenarios = list(worst_scenarios(book, margined))
    del margined  # Its scenarios are large, and yesterday's are needed next.
    change = _change_since_yesterday(portfolio, margins)
    tables = {
        "account_margins": pd.DataFrame(accounts | change._asdict()),
        "account_positions": positions,
        "account_scenarios": _scenario_table(scenarios, portfolio.accounts, close),
        "account_greeks": greeks_table(portfolio, positions),
        "account_grids": grid_table(portfolio),
    }
    return AccountTables(tables, warnings)
