"""The tables that compare every policy on one product, had each always been in force."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from riskmodels.arrays import BoolArray, IntArray, rows_with
from riskmodels.margin.calibration import BAND, CAUTIOUS, frontier
from riskmodels.margin.comparison import (
    DAYS_A_YEAR,
    LAST_YEAR,
    PUBLISHED,
    REFERENCE_POLICY,
    WHOLE,
    MarginSeries,
    ReferenceRisk,
    compare_margin_series,
    effective_between,
    last_year,
)
from riskmodels.margin.inputs import AppliedPolicy
from riskmodels.series.curve import Curve
from riskmodels.series.history import History
from riskmodels.series.outcomes import held_pnl, realised_pnl
from riskmodels.sides import SIDES


def _published_series(curve: Curve, table: pd.DataFrame) -> MarginSeries:
    rows = table[table["as_of"].isin(curve.dates) & (table["nearby"] <= curve.depth)]
    rows = rows.assign(pnl=realised_pnl(curve, rows)["pnl"])
    margins = {side: curve.on_grid(rows, f"margin_{side}") for side in SIDES}
    return MarginSeries(margins, curve.on_grid(rows, "pnl"))


def _front_margins(
    curve: Curve, by_policy: Mapping[str, MarginSeries], margined: BoolArray
) -> pd.DataFrame:
    front = margined & (np.arange(curve.depth) == 0)
    keys = curve.margined(front).drop(columns=["nearby", "expiry"])
    parts = (
        keys.assign(policy=name, **{f"margin_{s}": series.margins[s][front] for s in SIDES})
        for name, series in by_policy.items()
    )
    return pd.concat(parts).sort_values("as_of", kind="stable")


def _contract_changes(
    contracts: IntArray, by_policy: Mapping[str, MarginSeries], periods: Mapping[str, BoolArray]
) -> pd.Series:
    """By period and policy: how often a year one contract's margin changes, on either side."""
    rates = {}
    by_contract = np.argsort(contracts, axis=None, kind="stable")
    for name, series in by_policy.items():
        long, short = (series.margins[side] for side in SIDES)
        cells = by_contract[np.isfinite(long).take(by_contract)]
        rows, continues = cells[1:] // contracts.shape[1], np.diff(contracts.take(cells)) == 0
        changed = (np.diff(long.take(cells)) != 0) | (np.diff(short.take(cells)) != 0)
        for period, days in periods.items():
            counted = changed[continues & days[rows]]
            rates[period, name] = DAYS_A_YEAR * counted.mean() if len(counted) else np.nan
    return pd.Series(rates, name="contract_changes_a_year")


def _calibrations(
    curve: Curve, policies: Mapping[str, AppliedPolicy], days: BoolArray
) -> pd.DataFrame:
    parts = []
    for name, policy in policies.items():
        long, short = policy.schedules.values()
        for side, schedule in ({"both": long} if long is short else policy.schedules).items():
            if (calibration := schedule.calibration) is not None:
                parts.append(calibration.assign(as_of=curve.dates, policy=name, side=side)[days])
    return pd.concat(parts).sort_values("as_of", kind="stable")


def policy_tables(
    curve: Curve,
    pnl_history: History,
    policies: Mapping[str, AppliedPolicy],
    published: pd.DataFrame,
    start: date | None,
    end: date | None,
) -> dict[str, pd.DataFrame]:
    """The tables `policies`, `policy_margins`, `calibrations` and `frontier`.

    The `published` margins are compared too. The whole period runs from `start` to `end`.
    """
    reference, margined = policies[REFERENCE_POLICY].margin_inputs, pnl_history.forecastable
    horizon, days = reference.level.horizon_days, rows_with(margined)
    pnl = held_pnl(curve, horizon)
    by_policy = {name: MarginSeries(policy.replay(), pnl) for name, policy in policies.items()}
    whole = days & effective_between(curve, start, end)
    compared = {PUBLISHED: _published_series(curve, published), **by_policy}
    periods = {WHOLE: whole, LAST_YEAR: last_year(curve.effective, days)}
    risk = ReferenceRisk.of(curve.effective, reference.var, pnl_history)
    changes = _contract_changes(curve.tomorrow, compared, periods)
    measures = compare_margin_series(compared, risk, periods).join(changes, ["period", "policy"])
    larger_var = np.maximum(*reference.var.values())[whole]
    families = {"calibrated-band": BAND, "cautious": CAUTIOUS} if (larger_var > 0).any() else {}
    grids = [frontier(larger_var, family).assign(policy=name) for name, family in families.items()]
    # Margins that were published at several horizons have no single horizon to state.
    last_at_other_horizon = published["effective"][published["horizon_days"] != horizon].max()
    mixed = (measures["policy"] == PUBLISHED) & (measures["start"] <= last_at_other_horizon)
    return {
        "policies": measures.assign(horizon_days=np.where(mixed, np.nan, horizon)),
        "policy_margins": _front_margins(curve, by_policy, margined),
        "calibrations": _calibrations(curve, policies, days),
        "frontier": pd.concat(grids) if grids else pd.DataFrame(),
    }
