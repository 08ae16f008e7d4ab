"""The value of early exercise, solved once and kept in a table.

An American option on a future is worth at least the European price D * E and at most the
undiscounted one, E, where D = exp(-rate * years). So it is worth

    E * (D + (1 - D) * share), with a share between 0 and 1.

The share of a put depends on three numbers only: the deviation, volatility * sqrt(years); the
interest, rate * years; and the future's distance from the exercise boundary. A call is a put with
future and strike exchanged, and Bachelier's model is Black's in the limit of a small deviation.
So one table serves every option.

The boundary is the fixed point of Andersen, Lake and Offengenden (2015), and the premium over the
European price is an integral along it.
"""

from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from numpy.polynomial.legendre import leggauss
from scipy.special import ndtr

from riskmodels.arrays import FloatArray
from riskmodels.options.kernels import deviation_at, distance_at, distance_unit, interest_at

# Along interest, deviation and distance: the points that are solved, and those that are kept.
SOLVED = (20, 30, 32)
KEPT = (64, 80, 128)
TIMES = 10
ITERATIONS = 20


@cache
def exercise_tables() -> tuple[FloatArray, FloatArray]:
    """The boundary by interest and deviation, and the share by those and distance.

    The boundary is log(future / strike) in units of `distance_unit`. Each axis is evenly spaced
    from 0 to 1, with one more point at each end for cubic interpolation.
    """
    down, across, along = ((chebpts1(count) + 1) / 2 for count in SOLVED)
    deviation = deviation_at(across)[None, :, None, None]
    interest = interest_at(down)[:, None, None, None]
    unit = distance_unit(deviation)
    path = _boundary(deviation, interest)
    today = path[..., -1:, None]
    moneyness = today + unit * distance_at(along)[:, None]

    elapsed, weights = _quadrature(32)
    later = _boundary_at(path, 1 - elapsed)[..., None, :]
    gains = _put(moneyness, later, deviation * np.sqrt(elapsed))
    premium = (interest * np.exp(-interest * elapsed) * gains) @ weights
    most = -np.expm1(-interest) * _put(moneyness, np.zeros(1), deviation)
    return _resampled((today / unit)[..., 0, 0]), _resampled(premium / most[..., 0])


def _put(moneyness: FloatArray, level: FloatArray, deviation: FloatArray) -> FloatArray:
    """The mean of strike - future where log(future / strike) ends below `level`, per strike."""
    d = (level - moneyness) / deviation
    return np.asarray(ndtr(d + deviation / 2) - np.exp(moneyness) * ndtr(d - deviation / 2))


def _boundary(deviation: FloatArray, interest: FloatArray) -> FloatArray:
    """log(boundary / strike) at each of `_times`, on the last axis."""
    left = _times()[1:, None]
    elapsed, weights = _quadrature(12)
    spread = deviation * np.sqrt(left * elapsed)
    whole = (deviation * np.sqrt(left))[..., 0]
    weight = interest * left * np.exp(interest * left * (1 - elapsed)) * weights
    path = -whole * np.ones_like(interest[..., 0])
    for _ in range(ITERATIONS):
        d = (path[..., None] - _boundary_at(path, left * (1 - elapsed))) / spread
        strike = ndtr(path / whole - whole / 2) + (weight * ndtr(d - spread / 2)).sum(axis=-1)
        future = ndtr(path / whole + whole / 2) + (weight * ndtr(d + spread / 2)).sum(axis=-1)
        path = np.log(strike / future)
    return path


def _times() -> FloatArray:
    """Shares of the option's life that are left, crowded near expiry, where the boundary bends."""
    return np.asarray(((1 - np.cos(np.linspace(0, np.pi, TIMES + 1))) / 2) ** 3)


def _boundary_at(path: FloatArray, left: FloatArray) -> FloatArray:
    """Interpolate the boundary. It is 0 at expiry, and its square is the smoother."""
    known, wanted = (chebvander(2 * np.cbrt(times) - 1, TIMES) for times in (_times(), left))
    squares = np.tensordot(path**2, (wanted @ np.linalg.inv(known))[..., 1:], (-1, -1))
    return np.asarray(-np.sqrt(np.maximum(squares, 0)))


def _quadrature(count: int) -> tuple[FloatArray, FloatArray]:
    """Points and weights from 0 to 1, for a function that is like a square root at both ends."""
    points, weights = leggauss(count)
    angles = np.pi / 4 * (points + 1)
    return np.sin(angles) ** 2, weights * np.pi / 4 * np.sin(2 * angles)


def _resampled(values: FloatArray) -> FloatArray:
    """From Chebyshev points to even ones, along each axis."""
    for count, kept in zip(values.shape, KEPT, strict=False):
        even = chebvander(np.linspace(-1, 1, kept), count - 1)
        before, after = (3 * end[0] - 3 * end[1] + end[2] for end in (even, even[::-1]))
        matrix = np.vstack([before, even, after]) @ np.linalg.inv(
            chebvander(chebpts1(count), count - 1)
        )
        values = np.tensordot(values, matrix, (0, 1))
    return np.ascontiguousarray(values)
