"""Accounts' margins before and after proposed trades. Nothing is stored, and pandas is not loaded.

`what_if` takes plain values, for any number of accounts. `propose` applies it to one account of the
latest positions, for the command.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from riskmodels.portfolio.accounts import OPTION_PARTS, PARTS, BookMargins
from riskmodels.portfolio.book import Book, Option
from tasks.accounts.currencies import currency_code, mixed_currencies
from tasks.accounts.latest_positions import latest_account
from tasks.accounts.market_data import MarketData
from tasks.accounts.typed_positions import (
    Instrument,
    Line,
    LineError,
    find_instrument,
    parse_lots,
    product_code,
)
from tasks.errors import DataError, UsageError
from tasks.names import normal_name
from tasks.store.manifest import Manifest
from tasks.store.store import Store

AMOUNTS = ("gross", "margin", *PARTS, *OPTION_PARTS, "option_value", "requirement")
Amounts = dict[str, float]
"""The `AMOUNTS` of an account, as in the table `account_margins`: in its currency, to the cent."""
_Lots = dict[Instrument, float]


class Fault(NamedTuple):
    """Why a line can't be margined."""

    source: Literal["positions", "trades"]
    line: int
    """Its place in that list, from 0."""
    account: str
    field: str
    """The field of the `Line` that can't be read; "" if all can."""
    message: str


class PositionResult(NamedTuple):
    """A net position after the trades, as in the table `account_positions`."""

    product: str
    contract: str
    option: Option | None
    lots: float
    gross: float
    contribution: float
    option_value: float


class AccountResult(NamedTuple):
    currency: str
    before: Amounts
    after: Amounts
    positions: list[PositionResult]

    @property
    def change(self) -> Amounts:
        return {name: round(self.after[name] - self.before[name], 2) + 0.0 for name in AMOUNTS}


def flat_account(currency: str) -> AccountResult:
    nothing = dict.fromkeys(AMOUNTS, 0.0)
    return AccountResult(currency, nothing, nothing, [])


class WhatIf(NamedTuple):
    close: np.datetime64
    accounts: dict[str, AccountResult]
    """By name. An account with a fault is left out, because its margin would be wrong."""
    book: Book
    """The positions of those accounts after the trades, such as `MarketData.greeks` takes."""
    faults: list[Fault]
    warnings: list[str]


class _Account(NamedTuple):
    currency: str
    before: _Lots
    after: _Lots


def _checked_accounts(
    markets: MarketData,
    positions: Iterable[Line],
    trades: Iterable[Line],
    stated: Mapping[str, str],
    close: np.datetime64,
) -> tuple[dict[str, _Account], list[Fault]]:
    accounts, faults = dict[str, _Account](), []
    sources: dict[Literal["positions", "trades"], Iterable[Line]]
    sources = {"positions": positions, "trades": trades}
    # A broker's accounts hold the same few contracts many times over.
    known: dict[tuple[object, ...], Instrument] = {}
    for source, lines in sources.items():
        for place, line in enumerate(lines):
            name = normal_name(line.account)
            try:
                lots = parse_lots(line)
                key = line._replace(lots=0, account=""), stated.get(name)
                if (instrument := known.get(key)) is None:
                    instrument = known[key] = find_instrument(markets, line, close, key[1])
                currency = stated.get(name) or markets.currency(instrument.product)
                new = _Account(currency, defaultdict(float), defaultdict(float))
                account = accounts.setdefault(name, new)
                if currency != account.currency:
                    raise LineError("", mixed_currencies(name, account.currency, currency))
            except LineError as error:
                faults.append(Fault(source, place, name, error.field, str(error)))
                continue
            account.after[instrument] += lots
            if source == "positions":
                account.before[instrument] += lots
    faulty = {fault.account for fault in faults}
    return {name: account for name, account in accounts.items() if name not in faulty}, faults


def _book(accounts: Sequence[_Lots], currencies: Sequence[str]) -> Book:
    numbers = np.repeat(np.arange(len(accounts)), [len(lots) for lots in accounts])
    lots = np.round([amount for account in accounts for amount in account.values()], 9)
    held = [instrument for account in accounts for instrument in account]
    keys, options = [one[:2] for one in held], [one.option for one in held]
    book = Book.of(
        len(accounts), numbers, keys, lots, options if any(options) else None, currencies
    )
    return book.only(lots != 0)


