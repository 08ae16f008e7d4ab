"""Likelihood-ratio tests of how often, and in what order, a VaR is breached.

Each takes a sequence of states and their stated probabilities. One tail has two states, covered (0)
and breached (1); both tails at once have three. A state that never occurs adds nothing to a
likelihood, so every statistic is finite.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, xlogy

from riskmodels.arrays import IntArray


class Verdict(NamedTuple):
    statistic: float
    p_value: float


def _chi_squared(statistic: float, degrees: int) -> Verdict:
    statistic = max(float(statistic), 0.0)
    return Verdict(statistic, float(chdtrc(degrees, statistic)))


def _best_log_likelihood(counts: IntArray) -> float:
    """At the observed frequencies, which are taken within each row of a table."""
    totals = np.maximum(counts.sum(axis=-1, keepdims=True), 1)
    return float(xlogy(counts, counts / totals).sum())


def unconditional_coverage(states: IntArray, probabilities: Sequence[float]) -> Verdict:
    """Do the states occur at their stated rates? With two states this is Kupiec's test."""
    counts = np.bincount(states, minlength=len(probabilities))
    stated = xlogy(counts, probabilities).sum()
    return _chi_squared(2 * (_best_log_likelihood(counts) - stated), len(probabilities) - 1)


def independence(states: IntArray, probabilities: Sequence[float]) -> Verdict:
    """Does a day's state depend on the day before? (Christoffersen 1998)"""
    size = len(probabilities)
    pairs = np.bincount(size * states[:-1] + states[1:], minlength=size**2).reshape(size, size)
    gain = _best_log_likelihood(pairs) - _best_log_likelihood(pairs.sum(axis=0))
    return _chi_squared(2 * gain, (size - 1) ** 2)


def conditional_coverage(states: IntArray, probabilities: Sequence[float]) -> Verdict:
    """Both questions at once: the sum of the two statistics."""
    size = len(probabilities)
    parts = (unconditional_coverage(states, probabilities), independence(states, probabilities))
    return _chi_squared(sum(part.statistic for part in parts), size * (size - 1))
