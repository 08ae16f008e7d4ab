"""The input and the result of a backtest."""

from dataclasses import dataclass
from functools import cached_property
from math import log
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from riskmodels.arrays import FloatArray, IntArray


class BacktestResult(NamedTuple):
    statistic: float
    p_value: float


SIMULATIONS = 999
NO_EVIDENCE = BacktestResult(0.0, 1.0)
"""The result of a test that has too few breaches or days to work on."""


def chi_squared(statistic: float, degrees: int) -> BacktestResult:
    statistic = max(float(statistic), 0.0)
    return BacktestResult(statistic, float(chdtrc(degrees, statistic)))


def simulated(statistic: float, null: FloatArray) -> BacktestResult:
    """Take the p-value from the statistic's rank among `null`, its values for a correct model."""
    return BacktestResult(
        float(statistic), float(1 + np.count_nonzero(null >= statistic)) / (len(null) + 1)
    )


def roughly(number: float) -> int:
    """Round to within about 10%, so that similar cases can share one cached simulation."""
    return round(1.2 ** round(log(number, 1.2)))


@dataclass(frozen=True, eq=False)
class BacktestSample:
    """Outcomes that do not overlap, in date order, with their forecasts.

    `side` is long, short or both, and `probability` is the stated probability of a breach on one
    side. Samples are compared by identity, so that tests can cache what they share.
    """

    side: str
    probability: float
    pnl: FloatArray
    forecasts: FloatArray
    """By amount and day: long and short VaR, long and short ES, and the cdf at the outcome."""

    @cached_property
    def loss(self) -> FloatArray:
        return self.pnl if self.side == "short" else -self.pnl

    @property
    def var(self) -> FloatArray:
        var: FloatArray = self.forecasts[int(self.side == "short")]
        return var

    @property
    def es(self) -> FloatArray:
        es: FloatArray = self.forecasts[2 + int(self.side == "short")]
        return es

    @cached_property
    def states(self) -> IntArray:
        """Each day's state: 0 if covered, 1 if breached. A loss equal to the VaR is covered.

        In a sample of both sides, 1 is a long breach and 2 is a short breach.
        """
        states = (self.loss > self.var).astype(np.int64)
        return np.where(self.pnl > self.forecasts[1], 2, states) if self.side == "both" else states

    @cached_property
    def breaches(self) -> IntArray:
        """The days that were breached."""
        return np.flatnonzero(self.states > 0)

    @property
    def probabilities(self) -> list[float]:
        """The stated probability of each state."""
        tails = [self.probability] * (2 if self.side == "both" else 1)
        return [1 - sum(tails), *tails]
