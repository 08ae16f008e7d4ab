"""The data for the part of a product's section that shows its options."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from riskmodels.options.smile import Smile
from tasks.report.payload import packed, records
from tasks.store.manifest import Manifest
from tasks.store.store import Store
from tasks.store.tables import read_columns, read_table

SMILES_DRAWN = 4
SET_ASIDE_SHOWN = 30
_DEVIATIONS_DRAWN = 3.0
_REASONS = {
    "conflict": "Two different prices",
    "expired": "Dated after its expiry",
    "after-future": "Expires after its future",
    "no-future": "No price of its future",
    "bounds": "Outside its bounds",
    "parity": "Breaks put-call parity",
    "monotone": "Out of order by strike",
    "convex": "Not convex in the strike",
}


def _smile_line(series: dict[str, Any], quotes: pd.DataFrame) -> dict[str, Any]:
    """The smile's points near the money. Further out, prices of one tick would dwarf them."""
    own = quotes[
        (quotes["contract"] == series["contract"]) & (quotes["expiry"] == series["expiry"])
    ]
    years, normal = (series["expiry"] - series["date"]).days / 365, series["model"] == "bachelier"
    future, width = series["future"], _DEVIATIONS_DRAWN * series["volatility"] * np.sqrt(years)
    smile = Smile.of(
        own["strike"], own["implied_volatility"], own["type"] == "C", future, years, normal
    )
    distance = np.abs(smile.strikes - future if normal else np.log(smile.strikes / future))
    near = distance <= max(width, np.sort(distance)[:3].max(initial=0))
    return {
        "name": f"{series['contract']}, expires {series['expiry']:%Y-%m-%d}",
        "model": series["model"],
        "strikes": packed(smile.strikes[near]),
        "volatilities": packed(smile.volatilities[near]),
    }


def options_section(store: Store, manifest: Manifest, code: str) -> dict[str, Any] | None:
    """The last day's smiles, and the latest quotes that are set aside. None without options."""
    if not (terms := manifest.products[code].options):
        return None
    days = read_columns(store, manifest, "smiles", code, "date")["date"]
    last = days.max().date() if len(days) else date.min
    smiles, quotes = (
        read_table(store, manifest, name, code, since=last) for name in ("smiles", "option_prices")
    )
    quotes = quotes[quotes["date"] == pd.Timestamp(last)]
    bad = read_table(store, manifest, "option_prices", code, pc.field("set_aside").is_valid())
    shown = bad.sort_values("date", ascending=False, kind="stable").head(SET_ASIDE_SHOWN)
    series = records(smiles.sort_values(["expiry", "contract"]))
    # The nearest and the furthest expiry, and some between them, more of them near.
    drawn = np.unique(np.geomspace(1, max(len(series), 1), SMILES_DRAWN).round().astype(int) - 1)
    drawn = drawn if len(series) > SMILES_DRAWN else np.arange(len(series))
    return {
        "terms": terms,
        "smiles": series,
        "lines": [_smile_line(series[place], quotes) for place in drawn],
        "set_aside": records(shown.assign(reason=shown["set_aside"].map(_REASONS))),
        "set_aside_count": len(bad),
    }
