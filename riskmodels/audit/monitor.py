"""The chances of a breach of published margins, kept up from one day to the next."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from riskmodels.arrays import rows_in_common
from riskmodels.audit.chances import MARGIN_KEYS, chance_rows, in_order, outlooks
from riskmodels.contracts.listing import as_days
from riskmodels.forecast.fitting import AFRESH, Resumption, Trails
from riskmodels.forecast.resuming import Footing, resume
from riskmodels.series.curve import Curve
from riskmodels.series.history import History
from riskmodels.sides import SIDES


class Monitor(NamedTuple):
    table: pd.DataFrame
    footing: Footing
    margins: pd.DataFrame
    trails: Trails


def _resumption(earlier: Monitor, footing: Footing, margins: pd.DataFrame) -> Resumption:
    old = earlier.margins
    same = min(rows_in_common(old[name].to_numpy(), margins[name].to_numpy()) for name in margins)
    if same == 0 or earlier.table.empty:
        return AFRESH
    close, trails = resume(earlier.footing, footing, earlier.trails)
    # The last close in common may have more rows in one than in the other.
    day = as_days(margins["as_of"])[same - 1]
    return Resumption(min(close, int(np.searchsorted(footing.dates, day))), trails)


def monitor_margins(
    curve: Curve, changes: History, margins: pd.DataFrame, earlier: Monitor | None = None
) -> Monitor:
    """`margins` are in order of close, with their open interest."""
    footing = Footing(curve.dates, changes, {})
    margins = margins[[*MARGIN_KEYS, *(f"margin_{side}" for side in SIDES)]]
    resumption = _resumption(earlier, footing, margins) if earlier else AFRESH
    parts, trails = [], dict(resumption.trails)
    if earlier and resumption.close:
        parts.append(earlier.table[earlier.table["as_of"] < curve.dates[resumption.close]])
    for outlook in outlooks(curve, changes, margins, resumption):
        parts.append(chance_rows(outlook, curve.product.point_value))
        trails |= outlook.trails
    return Monitor(in_order(parts), footing, margins, trails)
