"""The mean and variance of the sum of a filter's next moves."""

from typing import NamedTuple

import numpy as np

from riskmodels.arrays import FloatArray
from riskmodels.forecast.filters.base import Filtered


class Horizon(NamedTuple):
    mean: FloatArray
    growth: FloatArray
    """The sum's standard deviation, as a multiple of the next day's."""
    weights: FloatArray
    """By row and day ahead: how much that day's error adds to the sum, its echoes included."""


def look_ahead(filtered: Filtered, days: int) -> Horizon:
    floor, rise, fall, decay, drift, memory = filtered.dynamics
    rows = len(filtered.mean)
    echoes = np.broadcast_to(memory, rows)[:, None] ** np.arange(days)
    weights = np.ascontiguousarray(echoes.cumsum(axis=1)[:, ::-1])
    mean, variance = filtered.mean, np.ones(rows)
    total_mean, total_variance = np.zeros(rows), np.zeros(rows)
    for weight in weights.T:
        total_mean, total_variance = total_mean + mean, total_variance + weight**2 * variance
        mean, variance = drift + memory * mean, floor + ((rise + fall) / 2 + decay) * variance
    return Horizon(total_mean, np.sqrt(total_variance), weights)
