"""The track record of some models at one horizon and confidence: forecasts and outcomes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskmodels.arrays import DateArray, FloatArray, IntArray
from riskmodels.backtest.sample import BacktestSample
from riskmodels.series.outcomes import Outcomes


@dataclass(frozen=True)
class TrackRecord:
    models: list[str]
    horizon_days: int
    confidence: float
    dates: DateArray
    outcomes: Outcomes
    """By close and nearby."""
    forecasts: FloatArray
    """By model, amount (as in `BacktestSample`), close and nearby; NaN where there is none."""

    @cached_property
    def probability(self) -> float:
        """The stated probability of a breach on one side."""
        return round(1 - self.confidence, 12)

    @cached_property
    def _by_nearby(self) -> FloatArray:
        return np.ascontiguousarray(self.forecasts.transpose(0, 3, 1, 2))

    @cached_property
    def _pnl_by_nearby(self) -> FloatArray:
        return np.ascontiguousarray(self.outcomes.pnl.T)

    def of(self, model: int, rank: int) -> FloatArray:
        """One model's forecasts for one nearby, by amount and close."""
        forecasts: FloatArray = self._by_nearby[model, rank]
        return forecasts

    def judged(self) -> Iterator[tuple[int, int, IntArray]]:
        """Yield each model and rank, with the closes that have both a forecast and an outcome."""
        for rank, pnl in enumerate(self._pnl_by_nearby):
            for model in range(len(self.forecasts)):
                long, short = self.of(model, rank)[:2]
                closes = np.flatnonzero(np.isfinite(pnl + long + short))
                if len(closes):
                    yield model, rank, closes

    def sample(self, model: int, rank: int, closes: IntArray, side: str) -> BacktestSample:
        pnl, forecasts = self._pnl_by_nearby[rank].take(closes), self.of(model, rank)
        return BacktestSample(side, self.probability, pnl, forecasts.take(closes, axis=1))
