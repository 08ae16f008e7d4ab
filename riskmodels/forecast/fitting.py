"""Split a curve's models into independent fits, and turn each into rows of forecasts."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import sqrt

import numpy as np
import pandas as pd

from riskmodels.arrays import FloatArray
from riskmodels.forecast.models import Model, Tail, Volatility
from riskmodels.series.curve import Curve
from riskmodels.series.history import History


@dataclass(frozen=True, order=True)
class Level:
    horizon_days: int
    confidence: float


ONE_DAY_99 = Level(1, 0.99)


@dataclass(frozen=True)
class Fit:
    """One filter on one nearby, or on the whole curve, with the models that share it."""

    volatility: Volatility
    tails: Mapping[str, Tail]
    nearby: int | None


def plan_fits(history: History, models: Mapping[str, Model]) -> list[Fit]:
    shared: dict[Volatility, dict[str, Tail]] = {}
    for name, model in models.items():
        shared.setdefault(model.volatility, {})[name] = model.tail
    nearbys = (np.flatnonzero(history.forecastable.any(axis=0)) + 1).tolist()
    return [
        Fit(volatility, tails, nearby)
        for volatility, tails in shared.items()
        for nearby in ([None] if volatility.whole_curve else nearbys)
    ]


def _whole_curve_variance(history: History, volatility: Volatility) -> FloatArray:
    """Each day's fit covers the ranks seen by then, so a deeper curve later changes nothing."""
    variance = np.full(history.forecastable.shape, np.nan)
    ranks = np.arange(1, history.pnl.shape[1] + 1)
    depths = np.maximum.accumulate((history.forecastable * ranks).max(axis=1))
    for depth in np.unique(depths[depths > 0]):
        rows = history.row[depths == depth]
        fitted = volatility.variance(history.pnl[: rows[-1] + 1, :depth])
        variance[depths == depth, :depth] = fitted[rows]
    return variance


def run_fit(curve: Curve, history: History, fit: Fit, levels: Iterable[Level]) -> pd.DataFrame:
    """VaR and ES in price units. Longer horizons scale by the square root of time."""
    wanted = history.forecastable
    if fit.nearby is None:
        variance = _whole_curve_variance(history, fit.volatility)[wanted]
    else:
        wanted = wanted & (np.arange(1, curve.depth + 1) == fit.nearby)
        fitted = fit.volatility.variance(history.pnl[:, [fit.nearby - 1]])
        variance = fitted[history.row[wanted.any(axis=1)], 0]

    keys = curve.margined(wanted).drop(columns="expiry")
    frames = []
    for level in levels:
        volatility = np.sqrt(variance) * sqrt(level.horizon_days)
        for name, tail in fit.tails.items():
            var, es = (volatility * multiple for multiple in tail.var_and_es(level.confidence))
            frames.append(
                keys.assign(
                    model=name,
                    horizon_days=level.horizon_days,
                    confidence=level.confidence,
                    var_long=var,
                    var_short=var,
                    es_long=es,
                    es_short=es,
                )
            )
    return pd.concat(frames, ignore_index=True)


def join_forecasts(fitted: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """In order of date, model, level and nearby."""
    table = pd.concat(fitted).astype(dict.fromkeys(["product", "contract", "model"], "category"))
    order = ["as_of", "model", "horizon_days", "confidence", "nearby"]
    return table.sort_values(order, ignore_index=True)
