"""Moments of a series of moves, and tests of the assumptions that models make."""

from math import ceil, nan
from typing import Any

import numpy as np
import pandas as pd
import scipy

from riskmodels.arrays import FloatArray
from riskmodels.series.curve import Curve
from riskmodels.series.gaps import moves_without_overlap
from riskmodels.series.moves import Basis

LAGS = 20
ADF_LAGS = 5
FEWEST_MOVES = 40
COLUMNS = ["measure", "statistic", "p_value"]


def autocorrelations(values: FloatArray, lags: int = LAGS) -> FloatArray:
    centred = values - values.mean()
    products = [centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)]
    correlations: FloatArray = np.array(products) / (centred @ centred or np.inf)
    return correlations


def _ljung_box(values: FloatArray) -> tuple[float, float]:
    n = len(values)
    statistic = n * (n + 2) * (autocorrelations(values) ** 2 / (n - np.arange(1, LAGS + 1))).sum()
    return statistic, scipy.stats.chi2.sf(statistic, LAGS)


def _dickey_fuller_regression(values: FloatArray, lags: int) -> tuple[float, float, FloatArray]:
    """Regress each change on the last value, `lags` earlier changes and a constant.

    Return the last value's t statistic, its standard error, and the residuals. The statistic is
    NaN if the regressors are collinear or leave no residual.
    """
    changes = np.diff(values)
    earlier = (changes[lags - lag : -lag] for lag in range(1, lags + 1))
    columns = np.array([*earlier, values[lags:-1], changes[lags:]])
    columns -= columns.mean(axis=1, keepdims=True)
    triangle = np.asarray(np.linalg.qr(columns.T, mode="r"))
    diagonal = np.abs(np.diag(triangle))
    if diagonal.min() <= 1e-10 * np.sqrt(len(values)):
        return nan, nan, changes
    slopes = np.linalg.solve(triangle[:-1, :-1], triangle[:-1, -1])
    residuals = columns[-1] - slopes @ columns[:-1]
    error = diagonal[-1] / np.sqrt(len(residuals) - lags - 2) / diagonal[-2]
    return slopes[-1] / error, error, residuals


def _phillips_perron(values: FloatArray) -> float:
    """The Z-tau statistic, with Newey and West's variance over 12 * (n / 100) ** 0.25 lags."""
    statistic, error, residuals = _dickey_fuller_regression(values, 0)
    n, lags = len(residuals), ceil(12 * (len(values) / 100) ** 0.25)
    variance = residuals @ residuals / n
    weights = 1 - np.arange(1, lags + 1) / (lags + 1)
    long_run = variance * (1 + 2 * weights @ autocorrelations(residuals, lags))
    bias = (long_run - variance) * n * error / np.sqrt(variance * n / (n - 2)) / 2
    return float((np.sqrt(variance) * statistic - bias) / np.sqrt(long_run))


def _unit_root(statistic: float) -> tuple[float, float]:
    """The statistic with its p-value. The whole tests in arch agree, but are far slower."""
    from arch.unitroot.unitroot import mackinnonp

    return (nan, nan) if np.isnan(statistic) else (statistic, mackinnonp(statistic))


def describe_moves(moves: FloatArray) -> list[tuple[Any, ...]]:
    """Return rows of `COLUMNS`; none for a series that is very short or constant."""
    from statsmodels.stats.diagnostic import lilliefors

    moves = moves[np.isfinite(moves)]
    if len(moves) < FEWEST_MOVES or np.ptp(moves) <= 1e-9 * np.abs(moves).max():
        return []
    unit = moves / moves.std()
    return [
        ("observations", len(moves), nan),
        ("mean", moves.mean(), nan),
        ("deviation", moves.std(ddof=1), nan),
        ("skewness", scipy.stats.skew(unit), nan),
        ("excess-kurtosis", scipy.stats.kurtosis(unit), nan),
        ("jarque-bera", *scipy.stats.jarque_bera(unit)),
        ("kolmogorov-smirnov", *lilliefors(unit)),
        ("ljung-box", *_ljung_box(unit)),
        ("ljung-box-squares", *_ljung_box(unit**2)),
        ("adf", *_unit_root(_dickey_fuller_regression(unit, ADF_LAGS)[0])),
        ("phillips-perron", *_unit_root(_phillips_perron(unit))),
    ]


def diagnostics_table(curve: Curve, basis: Basis) -> pd.DataFrame:
    """Describe each nearby. `deviation` against `days-to-expiry` shows volatility by maturity."""
    moves = moves_without_overlap(curve, basis)
    days_left = curve.days_left(curve.active_contract, curve.dates)
    rows = []
    for rank, known in enumerate(np.isfinite(moves).T & ~curve.padding):
        measures = describe_moves(moves[known, rank])
        if measures and not curve.product.spot:
            measures.append(("days-to-expiry", days_left[known, rank].mean(), nan))
        rows += [(curve.product.code, rank + 1, basis, *measure) for measure in measures]
    return pd.DataFrame(rows, columns=["product", "nearby", "basis", *COLUMNS])
