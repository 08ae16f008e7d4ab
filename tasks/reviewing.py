"""What a risk team reads beside the margins: the other policies, the monitor, and sensitivity."""

from datetime import date

import numpy as np
import pandas as pd

from riskmodels.arrays import BoolArray, rows_with
from riskmodels.audit.chances import with_open_interest
from riskmodels.audit.monitor import Monitor, monitor_margins
from riskmodels.margin.calibration import BAND, CAUTIOUS, frontier
from riskmodels.margin.comparison import Track, Yardstick, compare_tracks, last_year
from riskmodels.margin.sensitivity import sensitivity_table
from riskmodels.margin.table import latest_rows
from riskmodels.series.curve import Curve
from riskmodels.series.outcomes import held_pnl, realised_pnl
from riskmodels.sides import SIDES
from tasks.margining import Margins
from tasks.modelling import Series
from tasks.run import Run
from tasks.settings.schema import Settings

PUBLISHED, WHOLE, LAST_YEAR = "published", "whole", "12 months"
# Every policy but `stable` follows the same model, whose VaR is the yardstick.
REFERENCE_POLICY = "buffer"


def effective_between(curve: Curve, start: date | None, end: date | None) -> BoolArray:
    first, last = np.datetime64(start or date.min), np.datetime64(end or date.max)
    return (first <= curve.effective) & (curve.effective <= last)


def _as_published(curve: Curve, table: pd.DataFrame) -> Track:
    rows = table[table["as_of"].isin(curve.dates) & (table["nearby"] <= curve.depth)]
    rows = rows.assign(pnl=realised_pnl(curve, rows)["pnl"])
    return Track(
        {side: curve.on_grid(rows, f"margin_{side}") for side in SIDES}, curve.on_grid(rows, "pnl")
    )


def _fronts(curve: Curve, tracks: dict[str, Track], made: BoolArray) -> pd.DataFrame:
    front = made & (np.arange(curve.depth) == 0)
    keys = curve.margined(front)
    parts = (
        keys.assign(policy=name, **{f"margin_{s}": track.margins[s][front] for s in SIDES})
        for name, track in tracks.items()
    )
    return pd.concat(parts).sort_values("as_of", kind="stable")


def _calibrations(curve: Curve, margins: Margins, days: BoolArray) -> pd.DataFrame:
    parts = []
    for name, regime in margins.regimes.items():
        long, short = regime.plans.values()
        for side, plan in ({"both": long} if long is short else regime.plans).items():
            if plan.calibration is not None:
                parts.append(
                    plan.calibration.assign(as_of=curve.dates, policy=name, side=side)[days]
                )
    return pd.concat(parts).sort_values("as_of", kind="stable")


def compare_policies(
    settings: Settings, series: Series, margins: Margins
) -> dict[str, pd.DataFrame]:
    curve, made = series.curve, series.changes.forecastable
    horizon, days = settings.margin_level.horizon_days, rows_with(made)
    pnl, var = held_pnl(curve, horizon), margins.regimes[REFERENCE_POLICY].cover.var
    tracks = {name: Track(regime.replay(), pnl) for name, regime in margins.regimes.items()}
    whole = days & effective_between(curve, settings.comparison.start, settings.comparison.end)
    policies = compare_tracks(
        {PUBLISHED: _as_published(curve, margins.table), **tracks},
        Yardstick.of(curve.effective, var, series.changes),
        {WHOLE: whole, LAST_YEAR: last_year(curve.effective, days)},
    )
    larger = np.maximum(*var.values())[whole]
    families = {"calibrated-band": BAND, "cautious": CAUTIOUS} if (larger > 0).any() else {}
    maps = [frontier(larger, family).assign(policy=name) for name, family in families.items()]
    other_horizon = margins.table["effective"][margins.table["horizon_days"] != horizon].max()
    mixed = (policies["policy"] == PUBLISHED) & (policies["start"] <= other_horizon)
    return {
        "policies": policies.assign(horizon_days=np.where(mixed, np.nan, horizon)),
        "policy_margins": _fronts(curve, tracks, made),
        "calibrations": _calibrations(curve, margins, days),
        "frontier": pd.concat(maps) if maps else pd.DataFrame(),
    }


def monitor(
    settings: Settings,
    series: Series,
    margins: Margins,
    prices: pd.DataFrame,
    earlier: Monitor | None,
) -> Monitor:
    """Whole calendar years, so that most days' runs leave the earlier rows as they were."""
    years = margins.table["as_of"].dt.year
    rows = with_open_interest(margins.table[years >= years.max() - settings.monitor.years], prices)
    return monitor_margins(series.curve, series.changes, rows, earlier)


def sensitivity(run: Run, series: Series, margins: Margins) -> pd.DataFrame:
    curve, today = series.curve, latest_rows(margins.table)
    if not today["as_of"].isin(curve.dates[margins.due]).any():
        return run.published("sensitivity", curve.product.code)
    model = run.settings.needed_models[today["model"].iloc[-1]]
    return sensitivity_table(curve, series.history, model, today)
