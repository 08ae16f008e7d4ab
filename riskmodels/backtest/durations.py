"""Tests of the waiting times between breaches."""

from functools import cache

import numpy as np
from scipy.special import xlogy

from riskmodels.arrays import FloatArray
from riskmodels.backtest.sample import (
    NO_EVIDENCE,
    SIMULATIONS,
    BacktestResult,
    BacktestSample,
    chi_squared,
    roughly,
    simulated,
)
from riskmodels.jit import exact_kernel

_GREATEST_SHAPE = 10.0


def time_to_first_failure(sample: BacktestSample) -> BacktestResult:
    """Kupiec's test of the wait for the first breach. With no breach, the wait is censored."""
    breaches = sample.breaches[:1]
    days, count = (breaches[0] + 1, 1) if len(breaches) else (len(sample.states), 0)
    best, stated = (
        xlogy(count, rate) + xlogy(days - count, 1 - rate)
        for rate in (count / days, sample.probability)
    )
    return chi_squared(2 * (best - stated), 1)


@exact_kernel
def _weibull_ratios(spells: FloatArray, complete: int) -> FloatArray:
    """The likelihood ratio of Weibull against exponential waits, for each row of `spells`.

    The first `complete` spells of a row ended in a breach, and the rest are censored.
    """
    ratios = np.empty(len(spells))
    for row in range(len(spells)):
        logs = np.log(spells[row])
        logs -= logs[:complete].mean()
        # Newton's method on 1 / shape = the mean of the logs, weighted by spell**shape.
        shape, longest = 1.0, logs.max()
        for _ in range(12):
            total = first = second = 0.0
            for log in logs:
                weight = np.exp(shape * (log - longest))
                total += weight
                first += weight * log
                second += weight * log**2
            mean = first / total
            step = (1 / shape - mean) / (1 / shape**2 + second / total - mean**2)
            shape = min(max(shape + step, shape / 2), _GREATEST_SHAPE)
            if abs(step) < 1e-6:
                break
        gain = np.log(shape) - np.log(np.exp(shape * logs).sum() / np.exp(logs).sum())
        ratios[row] = max(2 * complete * gain, 0.0)
    return ratios


@cache
def _null_ratios(complete: int, mean_wait: int) -> FloatArray:
    waits = np.random.default_rng(0).geometric(1 / mean_wait, (SIMULATIONS, complete + 2))
    return _weibull_ratios(waits.astype(float), complete)


def weibull_durations(sample: BacktestSample) -> BacktestResult:
    """Christoffersen and Pelletier (2004): are the waits Weibull, or exponential and memoryless?

    The waits before the first breach and after the last are censored. Waits are whole days, which
    makes chi-squared reject twice too often, so the p-value is simulated.
    """
    days = sample.breaches + 1
    if len(days) < 3:
        return NO_EVIDENCE
    waits = np.diff(days)
    ends = [days[0] * (days[0] > 1), len(sample.states) - days[-1]]
    spells = np.concatenate([waits, [end for end in ends if end]], dtype=float)
    [ratio] = _weibull_ratios(spells[None], len(waits))
    null = _null_ratios(roughly(len(waits)), roughly(len(sample.states) / len(days)))
    return simulated(ratio, null)
