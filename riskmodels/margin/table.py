"""The table of margins: extend what was published, or hold it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskmodels.arrays import BoolArray, FloatArray, TextArray
from riskmodels.contracts.listing import as_days, list_contracts
from riskmodels.contracts.products import Product
from riskmodels.forecast.fitting import Level
from riskmodels.margin.path import UNCHANGED, margin_path
from riskmodels.margin.policies import Policy
from riskmodels.series.curve import Curve
from riskmodels.series.history import History

SIDES = ("long", "short")
HELD = "held: a critical check failed"


def latest_rows(margins: pd.DataFrame) -> pd.DataFrame:
    """Each product's rows of its last `as_of`."""
    return margins[margins["as_of"] == margins.groupby("product")["as_of"].transform("max")]


class Cover(NamedTuple):
    """The VaR that margins must cover."""

    var: Mapping[str, FloatArray]
    """For each side, by close and nearby."""
    model: TextArray
    level: Level
    notes: Mapping[str, BoolArray]


def _explain(
    curve: Curve, history: History, cover: Cover, long: TextArray, short: TextArray
) -> TextArray:
    """Join the two sides' reasons, and add what a reader should know of the data behind them."""
    reasons = np.where(long == short, long, "long " + long + "; short " + short)
    rolled = np.diff(curve.tomorrow, axis=0, prepend=curve.tomorrow[:1]) != 0
    reasons[rolled & (reasons == UNCHANGED)] = "rolled: takes the margin of its new nearby"
    unpriced = np.isnan(curve.by_nearby(curve.settlements, curve.tomorrow, np.nan))
    notes: dict[str, BoolArray] = {
        "no settlement at this close": unpriced,
        "stale price": history.stale,
        "short history, filled from a neighbour": history.borrowed,
        **cover.notes,
    }
    for note, applies in notes.items():
        reasons[applies] += f" ({note})"
    return reasons


def last_close(curve: Curve) -> np.datetime64:
    last: np.datetime64 = curve.dates[~curve.padding][-1]
    return last


def standing_rows(curve: Curve, published: pd.DataFrame | None) -> pd.DataFrame | None:
    """The published margins that stay: those of earlier closes, and of a hold that goes on.

    The last close's are set again, and any of later closes went with their withdrawn prices.
    """
    if published is None:
        return None
    close = last_close(curve)
    if ((published["as_of"] > close) & (published["reason"] == HELD)).any():
        return published
    return published[published["as_of"] < close]


def days_due(curve: Curve, standing: pd.DataFrame | None) -> BoolArray:
    if standing is None or standing.empty:
        return np.ones(len(curve.dates), dtype=bool)
    due: BoolArray = curve.dates > as_days(standing["as_of"]).max()
    return due


def extend_margins(
    curve: Curve,
    history: History,
    cover: Cover,
    policy: Policy,
    policy_name: str,
    standing: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Margins up to the curve's last close. The policy continues from the last of `standing`."""
    due = days_due(curve, standing) & ~curve.padding
    in_force = pd.DataFrame(np.nan, range(1, curve.depth + 1), ["margin_long", "margin_short"])
    if standing is not None:
        in_force = latest_rows(standing).set_index("nearby").reindex(in_force.index)

    var, margin, reason = cover.var, {}, {}
    for side in SIDES:
        margin[side] = np.full(var[side].shape, np.nan)
        reason[side] = np.full(var[side].shape, UNCHANGED, dtype=object)
        start = in_force[f"margin_{side}"].to_numpy(dtype=float)
        margin[side][due], reason[side][due] = margin_path(var[side][due], policy, start)

    rows = history.forecastable & due[:, None]
    table = curve.margined(rows).assign(
        policy=policy_name,
        model=cover.model[rows],
        **cover.level._asdict(),
        **{f"var_{side}": var[side][rows] for side in SIDES},
        **{f"margin_{side}": margin[side][rows] for side in SIDES},
        **{
            f"margin_{side}_per_lot": margin[side][rows] * curve.product.point_value
            for side in SIDES
        },
        currency=curve.product.currency,
        reason=_explain(curve, history, cover, **reason)[rows],
    )
    return pd.concat([standing, table], ignore_index=True)


def hold_margins(
    product: Product, published: pd.DataFrame, prices: pd.DataFrame, as_of: np.datetime64
) -> pd.DataFrame:
    """Repeat each nearby's last margin at the close of `as_of`, flagged, on the live contracts.

    `prices` are the last good ones, which may state expiries.
    """
    last = latest_rows(published)
    close = np.maximum(product.last_settlement_day(np.array([as_of])), as_days(last["as_of"])[:1])
    effective = product.next_settlement_day(close)
    depth = int(last["nearby"].max())
    listing = list_contracts(product, prices.assign(date=close[0]), depth)
    columns = listing.nearbys(effective, depth)[0, last["nearby"].to_numpy() - 1]
    held = last.reset_index(drop=True).assign(
        as_of=close[0],
        effective=effective[0],
        **listing.describe(np.zeros_like(columns), columns),
        reason=HELD,
    )
    earlier = published[published["as_of"] < close[0]]
    return pd.concat([earlier, held[columns >= 0]], ignore_index=True)
