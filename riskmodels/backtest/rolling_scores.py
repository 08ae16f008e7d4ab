"""Each model's scores and pass rates at each close, from the one-day outcomes known by then."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskmodels.arrays import FloatArray, IntArray, window_sums
from riskmodels.backtest.rolling import Rolling, rolling_coverage
from riskmodels.backtest.scores import SCORES
from riskmodels.backtest.track_record import TrackRecord


@dataclass(frozen=True)
class RollingScores:
    days: IntArray
    """By close: how many days of outcomes the window holds."""
    measures: dict[str, FloatArray]
    """By close and model: each score's mean over the window, and the shares of tests passed."""
    daily_losses: FloatArray
    """The last window's Fissler-Ziegel losses, by day and model."""
    rolling: pd.DataFrame


def _last_known(values: FloatArray, rows: IntArray, closes: int) -> FloatArray:
    """For each close, the latest of `values`, which became known at the ascending `rows`."""
    latest: IntArray = np.bincount(rows, minlength=closes)[:closes].cumsum() - 1
    padded = np.concatenate([values, np.full((1, *values.shape[1:]), np.nan)])
    return padded[latest]


def _trailing_mean(values: FloatArray, window: int) -> FloatArray:
    return window_sums(values, window) / np.minimum(np.arange(1, len(values) + 1), window)[:, None]


def _daily_scores(record: TrackRecord) -> tuple[IntArray, dict[str, FloatArray]]:
    """The closes at which outcomes became known, and each model's scores at those closes.

    A score is the mean over both sides, and over the nearbys that every model forecast.
    """
    pnl = record.outcomes.pnl
    common = np.isfinite(pnl) & np.isfinite(record.forecasts[:, :2]).all(axis=(0, 1))
    days = np.flatnonzero(common.any(axis=1))
    pnl, common = pnl[days], common[days]
    scores = {name: np.empty((len(days), len(record.models))) for name in SCORES}
    for model, forecasts in enumerate(record.forecasts):
        long, short, es_long, es_short = forecasts[:4, days]
        for name, score in SCORES.items():
            both = score(-pnl, long, es_long, record.probability) + score(
                pnl, short, es_short, record.probability
            )
            scores[name][:, model] = np.where(common, both, 0).sum(axis=1) / (
                2 * common.sum(axis=1)
            )
    return np.where(common, record.outcomes.end[days], 0).max(axis=1), scores


def _rolling_tests(record: TrackRecord, window: int) -> tuple[FloatArray, pd.DataFrame]:
    """The latest p-value by model, nearby and close, and a table of every window's tests."""
    closes, ranks = record.outcomes.pnl.shape
    p_values = np.full((len(record.models), ranks, closes), np.nan)
    none = np.empty(0, dtype=np.int64)
    parts: list[list[NDArray[Any]]] = [[none] * 4 + [np.empty(0)] * 4]
    for model, rank, days in sorted(record.judged(), key=lambda judged: judged[:2]):
        result = rolling_coverage(
            record.sample(model, rank, days, "both").states, record.probability, window
        )
        ends = record.outcomes.end[days, rank]
        p_values[model, rank] = _last_known(result.p_value, ends, closes)
        keys, tested = np.broadcast_arrays(ends, model, rank + 1), np.isfinite(result.p_value)
        parts.append([column[tested] for column in (*keys, *result)])
    order = np.argsort(np.concatenate([part[0] for part in parts]), kind="stable")
    end, model_row, nearby, *tests = (
        np.concatenate(column)[order] for column in zip(*parts, strict=True)
    )
    columns = {
        "date": record.dates.astype("datetime64[s]")[end],
        "nearby": nearby,
        "model": pd.Categorical.from_codes(model_row, record.models),
        "confidence": record.confidence,
        **dict(zip(Rolling._fields, tests, strict=True)),
    }
    return p_values, pd.DataFrame(columns, copy=False)


def rolling_scores(record: TrackRecord, window: int, significance: float) -> RollingScores:
    closes = len(record.dates)
    ends, daily = _daily_scores(record)
    measures = {
        name: _last_known(_trailing_mean(days, window), ends, closes)
        for name, days in daily.items()
    }
    measures["breach_gap"] = np.abs(measures["breach_rate"] - record.probability)

    p_values, rolling = _rolling_tests(record, window)
    tested = np.isfinite(p_values).sum(axis=1).T
    passed = (p_values >= significance).sum(axis=1).T / np.where(tested > 0, tested, np.nan)
    measures["nearbys_passed"] = passed
    days = np.flatnonzero(np.isfinite(passed).all(axis=1) & np.isin(np.arange(closes), ends))
    measures["windows_passed"] = _last_known(_trailing_mean(passed[days], window), days, closes)
    seen = np.minimum(np.searchsorted(ends, np.arange(closes), side="right"), window)
    return RollingScores(seen, measures, daily["fissler_ziegel"][-window:], rolling)
