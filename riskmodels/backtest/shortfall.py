"""Tests of expected shortfall. Both reject only an ES that is too low."""

from functools import lru_cache

import numpy as np
import scipy
from scipy.special import gammaincc

from riskmodels.arrays import FloatArray
from riskmodels.backtest.sample import (
    NO_EVIDENCE,
    SIMULATIONS,
    BacktestResult,
    BacktestSample,
    simulated,
)


@lru_cache(maxsize=128)
def _resamples(count: int) -> FloatArray:
    """How often each of `count` values is drawn in each bootstrap resample. It is seeded."""
    draws = np.random.default_rng(count).multinomial(count, np.full(count, 1 / count), SIMULATIONS)
    return draws.astype(float)


def mcneil_frey(sample: BacktestSample) -> BacktestResult:
    """Test whether losses beyond the VaR exceed the ES on average, by a bootstrap t test.

    Each difference from the ES is measured in multiples of its VaR.
    """
    breached = sample.breaches[sample.var[sample.breaches] > 0]
    excess = (sample.loss[breached] - sample.es[breached]) / sample.var[breached]
    count = len(excess)
    if count < 3 or (deviation := excess.std()) < 1e-12:
        return NO_EVIDENCE
    mean = excess.mean()
    standard = (excess - mean) / deviation
    means, squares = (_resamples(count) @ np.column_stack([standard, standard**2])).T / count
    resampled = means / np.sqrt(np.maximum(squares - means**2, 1e-12))
    root = np.sqrt(count - 1)
    return simulated(root * mean / deviation, root * resampled)


@lru_cache(maxsize=64)
def _breach_counts(days: int, probability: float) -> FloatArray:
    likely = np.arange(min(days, int(10 * days * probability) + 50) + 1)
    probabilities: FloatArray = scipy.stats.binom.pmf(likely, days, probability)
    return probabilities


def acerbi_szekely(sample: BacktestSample) -> BacktestResult:
    """Acerbi and Szekely's Z2: 0 on average, and negative if breaches are too many or too deep.

    The p-value assumes that the excess over the VaR is exponential, with the mean that the ES
    implies.
    """
    usable = sample.es > 0
    days, breached = int(np.count_nonzero(usable)), sample.breaches[usable[sample.breaches]]
    if not days:
        return NO_EVIDENCE
    total = float((sample.loss[breached] / sample.es[breached]).sum())
    statistic = 1 - total / (days * sample.probability)
    if total <= 0:
        return BacktestResult(statistic, 1.0)
    least = min(float((sample.var[usable] / sample.es[usable]).mean()), 1 - 1e-9)
    probabilities = _breach_counts(days, sample.probability)[1:]
    counts = np.arange(1, len(probabilities) + 1)
    beyond = gammaincc(counts, np.maximum(total - counts * least, 0) / (1 - least))
    return BacktestResult(statistic, min(float(probabilities @ beyond), 1.0))
