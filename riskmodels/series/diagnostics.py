"""Moments of a series of moves, and tests of the assumptions that models make."""

from collections.abc import Callable
from functools import partial
from math import nan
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


def _unit_root(test: Callable[..., Any], values: FloatArray) -> tuple[float, float]:
    from arch.utility.exceptions import InfeasibleTestException

    try:
        result = test(values)
        return result.stat, result.pvalue
    except InfeasibleTestException:
        return nan, nan


def describe_moves(moves: FloatArray) -> list[tuple[Any, ...]]:
    """Return rows of `COLUMNS`; none for a series that is very short or constant."""
    from arch.unitroot import ADF, PhillipsPerron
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
        ("adf", *_unit_root(partial(ADF, lags=ADF_LAGS), unit)),
        ("phillips-perron", *_unit_root(PhillipsPerron, unit)),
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
