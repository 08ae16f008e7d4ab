"""From a product's curve and margins to the record that accounts are margined on."""

import numpy as np
import pandas as pd

from riskmodels.forecast.filters.capped import CappedEwma
from riskmodels.series.curve import Curve
from riskmodels.series.history import History


def moves_table(curve: Curve, changes: History) -> pd.DataFrame:
    """The curve must roll at expiry, or the front's last days would be missing from it."""
    depth = int((curve.in_scope.any(axis=0) * np.arange(1, curve.depth + 1)).max())
    counts = np.diff(changes.row, prepend=-1) > 0
    moves = changes.moves.values[:, :depth]
    return pd.DataFrame(
        {
            "date": np.repeat(curve.dates[counts], depth),
            "nearby": np.tile(np.arange(1, depth + 1), len(moves)),
            "move": moves.ravel(),
            "volatility": np.sqrt(CappedEwma().variance(moves)).ravel(),
            "own": changes.own[:, :depth].ravel(),
        }
    )
