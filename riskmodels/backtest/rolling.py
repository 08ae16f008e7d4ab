"""Christoffersen's tests of both tails on a rolling window (Sumawong 2014, section 4.4.3)."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, xlogy

from riskmodels.arrays import FloatArray, IntArray, latest_true
from riskmodels.jit import exact_kernel

FEWEST_DAYS = 250


class Rolling(NamedTuple):
    """The tests of the window that ends on each day; NaN until there are enough days."""

    observations: IntArray
    unconditional: FloatArray
    independence: FloatArray
    conditional: FloatArray
    p_value: FloatArray
    """The p-value of the test of conditional coverage."""


@exact_kernel
def _ratios(states: IntArray, window: int, entropy: FloatArray, logs: FloatArray) -> FloatArray:
    """The unconditional and the independence statistic of the window that ends on each day.

    `entropy` is n * log(n) for each count n, and `logs` has each state's log probability.
    """
    ratios, terms = np.empty((2, len(states))), np.empty(9)
    counts, pairs = np.zeros(3, dtype=np.int64), np.zeros((3, 3), dtype=np.int64)
    for end in range(len(states)):
        counts[states[end]] += 1
        if end:
            pairs[states[end - 1], states[end]] += 1
        if end >= window:
            counts[states[end - window]] -= 1
            pairs[states[end - window], states[end - window + 1]] -= 1
        observed = stated = of_seconds = of_firsts = 0.0
        for state in range(3):
            observed += entropy[counts[state]]
            stated += counts[state] * logs[state]
            of_seconds += entropy[pairs[0, state] + pairs[1, state] + pairs[2, state]]
            of_firsts += entropy[pairs[state, 0] + pairs[state, 1] + pairs[state, 2]]
            for second in range(3):
                terms[3 * state + second] = entropy[pairs[state, second]]
        # In the order of numpy's pairwise sum. Another rounding could change a past champion.
        of_pairs = (terms[0] + terms[1]) + (terms[2] + terms[3])
        of_pairs = of_pairs + ((terms[4] + terms[5]) + (terms[6] + terms[7])) + terms[8]
        days = min(end + 1, window)
        ratios[0, end] = 2 * (observed - entropy[days] - stated)
        ratios[1, end] = 2 * (of_pairs - (of_seconds + of_firsts) + entropy[days - 1])
    return ratios


def rolling_coverage(states: IntArray, probability: float, window: int = 2500) -> Rolling:
    """Test the last `window` days up to each day, or all days while there are fewer.

    A breach on a window's first or last day distorts the counts of consecutive pairs. Such a window
    takes the result of the latest window that has no breach at either end.
    """
    ends = np.arange(len(states))
    starts = np.maximum(ends + 1 - window, 0)
    days = ends + 1 - starts
    entropy = xlogy(*[np.arange(min(window, len(states)) + 1)] * 2)
    logs = np.log([1 - 2 * probability, probability, probability])
    unconditional, independence = _ratios(np.array(states, dtype=np.int64), window, entropy, logs)

    enough = days >= min(FEWEST_DAYS, window)
    # Until the window is full it always starts on day 0, so a breach on day 0 has to be accepted.
    clean = latest_true(enough & (states == 0) & ((states[starts] == 0) | (starts == 0)))
    rows = np.where(clean >= 0, clean, ends)
    first, second = (
        np.where(enough, np.maximum(part[rows], 0), np.nan)
        for part in (unconditional, independence)
    )
    # Once the window is full, the statistic changes only when a breach enters or leaves it.
    both = first + second
    changed = np.diff(both, prepend=np.nan) != 0
    return Rolling(days, first, second, both, chdtrc(6, both[changed])[changed.cumsum() - 1])
