"""Conversion between currencies: at daily rates where a pair has them, and else at fixed ones."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from riskmodels.portfolio.exchange_rates import ExchangeRates


class Currencies(NamedTuple):
    daily: ExchangeRates
    default: str | None
    """The currency of an account that has none of its own. None leaves each product in its own."""
    fixed: Mapping[str, float]
    """The units of `default` for one of each currency."""

    def rate(self, source: str, target: str, close: np.datetime64) -> float:
        """The units of `target` for one of `source` at `close`; NaN if that is unknown."""
        if np.isfinite(rate := self.daily.rate(source, target, close)):
            return rate
        fixed = {**self.fixed, self.default or "": 1.0}
        return float(fixed.get(source, np.nan) / fixed.get(target, np.nan))

    def moves(self, source: str, target: str, close: np.datetime64) -> bool:
        """Whether the rate moves in the scenarios."""
        return source != target and self.daily.last_date(source, target, close) is not None
