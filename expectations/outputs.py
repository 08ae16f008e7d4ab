"""Checks of what a run is about to publish."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from expectations.findings import Finding
from expectations.runner import run_suite
from riskmodels.forecast.forecasts import Forecasts
from riskmodels.forecast.models import Model
from riskmodels.series.curve import Curve
from riskmodels.series.history import History


def check_forecasts(curve: Curve, forecasts: Forecasts) -> list[Finding]:
    days = []
    for n, model in enumerate(forecasts.models):
        amounts = np.where(forecasts.made[n], forecasts.values[n, :, :4], np.finfo(float).max)
        measured = {
            "date": curve.dates,
            "finite": np.isfinite(amounts).all(axis=(0, 1, 3)),
            "smallest_amount": amounts.min(axis=(0, 1, 3)),
            "fallback": forecasts.fallback[n].any(axis=1),
        }
        days.append(pd.DataFrame(measured).assign(product=curve.product.code, model=model)[::-1])
    return run_suite("forecasts", pd.concat(days)).findings


def check_models(
    curve: Curve,
    forecasts: Forecasts,
    models: Mapping[str, Model],
    history: History,
    red: pd.Series,
) -> list[Finding]:
    """`history` is of price changes, and `red` has the margin model's count of red lights."""
    confidence, days = (
        max(level.confidence for level in forecasts.levels),
        len(history.moves.values),
    )
    rows = []
    for name, made in zip(forecasts.models, forecasts.made, strict=True):
        left_out, most = (
            curve.dates[(history.forecastable & ~made).any(axis=1)],
            models[name].sample_days,
        )
        expected = (most if np.isinf(most) else min(most, days)) * (1 - confidence)
        last = left_out[-1] if len(left_out) else None
        rows.append((name, last, len(left_out), round(expected, 9), red.get(name, 0)))
    columns = ["model", "date", "days_left_out", "breaches_in_window", "red_lights"]
    table = pd.DataFrame(rows, columns=columns).assign(product=curve.product.code)
    return run_suite("models", table, confidence=confidence).findings


def check_margins(margins: pd.DataFrame, needed: pd.DataFrame) -> list[Finding]:
    """`needed` has the `as_of`, `product` and `contract` of every margin that must be there."""
    amounts = margins[[name for name in margins if name.startswith(("var_", "margin_"))]].to_numpy()
    measured = margins[["product", "contract"]].assign(
        date=margins["as_of"],
        finite=np.isfinite(amounts).all(axis=1),
        smallest_amount=amounts.min(axis=1),
        margin_less_var=np.minimum(
            margins["margin_long"] - margins["var_long"],
            margins["margin_short"] - margins["var_short"],
        ),
    )
    keys = needed[["as_of", "product", "contract"]].rename(columns={"as_of": "date"})
    table = measured.merge(keys, how="outer", indicator="found")
    present = table.pop("found") != "right_only"
    return run_suite("margins", table.assign(present=present)).findings
