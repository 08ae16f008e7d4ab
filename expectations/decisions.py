"""A user's decisions to accept or reject particular prices, whatever the checks say."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from riskmodels.arrays import BoolArray
from riskmodels.contracts.codes import is_contract


@dataclass(frozen=True)
class Decision:
    """A decision to accept or reject a product's prices on `date`, or from `date` to `until`.

    `contract` narrows it to one contract, and `settle` to one exact price.
    """

    verdict: Literal["accept", "reject"]
    product: str
    date: datetime.date
    author: str
    reason: str
    until: datetime.date | None = None
    contract: str | None = None
    settle: float | None = None

    def __post_init__(self) -> None:
        if not (self.author.strip() and self.reason.strip()):
            raise ValueError("a decision needs its author and reason")
        if self.until and self.until < self.date:
            raise ValueError(
                "until is before date. Set date to the first day and until to the last"
            )
        if self.contract and not is_contract(self.contract):
            raise ValueError("write the contract as its delivery month, such as 2020-05")

    def covers(self, rows: pd.DataFrame) -> BoolArray:
        """Flag the rows that this decision applies to."""
        days = pd.Timestamp(self.date), pd.Timestamp(self.until or self.date)
        covered = (rows["product"] == self.product) & rows["date"].between(*days)
        for name, value in (("contract", self.contract), ("settle", self.settle)):
            if value is not None:
                covered &= rows[name] == value
        return np.asarray(covered)

    @property
    def record(self) -> str:
        """The author and the reason, as findings quote them."""
        return f"{self.author}: {self.reason}"


def apply_decisions(rows: pd.DataFrame, decisions: Sequence[Decision]) -> pd.DataFrame:
    """Add the columns `accepted` and `rejected`, which hold a decision's author and reason.

    If several decisions cover a row, the last one applies.
    """
    latest = np.full(len(rows), -1, dtype=np.min_scalar_type(-len(decisions) - 1))
    for number, decision in enumerate(decisions):
        latest[decision.covers(rows)] = number

    def records_of(verdict: str) -> pd.Categorical:
        records = [
            decision.record if decision.verdict == verdict else None for decision in decisions
        ]
        if not any(records):
            return pd.Categorical.from_codes(
                np.full(len(rows), -1, np.int8), dtype=pd.Categorical([None]).dtype, validate=False
            )
        return pd.Categorical([*records, None]).take(latest)

    return rows.assign(accepted=records_of("accept"), rejected=records_of("reject"))
