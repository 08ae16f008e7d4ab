"""Apply a policy to a curve of VaRs, one day after another."""

import numpy as np

from riskmodels.arrays import FloatArray, TextArray
from riskmodels.margin.policies import Policy

UNCHANGED = "unchanged"


def margin_path(
    var: FloatArray, policy: Policy, in_force: FloatArray | None = None
) -> tuple[FloatArray, TextArray]:
    """One side's margins and their reasons, by day and nearby. NaN marks a rank without a VaR.

    The policy reviews the front contract, and when that changes the whole curve takes the same
    multiple of its VaR (Sumawong 2014, equation 5.8). A deferred contract that would be left under
    its own VaR is reviewed alone. `in_force` holds the margins of the day before the first row.
    """
    margins = np.full(var.shape, np.nan)
    reasons = np.full(var.shape, UNCHANGED, dtype=object)
    previous = np.full(var.shape[1], np.nan) if in_force is None else in_force
    for today, margin, reason in zip(var, margins, reasons, strict=True):
        live = np.flatnonzero(today > 0)
        margin[live] = previous[live]
        new = live[np.isnan(previous[live])]
        margin[new], reason[new] = policy.opening * today[new], "opening margin"

        if len(live) > 0 and live[0] not in new:
            front = live[0]
            if reset := policy.review(margin[front] / today[front]):
                margin[live], reason[live] = reset.multiple * today[live], "moved with the front"
                reason[front] = reset.reason
        for rank in np.flatnonzero(margin < today):
            if reset := policy.review(margin[rank] / today[rank]):
                margin[rank], reason[rank] = reset.multiple * today[rank], reset.reason
        previous = margin
    return margins, reasons
