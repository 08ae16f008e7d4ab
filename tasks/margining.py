"""One product's margins under the run's settings, and the checks that its outputs must pass."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from expectations.findings import Finding
from expectations.outputs import (
    check_announced,
    check_forecasts,
    check_margins,
    check_models,
    check_overrides,
)
from riskmodels.arrays import BoolArray
from riskmodels.contracts.listing import as_days
from riskmodels.forecast.forecasts import Forecasts, forecast_curve
from riskmodels.margin.cover import Cover, Regime, cover_levels
from riskmodels.margin.policies import POLICIES, Plan
from riskmodels.margin.table import days_due, extend_margins, standing_rows
from tasks.backfilling import restate_margins
from tasks.modelling import Series
from tasks.run import Run
from tasks.settings.schema import CHAMPION, Settings

Plans = Mapping[str, Mapping[str, Plan]]
"""By the policy with its settings, and by side."""


@dataclass(frozen=True)
class Margins:
    table: pd.DataFrame
    """The whole history, with its workings."""
    due: BoolArray
    """The closes whose margins this run set."""
    regimes: dict[str, Regime]
    """Every policy, not only the one in force."""


def _cover(
    settings: Settings, name: str, series: Series, forecasts: Forecasts, champions: pd.DataFrame
) -> Cover:
    level, dates = settings.margin_level, series.curve.dates
    default = settings.default_model if name == CHAMPION else name
    chosen = np.full(len(dates), default, dtype=object)
    if name == CHAMPION:
        chosen[np.searchsorted(dates, as_days(champions["as_of"]))] = champions["model"]
    cover = Cover.of(forecasts, chosen, level)
    left_out = series.changes.forecastable & ~series.history.forecastable
    if not left_out.any():
        return cover
    models = {default: settings.needed_models[default]}
    changes = forecast_curve(series.curve, series.changes, models, cover_levels(level))
    spare = Cover.of(changes, default, level)
    return cover.patched(left_out, spare, "no return, so on price changes")


def plan_policies(
    settings: Settings,
    policies: Iterable[str],
    series: Series,
    forecasts: Forecasts,
    champions: pd.DataFrame,
    earlier: Plans,
) -> dict[str, Regime]:
    how, models = settings.margining, {name: settings.model_of(name) for name in policies}
    covers = {m: _cover(settings, m, series, forecasts, champions) for m in set(models.values())}
    return {
        name: Regime.of(
            name,
            how.rules(name),
            covers[model],
            series.curve.product.code,
            series.changes,
            equal_sides=how.sides == "equal",
            whole_curve=how.whole_curve,
            earlier=earlier.get(repr(how.rules(name)), {}),
        )
        for name, model in models.items()
    }


def replay_policies(
    settings: Settings, policies: list[str], series: Series, champions: pd.DataFrame
) -> dict[str, Regime]:
    """Outside a run: with only the models that these policies follow, fitted here and now."""
    names = {settings.model_of(policy) for policy in policies}
    champions = champions[champions["model"].isin(settings.needed_models)]
    if CHAMPION in names:
        names = {settings.default_model, *champions["model"]}
    models = {name: model for name, model in settings.needed_models.items() if name in names}
    levels = cover_levels(settings.margin_level)
    forecasts = forecast_curve(series.curve, series.history, models, levels)
    return plan_policies(settings, policies, series, forecasts, champions, {})


def calibrated_plans(settings: Settings, margins: Margins) -> Plans:
    return {
        repr(settings.margining.rules(name)): regime.plans
        for name, regime in margins.regimes.items()
        if regime.plans["long"].calibration is not None
    }


def set_margins(
    run: Run, series: Series, forecasts: Forecasts, champions: pd.DataFrame, earlier: Plans
) -> Margins:
    curve, how, code = series.curve, run.settings.margining, series.curve.product.code
    regimes = plan_policies(run.settings, POLICIES, series, forecasts, champions, earlier)
    regime, adjustments, published = (
        regimes[how.policy],
        how.adjustments(code),
        run.published_margins(code),
    )
    if run.backfill and published is not None:
        start, end, _ = run.backfill
        return Margins(
            *restate_margins(series, regime, adjustments, published, start, end), regimes
        )
    standing = standing_rows(curve, published)
    table = extend_margins(curve, series.changes, regime, adjustments, standing)
    return Margins(table, days_due(curve, standing), regimes)


def check_outputs(
    settings: Settings,
    series: Series,
    forecasts: Forecasts,
    margins: Margins,
    tables: dict[str, pd.DataFrame],
) -> list[Finding]:
    curve, table, backtests = series.curve, margins.table, tables["backtests"]
    keys = ["model", "horizon_days", "confidence"]
    followed = (backtests[keys] == table[keys].iloc[-1]).all(axis=1)
    red = backtests["model"][followed & (backtests["zone"] == "red")].value_counts()
    findings = check_forecasts(curve, forecasts)
    findings += check_models(curve, forecasts, settings.fitted_models, series.changes, red)
    if (needed := series.changes.forecastable & margins.due[:, None]).any():
        new = table[table["as_of"].isin(curve.dates[margins.due])]
        findings += check_margins(new, curve.margined(needed), tables["monitor"])
    findings += check_announced(curve, table, margins.regimes[settings.margining.policy].cover)
    overrides = settings.margining.adjustments(curve.product.code).overrides
    return findings + check_overrides(table, overrides)
