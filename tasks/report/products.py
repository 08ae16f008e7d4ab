"""What the report shows of each product."""

import base64
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.margin.table import SIDES
from tasks.report.today import todays_margins
from tasks.store.manifest import Manifest
from tasks.store.tables import read_table
from tasks.store.versions import Store

REJECT_BELOW = 0.05


def _packed(values: pd.Series, dtype: str = "<f4") -> str:
    return base64.b64encode(values.to_numpy().astype(dtype).tobytes()).decode()


def _days(dates: pd.Series) -> str:
    return _packed(pd.Series(dates.to_numpy().astype("datetime64[D]").astype(np.int64)), "<i4")


def _chart_data(coverage: pd.DataFrame) -> dict[int, dict[str, Any]]:
    """By nearby. Breaches are listed, not found again in the page from rounded numbers."""
    return {
        int(nearby): {
            "days": _days(rows["date"]),
            "pnl": _packed(rows["pnl"]),
            **{side: _packed(rows[f"margin_{side}"]) for side in SIDES},
            "breaches": np.flatnonzero(rows["breach"] != "none").tolist(),
            "contracts": rows["contract"][rows["breach"] != "none"].tolist(),
        }
        for nearby, rows in coverage.groupby("nearby")
    }


def _breach_counts(coverage: pd.DataFrame) -> list[dict[str, Any]]:
    last_year = coverage["date"] > coverage["date"].max() - pd.DateOffset(years=1)
    flags = pd.DataFrame({side: coverage["breach"] == side for side in SIDES}).assign(
        days=1, last_year=last_year & (coverage["breach"] != "none"), nearby=coverage["nearby"]
    )
    records: list[dict[str, Any]] = flags.groupby("nearby").sum().reset_index().to_dict("records")
    return records


def _backtest_rows(backtests: pd.DataFrame) -> list[dict[str, Any]]:
    """One row for each level, nearby and model, with its results by test and side."""
    keys = ["horizon_days", "confidence", "nearby", "model"]
    rows: dict[tuple[Any, ...], dict[str, Any]] = {}
    for result in backtests.sort_values(keys).to_dict("records"):
        row = rows.setdefault(
            tuple(result[key] for key in keys), {key: result[key] for key in keys}
        )
        row[f"{result['test']} {result['side']}"] = result
    return list(rows.values())


def product_section(store: Store, manifest: Manifest, code: str) -> dict[str, Any]:
    state = manifest.products[code]
    today = todays_margins(read_table(store, manifest, "margins", code))
    coverage = read_table(store, manifest, "coverage", code)
    latest = coverage[(coverage["date"] == state.as_of) & (coverage["breach"] != "none")]
    quote = {1.0: state.currency, 0.01: f"{state.currency} cents"}.get(state.price_scale)
    changes = today[[f"change_{side}_per_lot" for side in SIDES]]
    return {
        "code": code,
        "state": state,
        "price_unit": f"{quote}/{state.unit}" if quote else "price points",
        "today": today.to_dict("records"),
        "changes": int((changes.abs() >= 0.005).any(axis=1).sum()),
        "breached_today": latest.to_dict("records"),
        "breach_counts": _breach_counts(coverage) if len(coverage) else [],
        "horizons": sorted(coverage["horizon_days"].unique().tolist()),
        "backtests": _backtest_rows(read_table(store, manifest, "backtests", code)),
        "chart": _chart_data(coverage),
    }
