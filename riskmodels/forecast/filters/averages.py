"""Filters with nothing to estimate."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.signal import lfilter

from riskmodels.arrays import FloatArray, window_sums
from riskmodels.forecast.filters.base import (
    Demeaned,
    Dynamics,
    Filtered,
    Request,
    VarianceFilter,
    Volatility,
    require_window,
    trailing,
)
from riskmodels.series.moves import Moves


def exponential_mean(values: FloatArray, decay: float) -> FloatArray:
    """The mean of rows 0 to t, with weight decay**age, for each t.

    The weights are scaled to sum to one, so there is no seed value. After the first weeks this is
    the recursion m[t] = decay * m[t-1] + (1 - decay) * values[t].
    """
    weighted = lfilter([1 - decay], [1, -decay], values, axis=0)
    weight = lfilter([1 - decay], [1, -decay], np.ones(len(values)))
    mean: FloatArray = weighted / weight.reshape(-1, *[1] * (values.ndim - 1))
    return mean


@dataclass(frozen=True)
class Ewma(VarianceFilter):
    """v[t] = decay * v[t-1] + (1 - decay) * move[t]**2 (Sumawong 2014, equation 4.2)."""

    decay: float = 0.94

    def __post_init__(self) -> None:
        if not 0.5 <= self.decay < 1:
            raise ValueError("the decay must be from 0.5 to under 1")

    @property
    def dynamics(self) -> Dynamics:
        return Dynamics(floor=0.0, rise=1 - self.decay, fall=1 - self.decay, decay=self.decay)

    def variance(self, moves: FloatArray) -> FloatArray:
        return exponential_mean(moves**2, self.decay)


@dataclass(frozen=True)
class MovingAverage(VarianceFilter):
    """The sum of the last m squared moves, over m - 1 (Pliakouras 2006, equation 2.3)."""

    window: int = 74

    def __post_init__(self) -> None:
        require_window(self.window, 2)

    def variance(self, moves: FloatArray) -> FloatArray:
        days = np.clip(np.arange(len(moves)), 1, self.window - 1)
        return np.maximum(window_sums(moves**2, self.window), 0) / days[:, None]


@dataclass(frozen=True)
class Unfiltered(Volatility):
    """No filter: a tail that is fitted to a sample sees the moves as they were."""

    def filter(self, moves: Moves, request: Request) -> list[Filtered]:
        demeaned, ones = Demeaned.of(moves.values, request.mean), np.ones(len(moves.values))
        return [
            replace(
                demeaned.filtered(nearby, ones, Dynamics(), request.first),
                residuals=partial(trailing, errors, request.first),
            )
            for nearby, errors in enumerate(demeaned.errors.T)
        ]
