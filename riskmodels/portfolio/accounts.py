"""The default margin of every account of a book, at one close."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from riskmodels.arrays import BoolArray, DateArray, FloatArray, IntArray
from riskmodels.portfolio.book import Book
from riskmodels.portfolio.filtered import ContractScenarios, RiskParts, gross_margins, risk_parts
from riskmodels.portfolio.instruments import Instruments
from riskmodels.portfolio.market import Market
from riskmodels.portfolio.rules import SimulationRules
from riskmodels.portfolio.scenarios import ProductScenarios, product_scenarios
from riskmodels.portfolio.tails import Holdings

PARTS = (*RiskParts._fields, "no_offset", "concentration")
OPTION_PARTS = ("short_minimum",)
"""The further parts of a margin, which only an account with options can have."""
MOST_WORST_SCENARIOS = 10


class Revalued(NamedTuple):
    """What lies behind the margins of the accounts with options or in another currency."""

    row: IntArray
    """By position, its instrument; -1 in any other account."""
    scenarios: ContractScenarios
    instruments: Instruments
    is_assumed: BoolArray
    """By instrument: whether its volatility has too little history, and takes an assumed shock."""


class BookMargins(NamedTuple):
    """The result of `margin_book`, by position. The parts of a position add up to its contribution.

    A position that cannot be margined has NaN amounts.
    """

    gross: FloatArray
    parts: dict[str, FloatArray]
    nearby: IntArray
    """0 for a contract that no longer trades."""
    days_left: IntArray
    scenarios: dict[str, ProductScenarios]
    """By product."""
    option_value: FloatArray
    """Negative for a short option. It is 0 for a future, and for an option settled daily."""
    revalued: Revalued | None = None

    @property
    def contributions(self) -> FloatArray:
        total: FloatArray = np.sum(list(self.parts.values()), axis=0)
        return total


def concentration(
    lots: FloatArray, gross: FloatArray, capacity: FloatArray | float, horizon_days: int
) -> FloatArray:
    """The extra margin for a position that takes longer than the horizon to close.

    The `gross` margin is scaled by the square root of the days needed over `horizon_days`.
    `capacity` is the lots that can be closed in a day. Where it is NaN, there is no charge.
    """
    stretch = np.abs(lots) / np.maximum(capacity, 1) / horizon_days
    charge: FloatArray = gross * (np.sqrt(np.fmax(stretch, 1)) - 1)
    return charge


def delivery_margins(
    market: Market, contract: str, close: np.datetime64, rules: SimulationRules
) -> FloatArray:
    """One lot's margin by side, in the first `delivery_days` after trading ends; otherwise NaN."""
    if cell := market.last_live_cell(contract, close):
        expiry = market.expiry[cell]
        if expiry <= close and np.busday_count(expiry, close) < rules.delivery_days:
            margins: FloatArray = rules.delivery_multiple * market.outrights.margins[cell]
            return margins
    return np.full(2, np.nan)


def margin_book(
    book: Book,
    markets: Mapping[str, Market],
    close: np.datetime64,
    rules: SimulationRules,
    capacity: FloatArray | float = np.nan,
    expiring: bool = True,
) -> BookMargins:
    """Margin every account at `close`. `capacity` is each position's liquidation capacity.

    Without `expiring`, the margins are those of contracts that are far from their expiry.
    """
    keys = book.keys
    distinct = sorted(set(keys))
    codes = dict.fromkeys(code for code, _ in distinct)
    products = {code: product_scenarios(markets[code], close, rules, expiring) for code in codes}
    ranks = {(code, c): n for code in codes for n, c in enumerate(products[code].contracts)}
    live = [key for key in distinct if key in ranks]
    others = [key for key in distinct if key not in ranks]
    number = {key: n for n, key in enumerate(live + others)}
    row = np.array([number[key] for key in keys], np.int64)

    def by_position(of_live: list[int]) -> IntArray:
        return np.array(of_live + [0] * len(others), np.int64)[row]

    parts, offsets = np.zeros((len(RiskParts._fields), len(row))), np.zeros(len(number), bool)
    margins = np.empty((len(number), 2))
    for code, contract in others:
        margins[number[code, contract]] = delivery_margins(markets[code], contract, close, rules)
    if live:
        held = {
            code: np.array([ranks[key] for key in own], np.int64)
            for code, own in groupby(live, itemgetter(0))
        }
        scenarios = ContractScenarios.of([products[code] for code in held], list(held.values()))
        margins[: len(live)], offsets[: len(live)] = scenarios.margins, scenarios.offsets
        order = np.lexsort((row, book.account))
        if len(order := order[offsets[row[order]] & (book.lots[order] != 0)]):
            holdings = Holdings(book.account[order], row[order], book.lots[order])
            parts[:, order] = risk_parts(holdings, scenarios, rules)
    gross, nearby = (
        gross_margins(book.lots, margins[row]),
        by_position([ranks[k] + 1 for k in live]),
    )
    crowded = concentration(
        book.lots, gross, np.where(nearby, capacity, np.nan), rules.horizon_days
    )
    return BookMargins(
        gross,
        dict(zip(PARTS, [*parts, gross * ~offsets[row], crowded], strict=True))
        | {name: np.zeros(len(row)) for name in OPTION_PARTS},
        nearby,
        by_position([products[key[0]].days_left[ranks[key]] for key in live]),
        products,
        np.zeros(len(row)),
    )


class WorstScenarios(NamedTuple):
    """One account's worst `filtered` or `stress` scenarios, the worst first."""

    account: int
    kind: str
    ends: DateArray
    losses: FloatArray
    is_reversed: BoolArray
    """Where the loss comes from the opposite of the moves that ended on that day."""


def worst_scenarios(book: Book, margined: BookMargins) -> Iterator[WorstScenarios]:
    """The worst scenarios of the positions that earn offsets, on days that all of them have."""
    offsets, revalued = margined.parts["no_offset"] == 0, margined.revalued
    if revalued:
        offsets &= (revalued.row < 0) | revalued.scenarios.offsets[revalued.row]
    positions = np.flatnonzero((book.lots != 0) & offsets)
    positions = positions[np.argsort(book.account[positions], kind="stable")]
    accounts, starts = np.unique(book.account[positions], return_index=True)
    for account, held in zip(accounts.tolist(), np.split(positions, starts[1:]), strict=False):
        products = [margined.scenarios[code] for code in book.product[held]]
        # The products have the same days. As a number, NaT is below every date.
        days = np.min([product.ends.view(np.int64) for product in products], axis=0)
        ends = days.view("datetime64[D]")
        real, ranks = np.flatnonzero(~np.isnat(ends)), (margined.nearby[held] - 1).tolist()
        for kind in ("filtered", "stress"):
            if revalued and revalued.row[held[0]] >= 0:
                both = book.lots[held] @ getattr(revalued.scenarios, kind)[revalued.row[held]]
                forward, reverse = both.reshape(2, -1)
            else:
                per_lot = [getattr(p, kind)[rank] for p, rank in zip(products, ranks, strict=True)]
                forward = book.lots[held] @ np.array(per_lot)
                reverse = -forward
            losses = np.maximum(forward, reverse) + 0.0
            worst = real[np.argsort(-losses[real], kind="stable")[:MOST_WORST_SCENARIOS]]
            yield WorstScenarios(
                account, kind, ends[worst], losses[worst], reverse[worst] > forward[worst]
            )
