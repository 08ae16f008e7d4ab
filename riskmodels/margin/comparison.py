"""Measures of a history of margins: how well it covered losses, its cost and its stability."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskmodels.arrays import BoolArray, DateArray, FloatArray
from riskmodels.forecast.filters.averages import Ewma
from riskmodels.margin.stability import SCORED_NEARBYS, stability
from riskmodels.series.curve import Curve
from riskmodels.series.history import History
from riskmodels.sides import LOSS_SIGN

DAYS_A_YEAR = 252
RISE_DAYS = (1, 5, 30)
RESPONSE_DAYS = 30
# The labels of the two periods, and of the margins as they were published beside the policies.
WHOLE, LAST_YEAR, PUBLISHED = "whole", "12 months", "published"
# Most policies follow the same model as this one. Margins are measured against that model's VaR.
REFERENCE_POLICY = "buffer"


class MarginSeries(NamedTuple):
    """Each side's margins, and the move that followed, by close and nearby."""

    margins: Mapping[str, FloatArray]
    pnl: FloatArray


class ReferenceRisk(NamedTuple):
    """The VaR and volatility that every policy is measured against, by close and nearby."""

    effective: DateArray
    var: Mapping[str, FloatArray]
    volatility: FloatArray

    @classmethod
    def of(
        cls, effective: DateArray, var: Mapping[str, FloatArray], pnl_history: History
    ) -> "ReferenceRisk":
        return cls(
            effective, var, np.sqrt(Ewma().variance(pnl_history.moves.values))[pnl_history.row]
        )


def _coverage(excess: FloatArray) -> dict[str, float]:
    """Breaches and shortfalls. `excess` is loss minus margin, and NaN until the horizon ends."""
    days, beyond = int(np.count_nonzero(np.isfinite(excess))), excess[excess > 0]
    return {
        "observations": days,
        "breaches": len(beyond),
        "coverage": 1 - len(beyond) / days if days else np.nan,
        "mean_shortfall": beyond.mean() if len(beyond) else 0.0,
        "peak_shortfall": beyond.max(initial=0.0),
    }


def largest_rise(margin: FloatArray, days: int) -> float:
    """The margin's largest increase over `days` days (Murphy, Vasios and Vause 2014)."""
    return float((margin[days:] - margin[:-days]).max(initial=0)) if len(margin) > days else np.nan


def _response(margin: FloatArray, volatility: FloatArray) -> dict[str, float]:
    """Margin growth divided by volatility growth, over volatility's steepest 30 days."""
    known = np.where(volatility > 0, volatility, np.nan)
    growth = known[RESPONSE_DAYS:] / known[: max(len(known) - RESPONSE_DAYS, 0)] - 1
    if not (growth > 0).any():
        return {}
    start = int(np.nanargmax(growth))
    rise = margin[start + RESPONSE_DAYS] / margin[start] - 1
    return {
        "volatility_growth": growth[start],
        "margin_growth": rise,
        "responsiveness": rise / growth[start],
    }


def _stability(margin: FloatArray, var: FloatArray) -> dict[str, float]:
    scores = stability(margin, var)
    return {**scores._asdict(), "days_per_step": scores.mean_days_between / scores.mean_step}


def _cost(margin: FloatArray, var: FloatArray, volatility: FloatArray) -> dict[str, float]:
    return {
        "mean_margin": margin.mean(),
        "peak_margin": margin.max(),
        "changes_a_year": np.count_nonzero(np.diff(margin)) * DAYS_A_YEAR / len(margin),
        **_stability(margin[:, None], var[:, None]),
        "peak_over_trough": margin.max() / margin.min(),
        **{f"rise_{span}_days": largest_rise(margin, span) for span in RISE_DAYS},
        **_response(margin, volatility),
    }


def _rows(
    series: MarginSeries, reference: ReferenceRisk, days: BoolArray
) -> Iterator[dict[str, object]]:
    # By nearby and day, so that each nearby's days lie together in memory.
    pnl, volatility = (values[days].T.copy() for values in (series.pnl, reference.volatility))
    of_margins, of_var = (
        {side: sides[side][days].T.copy() for side in LOSS_SIGN}
        for sides in (series.margins, reference.var)
    )
    excess = {side: sign * pnl - of_margins[side] for side, sign in LOSS_SIGN.items()}
    by_side = [
        {**sides, "both": np.maximum(sides["long"], sides["short"])}
        for sides in (of_margins, of_var, excess)
    ]
    alike = all(np.array_equal(s["long"], s["short"], equal_nan=True) for s in by_side[:2])
    effective = reference.effective[days]
    scores: dict[str, float] = {}
    costs: dict[int, dict[str, float]] = {}
    for side in by_side[0]:
        margins, var, excesses = (sides[side] for sides in by_side)
        known = np.isfinite(margins)
        ranks = np.flatnonzero(known.any(axis=1)).tolist()
        for rank in ranks:
            live = known[rank]
            if not (alike and rank in costs):
                costs[rank] = _cost(margins[rank][live], var[rank][live], volatility[rank][live])
            start, end = effective[live][[0, -1]]
            covered = _coverage(excesses[rank][live])
            yield {
                "nearby": rank + 1,
                "side": side,
                "start": start,
                "end": end,
                **covered,
                **costs[rank],
            }
        if len(ranks) > 1 and (dated := known[SCORED_NEARBYS].any(axis=0)).any():
            start, end = effective[dated][[0, -1]]
            if not (alike and scores):
                scores = _stability(margins.T[dated, SCORED_NEARBYS], var.T[dated, SCORED_NEARBYS])
            yield {"side": side, "start": start, "end": end, **scores}


MEASURES = [
    *("nearby", "side", "start", "end", "observations", "breaches", "coverage", "mean_shortfall"),
    *("peak_shortfall", "mean_margin", "peak_margin", "changes_a_year", "mean_step"),
    *("mean_days_between", "mean_distance", "days_per_step", "peak_over_trough"),
    *(f"rise_{span}_days" for span in RISE_DAYS),
    *("volatility_growth", "margin_growth", "responsiveness"),
]


def compare_margin_series(
    by_policy: Mapping[str, MarginSeries],
    reference: ReferenceRisk,
    periods: Mapping[str, BoolArray],
) -> pd.DataFrame:
    """A row for each `period`, `policy`, side and nearby.

    The side `both` has the breaches of either, and the larger of the two margins. A row with no
    nearby has the stability of nearbys 1, 3, 5, 7 and 9 together, as the thesis scores it.
    """
    rows = [
        {"period": period, "policy": name, **row}
        for period, days in periods.items()
        for name, series in by_policy.items()
        for row in _rows(series, reference, days)
    ]
    return pd.DataFrame(rows, columns=["period", "policy", *MEASURES])


def effective_between(curve: Curve, start: date | None, end: date | None) -> BoolArray:
    """The closes whose margins take effect from `start` to `end`. None leaves that end open."""
    first, last = np.datetime64(start or date.min), np.datetime64(end or date.max)
    return (first <= curve.effective) & (curve.effective <= last)


def last_year(effective: DateArray, days: BoolArray) -> BoolArray:
    """Those of `days` that took effect in the 12 months up to the last of them."""
    if not days.any():
        return days
    year_before = pd.Timestamp(effective[days][-1]) - pd.DateOffset(years=1)
    recent: BoolArray = days & (effective > np.datetime64(year_before))
    return recent
