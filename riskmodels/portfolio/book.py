"""The positions of many accounts."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskmodels.arrays import BoolArray, FloatArray, IntArray, TextArray

ContractKey = tuple[str, str]
"""A product's code and a contract, such as ("CL", "2020-08")."""


class Option(NamedTuple):
    """An option on a position's contract, such as `Option("C", 70.0, "2021-08-17")`."""

    type: str
    """C for a call, P for a put."""
    strike: float
    expiry: str
    """The option's own last trading day."""

    def __str__(self) -> str:
        return f"{self.strike:.10g} {'call' if self.type == 'C' else 'put'} of {self.expiry}"


def places_of(values: TextArray) -> dict[str, IntArray]:
    """For each distinct value, such as a product's code, the places where it stands."""
    places = defaultdict(list)
    for place, value in enumerate(values.tolist()):
        places[value].append(place)
    return {value: np.array(own, np.int64) for value, own in places.items()}


class Book(NamedTuple):
    """Arrays with an element for each position. An account holds each instrument at most once.

    `accounts` is the number of accounts, and `account` numbers them from 0.
    """

    accounts: int
    account: IntArray
    product: TextArray
    contract: TextArray
    lots: FloatArray
    """Negative for a short position."""
    options: NDArray[Any] | None = None
    """By position: an `Option`, or None for a future. None if all are futures."""
    currencies: TextArray | None = None
    """By account: the currency of its margin. None or "" leaves that to the settings."""

    @classmethod
    def of(
        cls,
        accounts: int,
        account: IntArray,
        keys: list[ContractKey],
        lots: FloatArray,
        options: Sequence[Option | None] | NDArray[Any] | None = None,
        currencies: Sequence[str | None] | TextArray | None = None,
    ) -> "Book":
        product, contract = np.array(keys, dtype=object).reshape(-1, 2).T
        held = None if options is None else np.fromiter(options, object, len(options))
        money = None if currencies is None else np.array(currencies, object)
        return cls(accounts, account, product, contract, lots, held, money)

    @property
    def keys(self) -> list[ContractKey]:
        return list(zip(self.product.tolist(), self.contract.tolist(), strict=True))

    @property
    def is_option(self) -> BoolArray:
        if self.options is None:
            return np.zeros(len(self.lots), bool)
        return np.array([isinstance(option, Option) for option in self.options.tolist()], bool)

    def total(self, by_position: FloatArray) -> FloatArray:
        """Add up amounts by position into amounts by account."""
        return np.bincount(self.account, by_position, self.accounts).astype(float)

    def only(self, positions: BoolArray | IntArray) -> "Book":
        return self._replace(
            account=self.account[positions],
            product=self.product[positions],
            contract=self.contract[positions],
            lots=self.lots[positions],
            options=None if self.options is None else self.options[positions],
        )
