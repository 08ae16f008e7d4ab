"""One product's margins under the run's settings, and the checks that they must pass."""

import pandas as pd

from expectations.findings import Finding
from expectations.outputs import check_forecasts, check_margins
from riskmodels.margin.table import days_due, extend_margins
from riskmodels.series.curve import Curve
from riskmodels.series.history import History
from tasks.run import Run
from tasks.store.tables import read_table


def published_margins(run: Run, code: str) -> pd.DataFrame | None:
    if run.parent is None or code not in run.parent.products:
        return None
    return read_table(run.workspace.store, run.parent, "margins", code)


def set_margins(run: Run, curve: Curve, history: History, forecasts: pd.DataFrame) -> pd.DataFrame:
    settings, level = run.settings, run.settings.margin_level
    chosen = forecasts[
        (forecasts["model"] == settings.margin_model)
        & (forecasts["horizon_days"] == level.horizon_days)
        & (forecasts["confidence"] == level.confidence)
    ]
    published = published_margins(run, curve.product.code)
    return extend_margins(curve, history, chosen, settings.policy, settings.policy_name, published)


def check_outputs(
    run: Run, curve: Curve, history: History, forecasts: pd.DataFrame, margins: pd.DataFrame
) -> list[Finding]:
    due = days_due(curve, published_margins(run, curve.product.code))
    needed = curve.margined(history.forecastable & due[:, None])
    new = margins[margins["as_of"].isin(curve.dates[due])]
    return check_forecasts(forecasts) + (check_margins(new, needed) if due.any() else [])
