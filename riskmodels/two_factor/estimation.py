"""Estimate the Schwartz-Smith model. With F the price at T years from expiry:

    log F = x + z exp(-kT) + b1 (1 - exp(-2kT)) + b2 (1 - exp(-kT)) + b3 T

The long-term factor x drifts by b4 a year, and the short-term factor z reverts to 0 at the rate k.
Given k, the rest is a least-squares problem, so both estimators search over k alone. Equation
numbers refer to the two-factor study.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import scipy

from riskmodels.arrays import BoolArray, FloatArray, rows_with, window_sums

Estimator = Literal["curve", "paper"]
DAY = 1 / 252
RATES = np.geomspace(0.05, 12, 40)
# With fewer than three contracts, every k fits equally well, so this value is assumed.
ASSUMED_RATE = 1.0


@dataclass(frozen=True)
class Curves:
    """Log prices and years to expiry, by day and contract. A price that is not positive is NaN."""

    log_prices: FloatArray
    years: FloatArray
    step: float = DAY

    @classmethod
    def of(cls, prices: FloatArray, years: FloatArray, step: float = DAY) -> "Curves":
        usable = (prices > 0) & np.isfinite(years)
        return cls(np.log(np.where(usable, prices, np.nan)), np.where(usable, years, 0.0), step)

    def window(self, days: slice) -> "Curves":
        return Curves(self.log_prices[days], self.years[days], self.step)


class Parameters(NamedTuple):
    k: float
    b1: float
    b2: float
    b3: float
    b4: float

    def log_price(self, factors: FloatArray, years: FloatArray) -> FloatArray:
        fade = np.exp(-self.k * years)
        shape = self.b1 * (1 - fade**2) + self.b2 * (1 - fade) + self.b3 * years
        price: FloatArray = factors[0] + factors[1] * fade + shape
        return price


class CurveFit(NamedTuple):
    parameters: Parameters
    factors: FloatArray
    """x and z by day; NaN on a day with no price."""
    shocks: FloatArray
    """The residuals of x and z from one day to the next (equation 4.1)."""
    errors: FloatArray
    """The residuals of the log prices, by day and contract (equation 4.2)."""

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.nanmean(self.errors**2)))


class _Projection(NamedTuple):
    """Each day's regression across the curve on 1 and exp(-kT) (equation 4.4).

    Three series are regressed: the log prices, and the terms that multiply b1 and b3. `x` holds
    their intercepts, `z` their slopes and `rest` their residuals.
    """

    x: FloatArray
    z: FloatArray
    rest: FloatArray
    priced: BoolArray


def _project(curves: Curves, k: float) -> _Projection:
    known = np.isfinite(curves.log_prices)
    count, fade = np.maximum(known.sum(axis=1), 1), np.exp(-k * curves.years)
    terms = np.where(known, [fade, curves.log_prices, 1 - fade**2, curves.years], 0)
    means = np.einsum("tdc->td", terms) / count
    centred = (terms - means[:, :, None]) * known
    products = np.einsum("dc,tdc->td", centred[0], centred)
    z = products[1:] / np.where(products[0] > 1e-12, products[0], np.inf)
    rest = centred[1:] - z[:, :, None] * centred[0]
    return _Projection(means[1:] - z * means[0], z, rest, rows_with(known))


def _daily_squares(
    projection: _Projection, k: float, step: float, estimator: Estimator
) -> FloatArray:
    """Each day's cross-products of the estimator's regression, its dependent variable first."""
    x, z, rest, priced = projection
    if estimator == "curve":
        across: FloatArray = np.einsum("idc,jdc->dij", rest, rest)
        return across
    kept, terms = np.exp(-k * step), np.zeros((len(priced), 2, 5))
    terms[1:, 0, :3], terms[1:, 0, 4] = np.diff(x).T, step
    terms[1:, 1, :3], terms[1:, 1, 3] = (z[:, 1:] - kept * z[:, :-1]).T, kept - 1
    terms[1:] *= (priced[1:] & priced[:-1])[:, None, None]
    along: FloatArray = np.einsum("dei,dej->dij", terms, terms)
    return along


def _solve(squares: FloatArray, estimator: Estimator) -> tuple[FloatArray, FloatArray]:
    """The coefficients and the sum of squared errors, for a stack of cross-products."""
    inner, outer = squares[:, 1:, 1:], squares[:, 1:, 0]
    ridge = np.eye(outer.shape[1]) * (1e-9 * inner + 1e-14)
    coefficients = np.asarray(np.linalg.solve(inner + ridge, outer[:, :, None])[:, :, 0], float)
    if estimator == "curve":
        # b1 is proportional to a variance, so if it comes out negative, refit with b1 = 0.
        without_b1 = np.column_stack([0 * outer[:, 0], outer[:, 1] / (inner + ridge)[:, 1, 1]])
        coefficients = np.where(coefficients[:, :1] < 0, without_b1, coefficients)
    return coefficients, squares[:, 0, 0] - (coefficients * outer).sum(axis=1)


def _mean(values: FloatArray) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else 0.0


def fit_at(curves: Curves, k: float, estimator: Estimator) -> CurveFit:
    """Estimate the other parameters and the factors, for a given rate of mean reversion k."""
    projection = _project(curves, k)
    squares = _daily_squares(projection, k, curves.step, estimator).sum(axis=0, keepdims=True)
    coefficients = _solve(squares, estimator)[0][0]
    weights = np.array([1, -coefficients[0], -coefficients[1]])
    x, z = (np.where(projection.priced, weights @ part, np.nan) for part in projection[:2])
    # Prices alone cannot separate b2 from the factors' levels, so `curve` centres z on zero.
    b2, b4 = (
        coefficients[2:] if estimator == "paper" else (-_mean(z), _mean(np.diff(x)) / curves.step)
    )
    x, z = x - b2, z + b2
    shocks = [np.diff(x) - b4 * curves.step, z[1:] - np.exp(-k * curves.step) * z[:-1]]
    errors = np.tensordot(weights, projection.rest, 1) + 0 * curves.log_prices
    parameters = Parameters(*map(float, (k, coefficients[0], b2, coefficients[1], b4)))
    return CurveFit(parameters, np.array([x, z]), np.array(shocks), errors)


def _errors_by_day(curves: Curves, k: float, estimator: Estimator, window: int) -> FloatArray:
    squares = _daily_squares(_project(curves, k), k, curves.step, estimator)
    return _solve(window_sums(squares, window), estimator)[1]


def rolling_rates(curves: Curves, window: int, estimator: Estimator) -> FloatArray:
    """For each day, the k that best fits the `window` days up to it.

    The best k on the grid `RATES` is refined by a parabola through it and its two neighbours.
    """
    errors = np.array([_errors_by_day(curves, k, estimator, window) for k in RATES])
    best, days = np.clip(errors.argmin(axis=0), 1, len(RATES) - 2), np.arange(errors.shape[1])
    before, at, after = (errors[best + side, days] for side in (-1, 0, 1))
    bend = before - 2 * at + after
    shift = np.where(bend > 0, (before - after) / np.where(bend > 0, 2 * bend, 1), 0)
    shift = np.where(bend > 0, np.clip(shift, -1, 1), np.sign(before - after))
    informative = (np.isfinite(curves.log_prices).sum(axis=1) >= 3).astype(float)
    rates = RATES[best] * (RATES[1] / RATES[0]) ** shift
    return np.where(window_sums(informative, window) >= 10, rates, ASSUMED_RATE)


def fit_whole(curves: Curves, estimator: Estimator = "curve") -> CurveFit:
    """Fit all days at once.

    `paper` minimises the factors' shocks (equation 4.3), and `curve` the errors in the prices.
    """
    days = len(curves.years)
    rough, span = rolling_rates(curves, days, estimator)[-1], RATES[1] / RATES[0]
    best = scipy.optimize.minimize_scalar(
        lambda k: _errors_by_day(curves, k, estimator, days)[-1],
        bounds=(rough / span, rough * span),
    )
    return fit_at(curves, float(best.x), estimator)
