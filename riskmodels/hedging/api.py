"""The seven hedges on a caller's own P&L."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskmodels.api.inputs import Table, in_order
from riskmodels.hedging.costs import KINDS
from riskmodels.hedging.study import FEWEST_TEST_WEEKS, run_hedges, summarise


class HedgeStudy(NamedTuple):
    summary: pd.DataFrame
    """One row for each `model` and `sample`."""
    ratios: pd.DataFrame
    """By `model`, `sample` and period: each leg's ratio that was held through it."""
    next_ratios: pd.DataFrame
    """By `model`: the same for the period after the last."""


def compare_hedges(
    spot: Table, futures: Table, *, barrels: Sequence[float] = (-3, 2, 1), window: int = 260
) -> HedgeStudy:
    """Before costs, from each leg's price changes by period, in one unit.

    `barrels` are the legs' amounts in the spot position. A single series is one leg, of 1.
    """
    spot, futures = (pd.DataFrame(in_order(table)) for table in (spot, futures))
    barrels = (1,) if spot.shape[1] == 1 and len(barrels) != 1 else barrels
    if spot.shape != futures.shape or not spot.index.equals(futures.index):
        raise ValueError("spot and futures must have the same periods, and as many legs")
    if len(barrels) != spot.shape[1] or not all(barrels):
        raise ValueError(f"barrels must have {spot.shape[1]} amounts, none of them 0")
    if not FEWEST_TEST_WEEKS <= window <= len(spot) - FEWEST_TEST_WEEKS:
        raise ValueError(
            f"the window, and the periods after it, must be {FEWEST_TEST_WEEKS} or more"
        )
    both = np.hstack([spot, futures])
    if len(bad := np.argwhere(~np.isfinite(both))):
        raise ValueError(f"a change on {spot.index[bad[0, 0]]} is not finite; drop that period")
    if pd.DataFrame(both == 0).rolling(window).min().max().any():
        raise ValueError("a series stands still for a whole window")
    tracks = run_hedges(spot.to_numpy() * barrels, futures.to_numpy() * barrels, window)
    ratios = {
        (one.model, one.sample): pd.DataFrame(
            one.ratios[:-1], spot.index[one.first :], spot.columns
        )
        for one in tracks
    }
    coming = {one.model: one.ratios[-1] for one in tracks if one.sample == "out"}
    return HedgeStudy(
        summarise(tracks).drop(columns=["effectiveness_after_costs", "mean_cost", *KINDS]),
        pd.concat(ratios, names=["model", "sample"]),
        pd.DataFrame(coming, spot.columns).T.rename_axis("model"),
    )
