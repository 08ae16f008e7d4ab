"""The table of margins: extend what was published, or hold it."""

import numpy as np
import pandas as pd

from riskmodels.arrays import BoolArray, FloatArray, TextArray
from riskmodels.contracts.listing import as_days, contract_names, list_contracts
from riskmodels.contracts.products import Product
from riskmodels.margin.path import UNCHANGED, margin_path
from riskmodels.margin.policies import Policy
from riskmodels.series.curve import Curve
from riskmodels.series.history import History

SIDES = ("long", "short")
HELD = "held: a critical check failed"


def latest_rows(margins: pd.DataFrame) -> pd.DataFrame:
    """Each product's rows of its last `as_of`."""
    return margins[margins["as_of"] == margins.groupby("product")["as_of"].transform("max")]


def _by_day_and_nearby(curve: Curve, forecasts: pd.DataFrame, column: str) -> FloatArray:
    values = np.full((len(curve.dates), curve.depth), np.nan)
    rows = np.searchsorted(curve.dates, as_days(forecasts["as_of"]))
    values[rows, forecasts["nearby"].to_numpy() - 1] = forecasts[column].to_numpy()
    return values


def _explain(curve: Curve, history: History, long: TextArray, short: TextArray) -> TextArray:
    """Join the two sides' reasons, and add what a reader should know of the data behind them."""
    reasons = np.where(long == short, long, "long " + long + "; short " + short)
    rolled = np.diff(curve.tomorrow, axis=0, prepend=curve.tomorrow[:1]) != 0
    reasons[rolled & (reasons == UNCHANGED)] = "rolled: takes the margin of its new nearby"
    unpriced = np.isnan(curve.by_nearby(curve.settlements, curve.tomorrow, np.nan))
    notes: dict[str, BoolArray] = {
        "no settlement at this close": unpriced,
        "stale price": history.stale,
        "short history, filled from a neighbour": history.borrowed,
    }
    for note, applies in notes.items():
        reasons[applies] += f" ({note})"
    return reasons


def days_due(curve: Curve, published: pd.DataFrame | None) -> BoolArray:
    """The closes that need margins.

    What was published at earlier closes has been in force, and stays. The last close's margins are
    not yet in force, so they are set again.
    """
    closes = curve.dates[:0] if published is None else as_days(published["as_of"])
    settled = closes[closes != curve.dates[-1]]
    return curve.dates > settled.max() if len(settled) else np.ones(len(curve.dates), dtype=bool)


def extend_margins(
    curve: Curve,
    history: History,
    forecasts: pd.DataFrame,
    policy: Policy,
    policy_name: str,
    published: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Margins up to the curve's last close, from the `forecasts` of one model at one level.

    The policy continues from the margins in force in `published`.
    """
    due = days_due(curve, published)
    if not due.any():
        return published
    kept = None if published is None else published[published["as_of"] < curve.dates[-1]]
    in_force = pd.DataFrame(np.nan, range(1, curve.depth + 1), ["margin_long", "margin_short"])
    if kept is not None:
        in_force = latest_rows(kept).set_index("nearby").reindex(in_force.index)

    var, margin, reason = {}, {}, {}
    for side in SIDES:
        var[side] = _by_day_and_nearby(curve, forecasts, f"var_{side}")
        margin[side] = np.full(var[side].shape, np.nan)
        reason[side] = np.full(var[side].shape, UNCHANGED, dtype=object)
        start = in_force[f"margin_{side}"].to_numpy(dtype=float)
        margin[side][due], reason[side][due] = margin_path(var[side][due], policy, start)

    rows = history.forecastable & due[:, None]
    level = forecasts.iloc[0]
    table = curve.margined(rows).assign(
        policy=policy_name,
        model=level["model"],
        horizon_days=level["horizon_days"],
        confidence=level["confidence"],
        **{f"var_{side}": var[side][rows] for side in SIDES},
        **{f"margin_{side}": margin[side][rows] for side in SIDES},
        **{
            f"margin_{side}_per_lot": margin[side][rows] * curve.product.point_value
            for side in SIDES
        },
        currency=curve.product.currency,
        reason=_explain(curve, history, reason["long"], reason["short"])[rows],
    )
    return pd.concat([kept, table], ignore_index=True)


def hold_margins(product: Product, published: pd.DataFrame, as_of: np.datetime64) -> pd.DataFrame:
    """Repeat each nearby's last margin at the close of `as_of`, flagged, on the live contracts."""
    last = latest_rows(published)
    close = np.maximum(product.last_settlement_day(np.array([as_of])), as_days(last["as_of"])[:1])
    effective = product.next_settlement_day(close)
    depth = int(last["nearby"].max())
    listing = list_contracts(product, last.assign(date=close[0]), depth)
    columns = listing.nearbys(effective, depth)[0, last["nearby"].to_numpy() - 1]
    held = last.reset_index(drop=True).assign(
        as_of=close[0],
        effective=effective[0],
        contract=contract_names(listing.contracts[columns]),
        expiry=listing.expiry[0, columns],
        reason=HELD,
    )
    earlier = published[published["as_of"] < close[0]]
    return pd.concat([earlier, held[columns >= 0]], ignore_index=True)
