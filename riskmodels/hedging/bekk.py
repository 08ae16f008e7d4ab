"""The full BEKK model of two series, with or without an asymmetric term (Sumawong 2014, 3.3.2).

H[t+1] = A'A + (B'y[t])(B'y[t])' + C'H[t]C + (D'y*[t])(D'y*[t])', where y* is the part of y on the
side to which that series is skewed. The parameters are A's upper triangle, then B, C and D by rows.
"""

from typing import NamedTuple

import numpy as np
import scipy

from riskmodels.arrays import BoolArray, FloatArray
from riskmodels.jit import kernel

# Keeps H positive definite where A'A is singular. The series have a mean square of 1.
RIDGE = 1e-6
FRESH_START_WEEKS = 26
MOST_STEPS = 500
_FAILED = 1e10


@kernel
def _path(theta: FloatArray, y: FloatArray, skewed: FloatArray) -> FloatArray:
    """h11, h12 and h22 before each row, and after the last. It starts at the sample's."""
    a11, a12, a22, b11, b12, b21, b22, c11, c12, c21, c22, d11, d12, d21, d22 = theta
    h = np.zeros((len(y) + 1, 3))
    for t in range(len(y)):
        h[0, 0] += y[t, 0] * y[t, 0] / len(y)
        h[0, 1] += y[t, 0] * y[t, 1] / len(y)
        h[0, 2] += y[t, 1] * y[t, 1] / len(y)
    h[0, 0] += RIDGE
    h[0, 2] += RIDGE
    for t in range(len(y)):
        p, q, r = h[t, 0], h[t, 1], h[t, 2]
        u1, u2 = b11 * y[t, 0] + b21 * y[t, 1], b12 * y[t, 0] + b22 * y[t, 1]
        v1, v2 = d11 * skewed[t, 0] + d21 * skewed[t, 1], d12 * skewed[t, 0] + d22 * skewed[t, 1]
        m11, m12, m21, m22 = (
            p * c11 + q * c21,
            p * c12 + q * c22,
            q * c11 + r * c21,
            q * c12 + r * c22,
        )
        h[t + 1, 0] = RIDGE + a11 * a11 + u1 * u1 + v1 * v1 + c11 * m11 + c21 * m21
        h[t + 1, 1] = a11 * a12 + u1 * u2 + v1 * v2 + c11 * m12 + c21 * m22
        h[t + 1, 2] = RIDGE + a12 * a12 + a22 * a22 + u2 * u2 + v2 * v2 + c12 * m12 + c22 * m22
    return h


@kernel
def _cost(theta: FloatArray, y: FloatArray, skewed: FloatArray) -> tuple[float, FloatArray]:
    """The mean of log|H| + y'H^-1 y, and its gradient, by one pass back through the recursion."""
    a11, a12, a22, b11, b12, b21, b22, c11, c12, c21, c22, d11, d12, d21, d22 = theta
    h, slope, total = _path(theta, y, skewed), np.zeros(15), 0.0
    # The derivative of the cost by H[t + 1].
    g11, g12, g22 = 0.0, 0.0, 0.0
    for t in range(len(y) - 1, -1, -1):
        p, q, r, y1, y2 = h[t, 0], h[t, 1], h[t, 2], y[t, 0], y[t, 1]
        determinant = p * r - q * q
        if not 0 < determinant < 1e100:
            return _FAILED, np.zeros(15)
        slope[0] += g11 * a11 + g12 * a12
        slope[1] += g12 * a11 + g22 * a12
        slope[2] += g22 * a22
        for first, e1, e2, u1, u2 in (
            (3, y1, y2, b11 * y1 + b21 * y2, b12 * y1 + b22 * y2),
            (
                11,
                skewed[t, 0],
                skewed[t, 1],
                d11 * skewed[t, 0] + d21 * skewed[t, 1],
                d12 * skewed[t, 0] + d22 * skewed[t, 1],
            ),
        ):
            w1, w2 = g11 * u1 + g12 * u2, g12 * u1 + g22 * u2
            slope[first] += e1 * w1
            slope[first + 1] += e1 * w2
            slope[first + 2] += e2 * w1
            slope[first + 3] += e2 * w2
        k11, k12 = c11 * g11 + c12 * g12, c11 * g12 + c12 * g22
        k21, k22 = c21 * g11 + c22 * g12, c21 * g12 + c22 * g22
        slope[7] += p * k11 + q * k21
        slope[8] += p * k12 + q * k22
        slope[9] += q * k11 + r * k21
        slope[10] += q * k12 + r * k22
        s1, s2 = (r * y1 - q * y2) / determinant, (p * y2 - q * y1) / determinant
        total += np.log(determinant) + y1 * s1 + y2 * s2
        g11 = k11 * c11 + k12 * c12 + r / determinant - s1 * s1
        g12 = k11 * c21 + k12 * c22 - q / determinant - s1 * s2
        g22 = k21 * c21 + k22 * c22 + p / determinant - s2 * s2
    return total / len(y), 2 * slope / len(y)


