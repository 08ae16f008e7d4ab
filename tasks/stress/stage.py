"""Each account's loss in each stress scenario, and Cover 2."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskmodels.arrays import BoolArray, FloatArray
from riskmodels.portfolio.book import Book
from riskmodels.stress.cover import beyond_margin, two_largest
from tasks.accounts.market_data import first_few
from tasks.accounts.portfolio import Portfolio
from tasks.accounts.position_warnings import listed
from tasks.accounts.results import AccountTables
from tasks.stress.accounts import stressed_accounts
from tasks.stress.shocks import ScenarioMoves, as_shocks, scenario_moves

_SCENARIOS_AT_ONCE = 50


def _conversions(portfolio: Portfolio, book: Book) -> list[tuple[str, str]]:
    """By position: its product's currency, and its account's."""
    quoted = {code: state.currency for code, state in portfolio.markets.version.products.items()}
    wanted = portfolio.markets.markets(book, portfolio.close).account_currencies(book)
    return list(zip(map(quoted.__getitem__, book.product.tolist()), wanted, strict=True))


def _losses(
    portfolio: Portfolio, book: Book, scenarios: Sequence[ScenarioMoves]
) -> list[tuple[FloatArray, BoolArray]]:
    """For each scenario, by account: the loss, and whether any part of it is unknown."""
    has_assumption = any(moves.assumed_rises for moves in scenarios)
    cases = [
        portfolio.markets.revalue(book, portfolio.close, as_shocks(scenarios, rises)).T
        for rises in (True, False)[: 1 + has_assumption]
    ]
    key_of, keys = pd.factorize(pd.Series(book.keys, dtype=object))
    pair_of, pairs = pd.factorize(pd.Series(_conversions(portfolio, book), dtype=object))
    holds, results = book.total(np.ones(len(book.lots))) > 0, []
    for place, moves in enumerate(scenarios):
        known = np.isfinite([moves.changes[key] for key in keys])[key_of]
        known &= np.isfinite(cases[0][place])
        loss = np.max([-book.total(np.where(known, pnl[place], 0)) for pnl in cases], axis=0)
        loss[holds & (book.total(known.astype(float)) == 0)] = np.nan
        factor = moves.currencies.get
        has_rate = [a == b or np.isfinite(factor(a, 1) * factor(b, 1)) for a, b in pairs]
        unknown = ~known | ~np.array(has_rate, bool)[pair_of]
        results.append((loss, book.total(unknown.astype(float)) > 0))
    return results


def _in_one_currency(portfolio: Portfolio, currencies: pd.Series) -> pd.DataFrame:
    """By account: the `currency` of its Cover 2, and today's `rate` to it."""
    named = currencies[currencies != ""]
    common = portfolio.settings.portfolio.currency or named.mode().iloc[0]
    rates = {own: portfolio.markets.rate(own, common, portfolio.close) for own in named.unique()}
    rate = currencies.map(rates | {"": 1.0}).astype(float)
    return pd.DataFrame({"currency": currencies.where(rate.isna(), common), "rate": rate.fillna(1)})


def _cover(moves: ScenarioMoves, currency: str, rows: pd.DataFrame) -> dict[str, object]:
    amounts = (rows["beyond_margin"] * rows["rate"]).round(2).to_numpy()
    worst = [(rows["account"].iloc[place], amounts[place]) for place in two_largest(amounts)]
    nobody = (None, np.nan if np.isnan(amounts).all() else 0.0)
    first, second, *_ = *worst, nobody, nobody
    start, end = moves.scenario.period or (None, None)
    return {
        "scenario": moves.scenario.name,
        "start": start,
        "end": end,
        "currency": currency,
        "cover_2": round(first[1] + second[1], 2),
        "first_account": first[0],
        "first_beyond_margin": first[1],
        "second_account": second[0],
        "second_beyond_margin": second[1],
        "accounts_beyond_margin": (amounts > 0).sum(),
        "incomplete_accounts": (~rows["complete"]).sum(),
    }


def stress_accounts(portfolio: Portfolio, results: Sequence[AccountTables]) -> AccountTables:
    """The stress tests' tables. The default method's margins are the first of `results`, if any."""
    if not (scenarios := portfolio.scenarios.scenarios):
        return AccountTables({}, [])
    data, close, margins = portfolio.markets, portfolio.close, pd.Series(dtype=float)
    if results:
        margins = results[0].tables["account_margins"].set_index("account")["margin"].round(2)
    accounts, book, warnings = stressed_accounts(portfolio, margins)
    prices = dict(zip(book.keys, data.greeks(book, close).future.tolist(), strict=True))
    pairs = {(a, b) for a, b in _conversions(portfolio, book) if a != b}
    with_options = set(book.product[book.is_option])
    all_moves = scenario_moves(
        data, close, scenarios, portfolio.settings.stress, prices, with_options, pairs
    )
    outcomes = [
        outcome
        for first in range(0, len(all_moves), _SCENARIOS_AT_ONCE)
        for outcome in _losses(portfolio, book, all_moves[first : first + _SCENARIOS_AT_ONCE])
    ]

    common = _in_one_currency(portfolio, accounts["currency"])
    if len(apart := sorted(common["currency"].unique())) > 1:
        warnings.append(
            f"Cover 2 is given separately for the accounts in {listed(apart)}, because there is no"
            " exchange rate between them. Set portfolio.exchange_rates_file or portfolio.rates."
        )
    has_nothing = ~accounts["complete"] & (book.total(np.abs(book.lots)) == 0)
    losses, covers, stated = [], [], []
    for moves, (loss, is_partial) in zip(all_moves, outcomes, strict=True):
        name, loss = moves.scenario.name, np.where(has_nothing, np.nan, loss).round(2) + 0.0
        rows = accounts.assign(
            scenario=name,
            loss=loss,
            beyond_margin=beyond_margin(loss, accounts["margin"].to_numpy()).round(2),
            complete=accounts["complete"] & ~is_partial,
        )
        losses.append(rows)
        for currency, own in rows.assign(rate=common["rate"]).groupby(common["currency"]):
            covers.append(_cover(moves, str(currency), own))
        stated += [
            (name, *key, prices[key], change, moves.sources[key], moves.volatility.get(key[0]))
            for key, change in moves.changes.items()
        ]
    columns = ["scenario", "product", "contract", "price", "change", "source", "volatility_factor"]
    tables = {
        "stress_tests": pd.DataFrame(covers),
        "stress_losses": pd.concat(losses, ignore_index=True),
        "stress_moves": pd.DataFrame(stated, columns=columns).round({"change": 10}),
    }
    notes = [warning for moves in all_moves for warning in moves.warnings()]
    warnings += [*portfolio.scenarios.warnings, *first_few(notes, "warning(s) about scenarios")]
    return AccountTables(
        {name: rows.assign(as_of=close) for name, rows in tables.items()}, warnings
    )
