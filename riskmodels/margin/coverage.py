"""Published margins against the moves that followed them."""

import numpy as np
import pandas as pd

from riskmodels.series.curve import Curve
from riskmodels.series.outcomes import realised_pnl


def coverage_table(curve: Curve, margins: pd.DataFrame) -> pd.DataFrame:
    """Each margin whose horizon has ended, on that `date`, with the side that it failed, if any."""
    judged = margins.join(realised_pnl(curve, margins)).dropna(subset="pnl")
    breach = np.select(
        [-judged["pnl"] > judged["margin_long"], judged["pnl"] > judged["margin_short"]],
        ["long", "short"],
        default="none",
    )
    keys = ["date", "as_of", "product", "nearby", "contract", "horizon_days"]
    table = judged[[*keys, "pnl", "margin_long", "margin_short"]].assign(breach=breach)
    return table.sort_values(["date", "as_of", "nearby"], ignore_index=True)
