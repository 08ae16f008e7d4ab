"""Volatility at constant maturities, interpolated to each contract's days to expiry."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from riskmodels.arrays import FloatArray
from riskmodels.forecast.filters.base import Demeaned, Filtered, Request, VarianceFilter, Volatility
from riskmodels.forecast.filters.orthogonal import OrthogonalEwma
from riskmodels.series.constant_maturity import at_maturity
from riskmodels.series.history import from_neighbours
from riskmodels.series.moves import Moves


def read_off(knots: FloatArray, values: FloatArray, days_left: FloatArray) -> FloatArray:
    """Evaluate each row's monotone Hermite spline through `values` at that row's `days_left`.

    Before the first knot, the spline follows its tangent, but not below half the first value. After
    the last knot it stays level.
    """
    cubics = scipy.interpolate.PchipInterpolator(knots, values, axis=1).c
    inside = np.clip(days_left, knots[0], knots[-1])
    piece = np.minimum(np.searchsorted(knots, inside, side="right"), len(knots) - 1) - 1
    a, b, slope, level = cubics[:, piece, np.arange(len(values))[:, None]]
    step, before = inside - knots[piece], np.minimum(days_left - knots[0], 0)
    curve = ((a * step + b) * step + slope) * step + level
    read: FloatArray = np.maximum(curve + slope * before, curve / 2)
    return read


@dataclass(frozen=True)
class ConstantMaturitySpline(Volatility):
    """Volatility filter for a whole curve: volatility as a function of days to expiry.

    The moves are interpolated to constant maturities of 30, 60, ... days, one for each nearby, or
    further apart if contracts are not monthly. `inner` forecasts the volatility at those
    maturities. A monotone cubic spline through the forecasts is then read at each contract's own
    days to expiry (Sumawong 2014, section 4.2.5). The filter needs expiries, so use `fit_curve`.

    Parameters
    ----------
    inner : VarianceFilter, default OrthogonalEwma()
        The filter for the constant-maturity series.

    Examples
    --------
    >>> import numpy as np, pandas as pd, riskmodels as rm
    >>> dates = pd.bdate_range("2024-01-02", periods=60)
    >>> walk = np.random.default_rng(0).normal(size=60).cumsum()
    >>> prices = pd.concat(  # Each contract moves 0.9 times as much as the one before.
    ...     pd.DataFrame({"date": dates, "contract": month, "settle": 70 + 0.9**n * walk})
    ...     for n, month in enumerate(["2024-05", "2024-06", "2024-07"])
    ... ).assign(expiry=lambda rows: rows["contract"] + "-01")
    >>> oil = rm.Product("OIL", "Crude oil", lot_size=1000)
    >>> model = rm.Model(rm.ConstantMaturitySpline(rm.Ewma()), rm.Normal())
    >>> risk = rm.fit_curve(prices, oil, model, min_history=50).risk()
    >>> risk.loc[dates[-1], "var_long"].round(2).to_dict()
    {1: 2.23, 2: 2.16, 3: 2.01}
    """

    inner: VarianceFilter = OrthogonalEwma()  # noqa: RUF009
    whole_curve: ClassVar[bool] = True

    def filter(self, moves: Moves, request: Request) -> list[Filtered]:
        count = moves.values.shape[1]
        if count == 1:
            return self.inner.filter(moves, request)
        if moves.days_left is None or moves.next_days_left is None:
            raise ValueError(
                "a constant-maturity model needs each contract's days to expiry; use fit_curve"
            )
        demeaned = Demeaned.of(moves.values, request.mean)
        gaps = np.diff(moves.next_days_left[: request.origin + 1], axis=1)
        months = round(np.nanmean(gaps) / 30.4) if np.isfinite(gaps).any() else 1
        knots = 30.0 * max(months, 1) * np.arange(1, count + 1)
        constant = [at_maturity(demeaned.errors, moves.days_left, days) for days in knots]
        volatility = np.sqrt(self.inner.variance(np.stack(constant, axis=1)))
        scale = read_off(knots, volatility, from_neighbours(moves.next_days_left))
        return [
            demeaned.filtered(nearby, column, self.inner.dynamics, request.first)
            for nearby, column in enumerate(scale.T)
        ]
