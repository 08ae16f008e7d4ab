"""What a position went on to gain or lose: the outcome that a forecast or margin is judged by."""

import numpy as np
import pandas as pd

from riskmodels.contracts.listing import as_days, as_months
from riskmodels.series.curve import Curve, price_change


def realised_pnl(curve: Curve, positions: pd.DataFrame) -> pd.DataFrame:
    """One contract's move from `as_of` over `horizon_days` closes, for each row of `positions`.

    A contract that expires sooner is held to its last settlement. Gives the `date` on which the
    move ends and its `pnl`, which is NaN if either price is missing or still to come.
    """
    traded = ~curve.padding
    dates, settlements = curve.dates[traded], curve.settlements[traded]
    as_of, months = as_days(positions["as_of"]), as_months(positions["contract"])
    last = len(dates) - 1
    start = np.minimum(np.searchsorted(dates, as_of), last)
    contracts = curve.listing.contracts
    column = np.minimum(np.searchsorted(contracts, months), len(contracts) - 1)

    expiry = curve.listing.expiry[traded][start, column]
    end = start + positions["horizon_days"].to_numpy()
    final = np.searchsorted(dates, expiry, side="right") - 1
    end = np.where(expiry <= dates[last], np.minimum(end, final), end)
    known = (dates[start] == as_of) & (contracts[column] == months) & (start < end) & (end <= last)
    end = np.minimum(end, last)
    pnl = price_change(settlements[end, column], settlements[start, column])
    return pd.DataFrame(
        {"date": dates[end], "pnl": np.where(known, pnl, np.nan)}, index=positions.index
    )
