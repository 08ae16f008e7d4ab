"""Margins set anew for a period, with the published ones around it left as they are."""

from datetime import date

import numpy as np
import pandas as pd

from riskmodels.arrays import BoolArray
from riskmodels.margin.adjustments import Adjustments
from riskmodels.margin.cover import Regime
from riskmodels.margin.reasons import HELD
from riskmodels.margin.table import days_due, extend_margins, last_close
from tasks.modelling import Series


def restate_margins(
    series: Series,
    regime: Regime,
    how: Adjustments,
    published: pd.DataFrame,
    start: date,
    end: date,
) -> tuple[pd.DataFrame, BoolArray]:
    """The whole table, and the closes that were set.

    The period goes on from the margin that was in force before it. Closes that no run has reached
    yet go on from the last row there is.
    """
    curve, closes = series.curve, published["as_of"]
    priced = closes <= last_close(curve)
    before = published[priced & (closes < pd.Timestamp(start))]
    after = published[
        np.where(priced, closes > pd.Timestamp(end), published["rule_reason"] == HELD)
    ]
    due = days_due(curve, before) & (curve.dates <= np.datetime64(end))
    table = extend_margins(curve, series.changes, regime, how, before) if due.any() else before
    table = pd.concat([table[table["as_of"] <= pd.Timestamp(end)], after], ignore_index=True)
    if (unreached := days_due(curve, table) & ~curve.padding).any():
        table = extend_margins(curve, series.changes, regime, how, table)
    return table, due | unreached