def _amounts(book: Book, margined: BookMargins) -> list[Amounts]:
    by_position = {"gross": margined.gross, "margin": margined.contributions, **margined.parts}
    by_position["option_value"] = margined.option_value
    totals = {name: book.total(amounts).round(2) for name, amounts in by_position.items()}
    totals["requirement"] = (totals["margin"] - totals["option_value"]).round(2)
    rows = np.array([totals[name] for name in AMOUNTS]).T + 0.0
    return [dict(zip(AMOUNTS, row, strict=True)) for row in rows.tolist()]


def _positions(book: Book, margined: BookMargins) -> list[list[PositionResult]]:
    options = [None] * len(book.lots) if book.options is None else book.options.tolist()
    amounts = np.round([margined.gross, margined.contributions, margined.option_value], 2) + 0.0
    columns = book.account.tolist(), book.keys, options, book.lots.tolist(), amounts.T.tolist()
    positions: list[list[PositionResult]] = [[] for _ in range(book.accounts)]
    for account, key, option, lots, own in zip(*columns, strict=True):
        positions[account].append(PositionResult(*key, option, lots, *own))
    return positions


def what_if(
    markets: MarketData,
    positions: Sequence[Line],
    trades: Sequence[Line] = (),
    currencies: Mapping[str, str] | None = None,
) -> WhatIf:
    """Margin each account's `positions`, before and after its `trades`, at their last close.

    An account that `currencies` does not name takes its currency from the settings, or else from
    its products. A bad line is returned as a fault, and the other accounts are margined.
    """
    codes = {product_code(markets, line) for line in (*positions, *trades)}
    close = markets.last_close(sorted(codes))
    given = {**markets.settings.get("account_currencies", {}), **(currencies or {})}
    stated = {normal_name(name): currency_code(markets, text) for name, text in given.items()}
    accounts, faults = _checked_accounts(markets, positions, trades, stated, close)
    count, own = len(accounts), list(accounts.values())
    # The accounts as they were before the trades follow, as further accounts of the same book.
    cases = [account.after for account in own] + [account.before for account in own if trades]
    book = _book(cases, [own[n % count].currency for n in range(len(cases))])
    margined = markets.margin(book, close)
    amounts, held = _amounts(book, margined), _positions(book, margined)
    results = {
        name: AccountResult(account.currency, amounts[n - count], amounts[n], held[n])
        for n, (name, account) in enumerate(accounts.items())
    }
    warnings = markets.stale_margin_warnings(sorted(codes.intersection(markets.version.products)))
    warnings += markets.position_warnings(book, margined, close)
    after = _book(cases[:count], [account.currency for account in own])
    return WhatIf(close, results, after, faults, warnings)


class Proposal(NamedTuple):
    """One account after some trades. `book` has its positions that are not 0."""

    markets: MarketData
    account: str
    close: np.datetime64
    currency: str
    book: Book
    warnings: list[str]
    result: AccountResult


def published_markets(store: Store, version: Manifest) -> MarketData:
    """The version's markets, under the settings with which the latest positions were margined."""
    study = version.studies.get("portfolio")
    settings = study.settings if study else version.settings.get("portfolio", {"currency": None})
    return MarketData(store, version, settings)


def _error(fault: Fault, trades: Sequence[Line]) -> Exception:
    place = "the positions"
    if fault.source == "trades":
        code, contract, lots, kind, strike, expiry, _ = trades[fault.line]
        words = (code, contract, kind, strike, lots, expiry)
        place = "the trade " + " ".join(str(word) for word in words if word is not None)
    return (UsageError if fault.field else DataError)(f"In {place}: {fault.message}")


def propose(
    store: Store,
    version: Manifest,
    account: str | None,
    trades: Sequence[Sequence[Any]],
    currency: str | None = None,
) -> Proposal:
    """Apply `trades`, each the fields of a `Line`, to the account's latest positions.

    With no `account`, the trades start from a flat account. `currency` replaces the account's own.
    The first fault is raised.
    """
    markets, name = published_markets(store, version), normal_name(account or "")
    latest = None if account is None else latest_account(store, version, name)
    positions = latest.positions if latest else []
    currency = currency or (latest.currency if latest else "")
    lines = [Line(*trade)._replace(account=name) for trade in trades]
    close, accounts, book, faults, warnings = what_if(markets, positions, lines, {name: currency})
    if faults:
        raise _error(faults[0], lines)
    warnings += latest.warnings(close) if latest else []
    result = accounts.get(name) or flat_account(currency)
    return Proposal(markets, name, close, result.currency, book, warnings, result)
