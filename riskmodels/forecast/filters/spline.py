"""Volatility at constant maturities, read off at each contract's own (Sumawong 2014, 4.2.5)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.interpolate import PchipInterpolator

from riskmodels.arrays import FloatArray
from riskmodels.forecast.filters.base import Demeaned, Filtered, Request, VarianceFilter, Volatility
from riskmodels.forecast.filters.orthogonal import OrthogonalEwma
from riskmodels.series.constant_maturity import at_maturity
from riskmodels.series.history import from_neighbours
from riskmodels.series.moves import Moves


def read_off(knots: FloatArray, values: FloatArray, days_left: FloatArray) -> FloatArray:
    """Each row's monotone Hermite spline through `values`, at that row's own `days_left`.

    Before the first knot it goes on along its tangent, but to no less than half; after the last it
    stays level.
    """
    cubics = PchipInterpolator(knots, values, axis=1).c
    inside = np.clip(days_left, knots[0], knots[-1])
    piece = np.minimum(np.searchsorted(knots, inside, side="right"), len(knots) - 1) - 1
    a, b, slope, level = cubics[:, piece, np.arange(len(values))[:, None]]
    step, before = inside - knots[piece], np.minimum(days_left - knots[0], 0)
    curve = ((a * step + b) * step + slope) * step + level
    read: FloatArray = np.maximum(curve + slope * before, curve / 2)
    return read


@dataclass(frozen=True)
class ConstantMaturitySpline(Volatility):
    """The knots are at 30, 60, ... days, one for each nearby; wider for less frequent contracts."""

    inner: VarianceFilter = OrthogonalEwma()  # noqa: RUF009
    whole_curve: ClassVar[bool] = True

    def filter(self, moves: Moves, request: Request) -> list[Filtered]:
        count = moves.values.shape[1]
        if count == 1:
            return self.inner.filter(moves, request)
        if moves.days_left is None or moves.next_days_left is None:
            raise ValueError("a constant-maturity model needs each contract's days to expiry")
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
