"""Christoffersen's tests of both tails on a rolling window (Sumawong 2014, section 4.4.3)."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, xlogy

from riskmodels.arrays import FloatArray, IntArray, latest_true

FEWEST_DAYS = 250


class Rolling(NamedTuple):
    """For the window that ends on each day; NaN until there are enough days."""

    observations: IntArray
    unconditional: FloatArray
    independence: FloatArray
    conditional: FloatArray
    p_value: FloatArray
    """Of conditional coverage."""


def _counts(values: IntArray, size: int, starts: IntArray, ends: IntArray) -> IntArray:
    """How often each value occurs from each start up to, but not at, its end."""
    running = np.zeros((size, len(values) + 1), dtype=np.int64)
    running[:, 1:] = (values == np.arange(size)[:, None]).cumsum(axis=1)
    return running[:, ends] - running[:, starts]


def rolling_coverage(states: IntArray, chance: float, window: int = 2500) -> Rolling:
    """The window has all days until it is full. One that starts or ends with a breach, which jolts
    the count of pairs, takes the result of the last one that does not."""
    ends = np.arange(len(states))
    starts = np.maximum(ends + 1 - window, 0)
    days = ends + 1 - starts
    entropy = xlogy(*[np.arange(min(window, len(states)) + 1)] * 2)
    counts = _counts(states, 3, starts, ends + 1)
    stated = (counts * np.log([1 - 2 * chance, chance, chance])[:, None]).sum(axis=0)
    unconditional = 2 * (entropy[counts].sum(axis=0) - entropy[days] - stated)
    pairs = _counts(3 * states[:-1] + states[1:], 9, starts, ends).reshape(3, 3, -1)
    margins = entropy[pairs.sum(axis=0)].sum(axis=0) + entropy[pairs.sum(axis=1)].sum(axis=0)
    independence = 2 * (entropy[pairs].sum(axis=(0, 1)) - margins + entropy[days - 1])

    enough = days >= min(FEWEST_DAYS, window)
    # Until the window is full its start does not move, so a breach there cannot be waited out.
    clean = latest_true(enough & (states == 0) & ((states[starts] == 0) | (starts == 0)))
    rows = np.where(clean >= 0, clean, ends)
    first, second = (
        np.where(enough, np.maximum(part[rows], 0), np.nan)
        for part in (unconditional, independence)
    )
    return Rolling(days, first, second, first + second, chdtrc(6, first + second))
