"""Berkowitz's (2001) tests of the whole forecast distribution.

An outcome's normal score is the standard normal quantile of its forecast cdf. If the forecasts are
right, the scores are independent and N(0, 1).
"""

from functools import lru_cache

import numpy as np
import scipy
from scipy.special import ndtri

from riskmodels.backtest.sample import NO_EVIDENCE, BacktestResult, BacktestSample, chi_squared

# An outcome to which the forecast gave no probability gets this much, to keep its score finite.
_LEAST_PROBABILITY = 1e-15


@lru_cache(maxsize=32)
def _log_likelihoods(sample: BacktestSample) -> tuple[float, float, float] | None:
    """The scores' log-likelihoods as an AR(1), as independent normals, and as N(0, 1)."""
    probabilities = sample.forecasts[4]
    z = ndtri(
        np.clip(
            probabilities[np.isfinite(probabilities)], _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY
        )
    )
    n = len(z)
    if n < 5:
        return None
    total, squares, pairs = float(z.sum()), float(z @ z), float(z[1:] @ z[:-1])
    inner_total, inner_squares = total - z[0] - z[-1], squares - z[0] ** 2 - z[-1] ** 2

    def minus_log_likelihood(rho: float) -> float:
        weight = n - (n - 2) * rho
        residual_squares = squares + rho * rho * inner_squares - 2 * rho * pairs
        residual_squares -= (1 - rho) * (total - rho * inner_total) ** 2 / weight
        return float(n * (np.log(max(residual_squares / n, 1e-12)) + 1) - np.log(1 - rho * rho)) / 2

    best = scipy.optimize.minimize_scalar(
        minus_log_likelihood, bounds=(-0.999, 0.999), method="bounded"
    )
    return -best.fun, -minus_log_likelihood(0.0), -squares / 2


def berkowitz(sample: BacktestSample) -> BacktestResult:
    """Test whether the scores have mean 0, variance 1 and no autocorrelation."""
    likelihoods = _log_likelihoods(sample)
    return chi_squared(2 * (likelihoods[0] - likelihoods[2]), 3) if likelihoods else NO_EVIDENCE


def berkowitz_independence(sample: BacktestSample) -> BacktestResult:
    """Test only whether the scores have no autocorrelation."""
    likelihoods = _log_likelihoods(sample)
    return chi_squared(2 * (likelihoods[0] - likelihoods[1]), 1) if likelihoods else NO_EVIDENCE
