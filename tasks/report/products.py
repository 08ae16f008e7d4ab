"""The data for the report's section on one product."""

from datetime import date, timedelta
from functools import partial
from operator import itemgetter
from typing import Any

import pandas as pd
import pyarrow.compute as pc

from riskmodels.margin.coverage import coverage_splits
from riskmodels.sides import SIDES
from tasks.query.number_formats import price_unit
from tasks.report import charts
from tasks.report.options import options_section
from tasks.report.payload import Rows, records
from tasks.report.policies import policy_section
from tasks.report.summary import review_is_behind
from tasks.store.manifest import Manifest
from tasks.store.store import Store
from tasks.store.tables import read_columns, read_margins, read_table

_FORECAST_COLUMNS = (
    "as_of effective nearby contract model horizon_days confidence var_long var_short"
)


def _breach_counts(coverage: pd.DataFrame) -> Rows:
    flags = {side: (coverage["breach"] == side).to_numpy() for side in SIDES}
    return [
        {"nearby": nearby, "days": len(rows), **{side: flags[side][rows].sum() for side in SIDES}}
        for nearby, rows in charts.row_groups(coverage["nearby"]).items()
    ]


def _backtest_rows(backtests: pd.DataFrame) -> dict[tuple[int, float], dict[int, Rows]]:
    """By level and nearby: one row for each model, with its results by test and side."""
    keys = ["horizon_days", "confidence", "nearby", "model"]
    shown = backtests[[*keys, "test", "side", "p_value", "zone", "breaches", "expected_breaches"]]
    rows: dict[tuple[Any, ...], dict[str, Any]] = {}
    for result in records(shown):
        row = rows.setdefault(itemgetter(*keys)(result), {"model": result["model"]})
        row[f"{result['test']} {result['side']}"] = result
    levels: dict[tuple[int, float], dict[int, Rows]] = {}
    for key in sorted(rows):
        levels.setdefault(key[:2], {}).setdefault(key[2], []).append(rows[key])
    return levels


def _diagnostic_rows(diagnostics: pd.DataFrame) -> Rows:
    rows: dict[int, dict[str, Any]] = {}
    for row in diagnostics.to_dict("records"):
        rows.setdefault(row["nearby"], {"nearby": row["nearby"]})[row["measure"]] = row
    return [rows[nearby] for nearby in sorted(rows)]


def product_section(store: Store, manifest: Manifest, code: str) -> dict[str, Any]:
    """A product's history. The tables of its review may be absent, or older than its margins."""
    state, read = manifest.products[code], partial(read_table, store, manifest, product=code)
    today = read_margins(store, manifest, code, date.fromisoformat(state.as_of))
    columns, unit = partial(read_columns, store, manifest), price_unit(state)
    coverage, series = read("coverage"), columns("series", code, "date nearby contract settle pnl")

    model, diagnostics = today["model"].iloc[0], read("diagnostics")
    one_day = (
        (pc.field("model") == model)
        & (pc.field("horizon_days") == 1)
        & (pc.field("confidence") == 0.99)
    )
    # A held product's forecasts end with its prices, before its margins do.
    last_days = min(series["date"].max(), today["as_of"].max()).date() - timedelta(14)
    recent = pc.field("as_of") >= last_days
    forecasts = columns("forecasts", code, _FORECAST_COLUMNS, one_day | recent)
    at_level = (forecasts["horizon_days"] == 1) & (forecasts["confidence"] == 0.99)
    one_day_var = forecasts[at_level & (forecasts["model"] == model)]
    rolling = columns("rolling_backtests", code, "date nearby model conditional")
    expiries = columns("margins", code, "as_of effective contract expiry")
    policy_tables, policy_charts = policy_section(read, today, state.point_value)
    options = options_section(store, manifest, code)
    chart_data = {
        **policy_charts,
        "unit": unit,
        "currency": state.currency,
        "policy": today["policy"].iloc[0],
        "confidence": today["confidence"].iloc[0],
        "coverage": charts.coverage_charts(coverage),
        "prices": charts.price_curves(series),
        "term": charts.term_structure(forecasts, today),
        "rolling": charts.rolling_charts(rolling),
        "shapes": charts.shape_charts(series, one_day_var),
        "smiles": options["lines"] if options else [],
    }
    return {
        **policy_tables,
        "code": code,
        "state": state,
        "price_unit": unit,
        "model": model,
        "today": records(today),
        "review_is_behind": review_is_behind(state),
        "breach_counts": _breach_counts(coverage),
        "breach_splits": records(coverage_splits(coverage, expiries)),
        "horizons": sorted(coverage["horizon_days"].unique().tolist()),
        "league": read("league").to_dict("records"),
        "backtests": _backtest_rows(read("backtests")),
        "diagnostics": _diagnostic_rows(diagnostics),
        "basis": diagnostics["basis"].iloc[0] if len(diagnostics) else "pnl",
        "options": options,
        "charts": chart_data,
    }
