"""The default margin of accounts that hold options, or products in another currency.

Any other account is margined by `margin_book`, whatever the rest of the book holds.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskmodels.arrays import BoolArray, FloatArray, IntArray
from riskmodels.portfolio.accounts import (
    OPTION_PARTS,
    BookMargins,
    Revalued,
    concentration,
    delivery_margins,
    margin_book,
)
from riskmodels.portfolio.book import Book
from riskmodels.portfolio.filtered import ContractScenarios, RiskParts, gross_margins, risk_parts
from riskmodels.portfolio.instrument_losses import SCAN_SHARES, ScenarioLosses
from riskmodels.portfolio.instruments import Instruments, Markets
from riskmodels.portfolio.rules import ALIGNMENT_DAYS, SimulationRules
from riskmodels.portfolio.tails import Holdings, expected_shortfall


class _Table(NamedTuple):
    """By instrument, in the account's currency."""

    scenarios: ContractScenarios
    """Its margins are those of the instrument's future."""
    scan: FloatArray
    contract: IntArray
    """A number for the instrument's future."""
    delta: FloatArray
    rate_moves: BoolArray
    is_assumed: BoolArray
    """Whether it is an option whose volatility takes the assumed shock."""


def _needs_revaluing(book: Book, markets: Markets, close: np.datetime64) -> BoolArray:
    """By position: whether its account has an option, or a rate that its `Market`s don't hold."""
    currencies, differs = markets.currencies, {}
    pairs = list(zip(book.product.tolist(), markets.account_currencies(book), strict=True))
    for code, target in set(pairs):
        market, _, source, point_value = markets.products[code]
        is_built_in = point_value * currencies.rate(source, target, close) == market.lot_value
        differs[code, target] = currencies.moves(source, target, close) or not is_built_in
    special: BoolArray = book.is_option | np.array([differs[pair] for pair in pairs], bool)
    special |= np.isin(book.account, book.account[special & (book.lots != 0)])
    return special


def _table(instruments: Instruments, losses: ScenarioLosses) -> _Table:
    markets, close, count = losses.markets, losses.close, len(instruments.value)
    filtered, stress = np.zeros((2, count, 2 * markets.rules.lookback_days))
    alignment, down = np.zeros((count, 2, 2 * ALIGNMENT_DAYS)), {}
    margins, smoothed = np.full((2, count, 2), np.nan)
    scan, delta = np.zeros((count, len(SCAN_SHARES))), np.ones(count)
    products, contracts = np.zeros((2, count), np.int64)
    offsets, rate_moves, is_assumed = np.zeros((3, count), bool)
    numbers: dict[object, int] = {}
    for group in instruments.groups:
        rows, own, product = group.rows, losses.scenarios[group.code], markets.products[group.code]
        products[rows] = numbers.setdefault(group.code, len(numbers))
        contracts[rows] = numbers.setdefault((group.code, group.contract), len(numbers))
        rate_moves[rows] = markets.currencies.moves(product.currency, group.currency, close)
        rank = own.contracts.index(group.contract) if group.contract in own.contracts else None
        if rank is not None:
            published, even = own.margins[rank], own.smoothed[rank]
        else:
            published = even = delivery_margins(
                product.market, group.contract, close, markets.rules
            )
        rate = group.lot_value / product.market.lot_value
        margins[rows], smoothed[rows] = rate * published, rate * even
        if group.options:
            delta[rows] = group.options.greeks().delta
        if rank is not None and own.offsets[rank]:
            filtered[rows], stress[rows], alignment[rows], falls = losses.simulated(group, rank)
            offsets[rows], is_assumed[rows] = True, falls is not None
            if falls is not None:
                down[rows.start] = falls
        elif np.isfinite(published.sum()):
            scan[rows], is_assumed[rows] = losses.scanned(group, published), bool(group.options)
    alignment_down = alignment.copy() if down else None
    for start, falls in down.items():
        alignment_down[start : start + len(falls)] = falls  # type: ignore[index]
    margins[np.isnan(instruments.value)] = np.nan
    scenarios = ContractScenarios(
        *(products, margins, smoothed, offsets & np.isfinite(margins[:, 0]), filtered, stress),
        alignment.reshape(2 * count, -1),
        False,
        None if alignment_down is None else alignment_down.reshape(2 * count, -1),
    )
    return _Table(scenarios, scan, contracts, delta, rate_moves, is_assumed)


def _with_own_margins(
    table: _Table, is_option: BoolArray, rules: SimulationRules
) -> ContractScenarios:
    """The scenarios, with each instrument's margins being those of one lot of it alone."""
    scenarios = table.scenarios
    changed = (is_option | table.rate_moves) & np.isfinite(scenarios.margins[:, 0])
    alone = np.column_stack([table.scan.max(axis=1), -table.scan.min(axis=1)])
    if len(rows := np.flatnonzero(changed & scenarios.offsets)):
        lots = np.tile([1.0, -1.0], len(rows))
        each = Holdings(np.arange(len(lots)), np.repeat(rows, 2), lots)
        unit = scenarios._replace(margins=np.ones(alone.shape), smoothed=np.ones(alone.shape))
        parts = risk_parts(each, unit, replace(rules, floor_share=0))
        alone[rows] = np.sum(parts, axis=0).reshape(-1, 2)
    is_smoothed = (scenarios.offsets & ~is_option)[:, None] & (scenarios.smoothed > 0)
    ratio = np.divide(
        scenarios.margins, scenarios.smoothed, np.ones(alone.shape), where=is_smoothed
    )
    return scenarios._replace(
        margins=np.where(changed[:, None], alone * ratio, scenarios.margins),
        smoothed=np.where(changed[:, None], alone, scenarios.smoothed),
    )


