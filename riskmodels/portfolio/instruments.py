"""The distinct futures and options of a book, valued at one close."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from riskmodels.arrays import BoolArray, DateArray, FloatArray, IntArray
from riskmodels.portfolio.book import Book, ContractKey, Option
from riskmodels.portfolio.currencies import Currencies
from riskmodels.portfolio.market import Market
from riskmodels.portfolio.option_market import OptionMarket, ValuedOptions
from riskmodels.portfolio.rules import SimulationRules


class TradedProduct(NamedTuple):
    market: Market
    options: OptionMarket | None
    currency: str
    point_value: float
    """What one lot gains when the price rises by 1, in `currency`."""


class Markets(NamedTuple):
    """All that is needed to value and margin a book with options or several currencies."""

    products: Mapping[str, TradedProduct]
    currencies: Currencies
    rules: SimulationRules

    def account_currencies(self, book: Book) -> list[str]:
        """By position, the currency of its margin."""
        own = [""] * len(book.lots) if book.currencies is None else book.currencies[book.account]
        return [
            currency or self.currencies.default or self.products[code].currency
            for currency, code in zip(own, book.product.tolist(), strict=True)
        ]


class Group(NamedTuple):
    """A future, or the options of one series, as held in accounts of one currency."""

    code: str
    contract: str
    currency: str
    rows: slice
    """The places of its instruments among all of the book's."""
    options: ValuedOptions | None
    lot_value: float
    """What one lot gains when its price rises by 1, in `currency` at today's rate."""
    paid: bool


class Instruments(NamedTuple):
    """Arrays other than `row` are by instrument, in order of product and contract."""

    row: IntArray
    """By position, its instrument."""
    groups: list[Group]
    """They leave out the series that have no price, and the currencies that have no rate."""
    is_option: BoolArray
    value: FloatArray
    """One lot's worth in the account's currency: 0 for a future, and NaN if it can't be priced."""
    paid: BoolArray

    @classmethod
    def of(cls, book: Book, markets: Markets, close: np.datetime64) -> "Instruments":
        options = [None] * len(book.lots) if book.options is None else book.options.tolist()
        held = list(zip(book.keys, markets.account_currencies(book), options, strict=True))
        members: dict[tuple[ContractKey, str, str], list[Any]] = defaultdict(list)
        for key, currency, option in dict.fromkeys(held):
            expiry = option.expiry if isinstance(option, Option) else ""
            members[key, expiry, currency].append(option)
        count = sum(map(len, members.values()))
        value, (is_option, paid) = np.full(count, np.nan), np.zeros((2, count), bool)
        number: dict[object, int] = {}
        groups = []
        for (key, expiry, currency), own in sorted(members.items()):
            rows, product = slice(len(number), len(number) + len(own)), markets.products[key[0]]
            own.sort()
            number |= {(key, currency, option): n for n, option in enumerate(own, rows.start)}
            rate = markets.currencies.rate(product.currency, currency, close)
            is_option[rows], valued, is_paid = bool(expiry), None, False
            if expiry and product.options:
                valued = product.options.value(product.market, key[1], own, close)
                is_paid = product.options.paid
            if np.isfinite(lot_value := rate * product.point_value) and (valued or not expiry):
                value[rows], paid[rows] = lot_value * valued.value if valued else 0, is_paid
                groups.append(Group(*key, currency, rows, valued, lot_value, is_paid))
        return cls(
            np.array([number[own] for own in held], np.int64), groups, is_option, value, paid
        )


def converted(group: Group, losses: FloatArray, factors: FloatArray) -> FloatArray:
    """Turn losses of price into one lot's in the account's currency, by instrument and scenario.

    `factors` multiply today's exchange rate. They act on the loss and on a paid option's value.
    """
    losses = losses * factors
    if group.options:
        value = group.options.value[:, None]
        losses = losses + value * (1 - factors) if group.paid else np.minimum(losses, value)
    return group.lot_value * losses


def horizon_dates(market: Market, close: np.datetime64, horizon_days: int) -> DateArray:
    """The horizon's days: the product's next settlement day, and the weekdays after it."""
    closes, effective = market.outrights.closes, market.outrights.effective
    first = max([close + 1, *effective[: closes.searchsorted(close, "right")][-1:]])
    days: DateArray = np.busday_offset(first, np.arange(horizon_days), roll="forward")
    return days
