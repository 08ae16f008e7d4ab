"""Exponentially weighted volatility."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.signal import lfilter

from riskmodels.arrays import FloatArray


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
class Ewma:
    """v[t] = decay * v[t-1] + (1 - decay) * pnl[t]**2 (Sumawong 2014, equation 4.2)."""

    decay: float = 0.94
    whole_curve: ClassVar[bool] = False

    def variance(self, pnl: FloatArray) -> FloatArray:
        return exponential_mean(pnl**2, self.decay)