def _concentration(
    lots: FloatArray,
    is_option: BoolArray,
    delta: FloatArray,
    future: IntArray,
    margins: FloatArray,
    capacity: FloatArray,
    horizon_days: int,
) -> FloatArray:
    """Options pay for what their deltas add to the charge on the account's lots of their `future`.

    `future` numbers each account's contracts, and `margins` are the future's, by position and side.
    """

    def charge(amounts: FloatArray) -> FloatArray:
        return concentration(amounts, gross_margins(amounts, margins), capacity, horizon_days)

    def total(amounts: FloatArray) -> FloatArray:
        return np.bincount(future, amounts)[future].astype(float)

    net = total(equivalent := lots * delta)
    added = np.maximum(charge(net) - charge(total(np.where(is_option, 0, lots))), 0)
    weight = np.where(is_option, np.maximum(equivalent * np.sign(net), 0), 0.0)
    return np.where(is_option, added * weight / np.maximum(total(weight), 1e-300), charge(lots))


def _revalued_margins(
    book: Book, losses: ScenarioLosses, capacity: FloatArray
) -> tuple[FloatArray, dict[str, FloatArray], FloatArray, Revalued]:
    """Each position's gross margin, parts and option value, and the scenarios behind them."""
    rules, lots = losses.markets.rules, book.lots
    instruments = Instruments.of(book, losses.markets, losses.close)
    table, row = _table(instruments, losses), instruments.row
    scenarios = _with_own_margins(table, instruments.is_option, rules)
    is_option, of_future = instruments.is_option[row], table.scenarios.margins[row]
    known = np.isfinite(of_future[:, 0]) & (lots != 0)
    future = np.unique(
        book.account * 2 * len(table.scan) + table.contract[row], return_inverse=True
    )[1]

    risk, no_offset = np.zeros((len(RiskParts._fields), len(row))), np.zeros(len(row))
    order = np.lexsort((row, book.account))
    if len(held := order[(known & scenarios.offsets[row])[order]]):
        holdings = Holdings(book.account[held], row[held], lots[held])
        risk[:, held] = risk_parts(holdings, scenarios, rules)
    # A future with no offsets still hedges its own options, so they are scanned together.
    if len(held := order[(known & ~scenarios.offsets[row])[order]]):
        holdings = Holdings(future[held], row[held], lots[held])
        no_offset[held] = expected_shortfall(holdings, table.scan, 1, mirrored=False)

    least = np.where(known & is_option & (lots < 0), -lots * of_future.max(axis=1), 0)
    shortfall = rules.short_minimum * least - risk.sum(axis=0) - no_offset
    _, account = np.unique(book.account, return_inverse=True)
    binds = (np.bincount(account, shortfall) > 0) & (np.bincount(account, least) > 0)
    gross = np.maximum(gross_margins(lots, scenarios.margins[row]), rules.short_minimum * least)

    delta = np.where(known, table.delta[row], 0)
    crowded = _concentration(
        lots, is_option, delta, future, np.nan_to_num(of_future), capacity, rules.horizon_days
    )
    value = lots * instruments.value[row]
    # What a long option can't lose passes to the account's short options on the same future.
    excess = np.where(known & is_option & (lots > 0), crowded - (value - gross).clip(0), 0).clip(0)
    share = least / np.maximum(np.bincount(future, least), 1e-300)[future]
    crowded += share * np.bincount(future, excess)[future] - excess
    no_offset[~known & (lots != 0)] = np.nan
    parts = dict(zip(RiskParts._fields, risk, strict=True))
    parts |= {"no_offset": no_offset, "concentration": crowded}
    parts |= {OPTION_PARTS[0]: np.where(binds[account], shortfall, 0)}
    revalued = Revalued(row, scenarios, instruments, table.is_assumed)
    return gross, parts, np.where(instruments.paid[row], value, 0 * value) + 0.0, revalued


def margin_accounts(
    book: Book, markets: Markets, close: np.datetime64, capacity: FloatArray | float = np.nan
) -> BookMargins:
    """Margin every account at `close`, in its currency. `capacity` is that of each one's future."""
    futures = {code: product.market for code, product in markets.products.items()}
    special = _needs_revaluing(book, markets, close)
    plain = book._replace(lots=np.where(special, 0.0, book.lots))
    margined = margin_book(plain, futures, close, markets.rules, capacity)
    if not special.any():
        return margined
    losses = ScenarioLosses(markets, margined.scenarios, close)
    capacity = np.where(margined.nearby > 0, capacity, np.nan)[special]
    gross, parts, value, revalued = _revalued_margins(book.only(special), losses, capacity)
    margined.gross[special], margined.option_value[special] = gross, value
    for name, part in parts.items():
        margined.parts[name][special] = part
    row = np.full(len(special), -1)
    row[special] = revalued.row
    return margined._replace(revalued=revalued._replace(row=row))
