"""The default model's tail: Student's t, rescaled to match a quantile of past shocks."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from riskmodels.arrays import FloatArray
from riskmodels.forecast.filters.base import Filtered, require_window
from riskmodels.forecast.tails.base import Risk, Shocks
from riskmodels.forecast.tails.parametric import StudentT
from riskmodels.jit import exact_kernel

MATCHED_PROBABILITY = 0.01


@exact_kernel
def _place(ordered: FloatArray, value: float) -> int:
    """The number of values in `ordered` that are less than `value`."""
    place, end = 0, len(ordered)
    while place < end:
        middle = (place + end) // 2
        place, end = (middle + 1, end) if ordered[middle] < value else (place, middle)
    return place


@exact_kernel
def _slide(values: FloatArray, ordered: FloatArray, count: int, share: float) -> FloatArray:
    """`ordered` starts as the first window, sorted, of which `count` values are finite."""
    window = len(ordered)
    quantiles = np.empty(len(values) - window + 1)
    for day in range(len(quantiles)):
        if day:
            old, new = values[day - 1], values[day + window - 1]
            count += int(new < np.inf) - int(old < np.inf)
            leaves, enters = _place(ordered, old), _place(ordered, new)
            # Unsigned indices need no check for negative ones, so these loops are plain copies.
            if enters > leaves:
                enters -= 1
                for place in range(leaves, enters):
                    ordered[np.uint64(place)] = ordered[np.uint64(place + 1)]
            else:
                for place in range(leaves, enters, -1):
                    ordered[np.uint64(place)] = ordered[np.uint64(place - 1)]
            ordered[enters] = new
        rank = share * (count - 1)
        low = int(rank)
        quantiles[day] = ordered[low] if count else np.nan
        if rank > low:
            quantiles[day] += (ordered[low + 1] - ordered[low]) * (rank - low)
    return quantiles


def rolling_quantile(values: FloatArray, window: int, share: float) -> FloatArray:
    """The interpolated quantile of the finite values in each whole window; NaN if it has none."""
    values = np.where(np.isfinite(values), values, np.inf)
    ordered = np.sort(values[:window])
    return _slide(values, ordered, int(np.searchsorted(ordered, np.inf)), share)


@dataclass(frozen=True)
class _StretchedShocks:
    inner: Shocks
    stretch: FloatArray

    def risk(self, probability: float) -> Risk:
        return Risk(*(self.stretch * amount for amount in self.inner.risk(probability)))

    def cdf(self, shocks: FloatArray) -> FloatArray:
        return self.inner.cdf(shocks / self.stretch)


@dataclass(frozen=True)
class QuantileMatchedT:
    """Student's t, scaled so that 2% of the last `window` shocks lie beyond its two 1% points.

    The scale factor is estimated for each horizon separately. A market whose moves tend to continue
    therefore gets a wider tail over several days. The filter must not revise past residuals from
    one day to the next.

    Parameters
    ----------
    degrees : float, default 6
        The degrees of freedom; above 2.
    window : int, default 2500
        The number of past shocks; at least 20.
    least_scale : float, default 0.95
        The lowest scale factor, so that a lucky run of small shocks cannot thin the tail.

    Examples
    --------
    These shocks are all of size 1, so the factor is at its lowest: VaR is 0.95 times the t's 2.57.

    >>> import pandas as pd, riskmodels as rm
    >>> model = rm.Model(rm.Ewma(), rm.QuantileMatchedT())
    >>> rm.fit_model(pd.Series([1.0, -1.0] * 125), model).risk()["var_long"].round(2).tolist()
    [2.44]
    """

    degrees: float = 6
    window: int = 2500
    least_scale: float = 0.95

    def __post_init__(self) -> None:
        StudentT(self.degrees)
        require_window(self.window, 20)
        if not self.least_scale > 0:
            raise ValueError(f"least_scale must be above 0, not {self.least_scale}")

    def shocks(self, filtered: Filtered, horizon_days: int) -> Shocks:
        inner = StudentT(self.degrees).shocks(filtered, horizon_days)
        windows = filtered.residuals(self.window + horizon_days - 1)
        residuals = np.concatenate([windows[0, :-1], windows[:, -1]])
        sums = sliding_window_view(residuals, horizon_days).sum(axis=1)
        sizes = np.abs(sums) / np.sqrt(horizon_days)
        observed = rolling_quantile(sizes, self.window, 1 - 2 * MATCHED_PROBABILITY)
        stretch = observed / inner.risk(MATCHED_PROBABILITY).var_long
        return _StretchedShocks(inner, np.fmax(stretch, self.least_scale))
