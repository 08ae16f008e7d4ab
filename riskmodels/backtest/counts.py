"""Exact tests of the number of breaches."""

from functools import lru_cache

import numpy as np
import scipy
from scipy.special import bdtr, bdtrc

from riskmodels.arrays import BoolArray, FloatArray
from riskmodels.backtest.sample import BacktestResult, BacktestSample

TRAFFIC_LIGHT_DAYS = 250


@lru_cache(maxsize=64)
def _probabilities(days: int, probability: float) -> FloatArray:
    probabilities: FloatArray = scipy.stats.binom.pmf(np.arange(days + 1), days, probability)
    return probabilities


def binomial(sample: BacktestSample) -> BacktestResult:
    """The number of breaches, and its exact two-sided p-value."""
    breaches = len(sample.breaches)
    probabilities = _probabilities(len(sample.states), sample.probability)
    as_rare = probabilities[probabilities <= probabilities[breaches] * (1 + 1e-7)]
    return BacktestResult(float(breaches), min(float(as_rare.sum()), 1.0))


def traffic_light(sample: BacktestSample) -> BacktestResult:
    """The number of breaches, and the probability that a correct model has at least as many."""
    breaches = len(sample.breaches)
    return BacktestResult(
        float(breaches), float(bdtrc(breaches - 1, len(sample.states), sample.probability))
    )


def zone(breaches: int, days: int, probability: float, sequences: int = 1) -> str:
    """The traffic light's zone, for the worst of `sequences` sequences of outcomes.

    One sequence has Basel's zones, from P(a correct model has at most this many breaches): green
    below 95%, yellow from 95%, and red from 99.99%. The worst of several looks worse than a single
    one, so its zone follows the p-value after Bonferroni's correction: yellow from 5% down, and red
    from 0.01% down.
    """
    if sequences == 1:
        level = bdtr(breaches, days, probability)
    else:
        level = 1 - sequences * bdtrc(breaches - 1, days, probability)
    # In a window of a few days, even zero breaches would pass the 95% mark.
    if breaches == 0 or level < 0.95:
        return "green"
    return "yellow" if level < 0.9999 else "red"


def overlapping_traffic_light(
    breaches: BoolArray, horizon_days: int, probability: float
) -> tuple[float, str]:
    """The p-value and zone of daily breach flags, in date order, of moves over `horizon_days`.

    One shock breaches up to h overlapping moves in a row, so the flags are split into h sequences
    that do not overlap. The p-value is the probability that a correct model has at least as many
    breaches as the worst sequence, multiplied by h (Bonferroni's correction). Every flag counts:
    the caller chooses the window.
    """
    sequences = [breaches[first::horizon_days] for first in range(min(horizon_days, len(breaches)))]
    if not sequences:
        return 1.0, "green"
    counts = [(int(np.count_nonzero(flags)), len(flags)) for flags in sequences]
    p_value, count, days = min((float(bdtrc(k - 1, n, probability)), k, n) for k, n in counts)
    return min(1.0, p_value * len(sequences)), zone(count, days, probability, len(sequences))