class BekkSample(NamedTuple):
    """Each series over its root mean square, so that no result depends on the unit."""

    y: FloatArray
    skewed: FloatArray
    unit: FloatArray

    @classmethod
    def of(cls, pnl: FloatArray, asymmetric: bool) -> "BekkSample":
        unit = np.sqrt((pnl**2).mean(axis=0))
        y = np.ascontiguousarray(pnl / unit)
        side = np.where(((y - y.mean(axis=0)) ** 3).sum(axis=0) > 0, 1, -1)
        return cls(y, y * (y * side > 0) * asymmetric, unit)

    def covariances(self, theta: FloatArray) -> FloatArray:
        return _path(theta, self.y, self.skewed) * np.outer(self.unit, self.unit).ravel()[[0, 1, 3]]

    def fresh_start(self) -> FloatArray:
        a = np.linalg.cholesky(0.08 * self.y.T @ self.y / len(self.y) + RIDGE * np.eye(2))
        b, c, d = 0.3, 0.9, 0.2 * self.skewed.any()
        return np.array([a[0, 0], a[1, 0], a[1, 1], b, 0, 0, b, c, 0, 0, c, d, 0, 0, d])


def _optimise(sample: BekkSample, start: FloatArray) -> tuple[float, FloatArray] | None:
    options = {"maxiter": MOST_STEPS, "maxcor": 30, "ftol": 1e-9, "gtol": 1e-4}
    result = scipy.optimize.minimize(
        _cost, start, sample[:2], "L-BFGS-B", jac=True, options=options
    )
    # A step into an explosive recursion can stop the search, with success reported.
    converged = result.success and result.fun < _FAILED and np.abs(result.jac).max() < 0.05
    return (result.fun, result.x) if converged else None


def fit_bekk(sample: BekkSample, start: FloatArray | None, also_fresh: bool) -> FloatArray | None:
    """The parameters of highest likelihood, or None if no search converges.

    The search begins at `start`. A second search begins at default values if `also_fresh` is set,
    or if the first fails.
    """
    optimum = None if start is None else _optimise(sample, start)
    optima = [
        optimum,
        _optimise(sample, sample.fresh_start()) if also_fresh or optimum is None else None,
    ]
    best = min(filter(None, optima), key=lambda result: result[0], default=None)
    return None if best is None else best[1]


class Covariances(NamedTuple):
    values: FloatArray
    """h11, h12 and h22; NaN until a fit has converged."""
    converged: BoolArray


def whole_bekk(pnl: FloatArray, asymmetric: bool) -> Covariances:
    """One fit to all rows: the covariance before each, and after the last."""
    sample = BekkSample.of(pnl, asymmetric)
    theta = fit_bekk(sample, None, also_fresh=True)
    values = np.full((len(pnl) + 1, 3), np.nan) if theta is None else sample.covariances(theta)
    return Covariances(values, np.full(len(values), theta is not None))


def rolling_bekk(pnl: FloatArray, window: int, asymmetric: bool) -> Covariances:
    """After each `window` rows, the next covariance. A failed fit keeps the last parameters."""
    count, theta = len(pnl) - window + 1, None
    values, converged = np.full((count, 3), np.nan), np.zeros(count, dtype=bool)
    for week in range(count):
        sample = BekkSample.of(pnl[week : week + window], asymmetric)
        result = fit_bekk(sample, theta, also_fresh=week % FRESH_START_WEEKS == 0)
        theta, converged[week] = (theta, False) if result is None else (result, True)
        if theta is not None:
            values[week] = sample.covariances(theta)[-1]
    return Covariances(values, converged)
