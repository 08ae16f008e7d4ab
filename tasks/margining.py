"""One product's margins under the run's settings, and the checks that its outputs must pass."""

import numpy as np
import pandas as pd

from expectations.findings import Finding
from expectations.outputs import check_forecasts, check_margins, check_models
from riskmodels.contracts.listing import as_days
from riskmodels.forecast.fitting import plan_fits, run_fit
from riskmodels.forecast.forecasts import Forecasts, gather_forecasts
from riskmodels.margin.table import SIDES, Cover, days_due, extend_margins, standing_rows
from tasks.modelling import Series
from tasks.run import Run
from tasks.settings.schema import Settings


def _on_price_changes(settings: Settings, series: Series) -> Forecasts:
    """The default model's forecasts, for the days on which there are no returns."""
    name, levels = settings.default_model, [settings.margin_level]
    outcomes = {settings.margin_level.horizon_days: np.full(series.curve.in_scope.shape, np.nan)}
    fits = plan_fits(series.changes, {name: settings.fitted_models[name]})
    results = (part for fit in fits for part in run_fit(series.changes, fit, levels, outcomes))
    return gather_forecasts(series.curve, [name], levels, results)


def choose_cover(
    settings: Settings, series: Series, forecasts: Forecasts, champions: pd.DataFrame
) -> Cover:
    level, default = settings.margin_level, forecasts.models.index(settings.default_model)
    closes = np.arange(len(series.curve.dates))
    chosen = np.full(len(closes), default)
    if settings.follows_champion:
        rows = np.searchsorted(series.curve.dates, as_days(champions["as_of"]))
        chosen[rows] = pd.Index(forecasts.models).get_indexer(champions["model"])
    var = forecasts.values[chosen, forecasts.levels.index(level), :2, closes].transpose(1, 0, 2)
    fallback = forecasts.fallback[chosen, closes]

    left_out = series.changes.forecastable & ~series.history.forecastable
    if left_out.any():
        changes = _on_price_changes(settings, series)
        var = np.where(left_out, changes.values[0, 0, :2], var)
        fallback = np.where(left_out, changes.fallback[0], fallback)
    names = np.array(forecasts.models, dtype=object)[np.where(left_out, default, chosen[:, None])]
    notes = {
        "the fit failed, so on the last good parameters": fallback,
        "no return, so on price changes": left_out,
    }
    return Cover(dict(zip(SIDES, var, strict=True)), names, level, notes)


def _standing(run: Run, series: Series) -> pd.DataFrame | None:
    return standing_rows(series.curve, run.published("margins", series.curve.product.code))


def set_margins(
    run: Run, series: Series, forecasts: Forecasts, champions: pd.DataFrame
) -> pd.DataFrame:
    settings = run.settings
    cover = choose_cover(settings, series, forecasts, champions)
    policy = settings.policy, settings.policy_name
    return extend_margins(series.curve, series.changes, cover, *policy, _standing(run, series))


def check_outputs(
    run: Run, series: Series, forecasts: Forecasts, margins: pd.DataFrame, backtests: pd.DataFrame
) -> list[Finding]:
    curve, needed = series.curve, series.changes.forecastable
    keys = ["model", "horizon_days", "confidence"]
    followed = (backtests[keys] == margins[keys].iloc[-1]).all(axis=1)
    red = backtests["model"][followed & (backtests["zone"] == "red")].value_counts()
    findings = check_forecasts(curve, forecasts)
    findings += check_models(curve, forecasts, run.settings.fitted_models, series.changes, red)
    due = days_due(curve, _standing(run, series))
    if (needed := needed & due[:, None]).any():
        findings += check_margins(
            margins[margins["as_of"].isin(curve.dates[due])], curve.margined(needed)
        )
    return findings
