"""A filter and a tail together: each day's distribution of the move over a horizon."""

from dataclasses import dataclass

import numpy as np

from riskmodels.arrays import FloatArray
from riskmodels.forecast.filters.base import Filtered
from riskmodels.forecast.horizon import look_ahead
from riskmodels.forecast.tails.base import Risk, Shocks, Tail

# In a strong trend one side's quantile can be a gain. Its VaR is then this share of both together.
LEAST_SHARE = 0.01


@dataclass(frozen=True)
class Prediction:
    mean: FloatArray
    scale: FloatArray
    shocks: Shocks

    @classmethod
    def of(cls, filtered: Filtered, tail: Tail, horizon_days: int) -> "Prediction":
        horizon = look_ahead(filtered, horizon_days)
        return cls(
            horizon.mean, filtered.scale * horizon.growth, tail.shocks(filtered, horizon_days)
        )

    def risk(self, confidence: float) -> Risk:
        unit = self.shocks.risk(round(1 - confidence, 12))
        long, short, es_long, es_short = (
            self.scale * amount + sign * self.mean
            for amount, sign in zip(unit, (-1, 1, -1, 1), strict=True)
        )
        least = LEAST_SHARE * (long + short)
        long, short = np.maximum(long, least), np.maximum(short, least)
        return Risk(long, short, np.maximum(es_long, long), np.maximum(es_short, short))

    def cdf(self, moves: FloatArray) -> FloatArray:
        return self.shocks.cdf((moves - self.mean) / np.where(self.scale > 0, self.scale, np.nan))
