"""A schedule of margins, laid over a curve."""

import numpy as np
import pandas as pd

from riskmodels.arrays import FloatArray
from riskmodels.contracts.listing import as_days
from riskmodels.series.curve import Curve
from riskmodels.sides import SIDES


def margins_in_force(curve: Curve, schedule: pd.DataFrame) -> dict[str, FloatArray]:
    """Each side's margin in price units, by close and nearby.

    A row of the schedule holds from its `effective` day until its nearby's next row. It is set
    against the move into that day, from the close before.
    """
    margins = {side: np.full(curve.in_scope.shape, np.nan) for side in SIDES}
    for nearby, rows in schedule.sort_values("effective").groupby("nearby"):
        latest = np.searchsorted(as_days(rows["effective"]), curve.effective, side="right") - 1
        applies = (latest >= 0) & curve.in_scope[:, nearby - 1] & ~curve.padding
        for side in SIDES:
            per_lot = rows[f"margin_{side}_per_lot"].to_numpy()[latest[applies]]
            margins[side][applies, nearby - 1] = per_lot / curve.product.point_value
    return margins
