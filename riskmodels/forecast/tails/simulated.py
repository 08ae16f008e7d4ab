"""The shape of a sum of normal or t shocks that feed back into their own variance.

At unit variance the shape depends on four numbers. It is simulated once at each point of a grid of
them, and a day's shape is interpolated between the points around it. So it costs little, moves
smoothly with the parameters, and depends on no other day.
"""

from functools import cache, lru_cache
from itertools import product

import numpy as np
from scipy.special import ndtri, stdtrit

from riskmodels.arrays import FloatArray
from riskmodels.forecast.filters.base import Dynamics, Numbers
from riskmodels.forecast.tails.tabulated import (
    PROBABILITIES,
    SCORES,
    Tabulated,
    normal_scores,
    tabulate,
)

PATHS = 2**16
# Of a shock's weight in the variance, the share of it that is for falls, the persistence, and one
# over the degrees of freedom.
_STEPS = np.array([0.06, 0.5, 0.1, 1 / 24])


@lru_cache(maxsize=12)
def _draws(days: int, eta: float) -> FloatArray:
    lower = PROBABILITIES[: len(SCORES) // 2]
    half = stdtrit(1 / eta, lower) * np.sqrt(1 - 2 * eta) if eta else ndtri(lower)
    draws: FloatArray = np.interp(normal_scores(days, PATHS), SCORES, [*half, 0, *-half[::-1]])
    return draws


@cache
def _shape(days: int, point: tuple[int, ...]) -> FloatArray:
    weight, lean, persistence, eta = np.array(point) * _STEPS
    decay = max(persistence - weight, 0.0)
    total, variance = np.zeros(PATHS), np.ones(PATHS)
    for shock in _draws(days, eta):
        total += np.sqrt(variance) * shock
        feedback = weight * (1 - lean * np.sign(shock)) * shock**2
        variance = max(1 - weight - decay, 0.0) + (feedback + decay) * variance
    table = tabulate(total / np.sqrt(days))
    return table if lean else (table - table[::-1]) / 2


def simulated_shocks(dynamics: Dynamics, degrees: Numbers, days: int) -> Tabulated:
    floor, rise, fall, decay, _, _ = dynamics
    weight = (rise + fall) / 2
    numbers = np.broadcast_arrays(
        np.clip(weight / np.maximum(floor + weight + decay, 1e-12), 0, 0.96),
        np.clip((fall - rise) / np.maximum(fall + rise, 1e-12), -1, 1),
        # The second day's variance is the last that a two-day sum meets.
        np.clip(weight + decay, 0, 1) if days > 2 else 1.0,
        np.minimum(1 / degrees, 11 / 24),
    )
    place = np.round(np.column_stack(numbers) / _STEPS, 12)
    low = np.floor(place).astype(np.int64)
    table = np.zeros((len(place), len(SCORES)))
    for corner in product((0, 1), repeat=len(_STEPS)):
        share = np.where(corner, place - low, 1 - (place - low)).prod(axis=1)
        if len(rows := np.flatnonzero(share > 0)):
            points = low[rows] + corner
            _, seen, which = np.unique(points @ 64 ** np.arange(4), True, True)
            shapes = np.array([_shape(days, tuple(point)) for point in points[seen].tolist()])
            table[rows] += share[rows, None] * shapes[which]
    return Tabulated(table)
