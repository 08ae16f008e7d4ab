"""Volatility filters that have no parameters to estimate."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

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
from riskmodels.jit import exact_kernel
from riskmodels.series.moves import Moves


@exact_kernel
def _recursion(values: FloatArray, decay: float) -> FloatArray:
    sums, carried = np.empty_like(values), np.zeros(values.shape[1])
    for day in range(len(values)):
        for column in range(values.shape[1]):
            value = values[day, column]
            sums[day, column] = carried[column] + (1 - decay) * value
            # With 0 * value, the days after an infinite value are NaN.
            carried[column] = 0 * value + decay * sums[day, column]
    return sums


def exponential_sum(values: FloatArray, decay: float) -> FloatArray:
    """s[t] = decay * s[t-1] + (1 - decay) * values[t], from zero.

    This equals scipy's `lfilter`, whose package is slow to load.
    """
    table = np.array(values, float, order="C").reshape(len(values), math.prod(values.shape[1:]))
    return _recursion(table, float(decay)).reshape(values.shape)


def exponential_mean(values: FloatArray, decay: float) -> FloatArray:
    """The mean of rows 0 to t, with weight decay**age, for each t.

    The weights are scaled to sum to one, so there is no seed value. After the first weeks this is
    the recursion m[t] = decay * m[t-1] + (1 - decay) * values[t].
    """
    weighted = exponential_sum(values, decay)
    weight = exponential_sum(np.ones(len(values)), decay)
    mean: FloatArray = weighted / weight.reshape(-1, *[1] * (values.ndim - 1))
    return mean


@dataclass(frozen=True)
class Ewma(VarianceFilter):
    """Volatility filter: an exponentially weighted moving average (EWMA) of squared moves.

        v[t] = decay * v[t-1] + (1 - decay) * move[t]**2

    v[t] is the variance of move t + 1 (Sumawong 2014, equation 4.2). The weights are scaled to sum
    to one, so the first days need no starting value.

    Parameters
    ----------
    decay : float, default 0.94
        The weight of yesterday's variance; from 0.5 to under 1. A higher decay reacts more slowly.

    Examples
    --------
    After moves of 1, a move of 5 lifts the variance to 0.94 + 0.06 * 25.

    >>> import numpy as np, riskmodels as rm
    >>> moves = np.array([[1.0]] * 200 + [[5.0]])
    >>> rm.Ewma().variance(moves)[-2:, 0].round(2).tolist()
    [1.0, 2.44]
    """

    decay: float = 0.94

    def __post_init__(self) -> None:
        if not 0.5 <= self.decay < 1:
            raise ValueError(f"the decay must be at least 0.5 and under 1, not {self.decay}")

    @property
    def dynamics(self) -> Dynamics:
        return Dynamics(floor=0.0, rise=1 - self.decay, fall=1 - self.decay, decay=self.decay)

    def variance(self, moves: FloatArray) -> FloatArray:
        return exponential_mean(moves**2, self.decay)


@dataclass(frozen=True)
class MovingAverage(VarianceFilter):
    """Volatility filter: an equally weighted average of recent squared moves.

        v[t] = (the sum of the last `window` squared moves) / (window - 1)

    v[t] is the variance of move t + 1 (Pliakouras 2006, equation 2.3).

    Parameters
    ----------
    window : int, default 74
        The number of days; at least 2. Until there are that many, all days are used.

    Examples
    --------
    >>> import numpy as np, riskmodels as rm
    >>> moves = np.array([[9.0], [1.0], [-2.0], [3.0]])
    >>> print(rm.MovingAverage(window=3).variance(moves)[-1, 0])  # (1 + 4 + 9) / 2
    7.0
    """

    window: int = 74

    def __post_init__(self) -> None:
        require_window(self.window, 2)

    def variance(self, moves: FloatArray) -> FloatArray:
        days = np.clip(np.arange(len(moves)), 1, self.window - 1)
        return np.maximum(window_sums(moves**2, self.window), 0) / days[:, None]


@dataclass(frozen=True)
class Unfiltered(Volatility):
    """No volatility filter: the tail is fitted to the moves as they were.

    The volatility is fixed at 1, so the tail must measure the size of the moves itself. Use
    `Empirical`, `Kernel`, `Hill`, `Huisman` or `Pareto`.

    Examples
    --------
    Plain historical simulation. At 99%, the VaR of 100 moves is the worst loss among them.

    >>> import pandas as pd, riskmodels as rm
    >>> moves = pd.Series([-7.0] + [1.0, -1.0] * 49 + [3.0])
    >>> model = rm.Model(rm.Unfiltered(), rm.Empirical(window=100))
    >>> rm.fit_model(moves, model, min_history=100).risk().iloc[-1, :2].to_dict()
    {'var_long': 7.0, 'var_short': 3.0}
    """

    def filter(self, moves: Moves, request: Request) -> list[Filtered]:
        demeaned, ones = Demeaned.of(moves.values, request.mean), np.ones(len(moves.values))
        return [
            replace(
                demeaned.filtered(nearby, ones, Dynamics(), request.first),
                residuals=partial(trailing, errors, request.first),
            )
            for nearby, errors in enumerate(demeaned.errors.T)
        ]
