"""The margins that a version puts in force, and how they differ from the close before."""

from collections.abc import Iterable
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa

from riskmodels.margin.table import latest_rows
from riskmodels.sides import SIDES
from tasks.store.manifest import Manifest
from tasks.store.rows import to_numpy
from tasks.store.schemas import SCHEMAS
from tasks.store.store import Store
from tasks.store.tables import read_by_product, to_frame, with_workings


def read_last_closes(
    store: Store,
    manifest: Manifest,
    name: str,
    closes: int,
    codes: Iterable[str] | None = None,
    until: date | None = None,
) -> pd.DataFrame:
    """The rows of each product's last `closes` closes up to `until`, in order of product.

    `name` is a table with rows for every close, such as `margins`.
    """
    waiting = sorted(manifest.products if codes is None else codes)
    found: dict[str, pa.Table] = {}
    # Look further back only for the products that have too few closes so far.
    for days in (closes * 7 // 5 + 1, closes * 2 + 14, None):
        by_start: dict[date | None, list[str]] = {}
        for code in waiting:
            last = min(date.fromisoformat(manifest.products[code].as_of), until or date.max)
            by_start.setdefault(last - timedelta(days) if days else None, []).append(code)
        waiting = []
        for since, group in by_start.items():
            for code, rows in read_by_product(store, manifest, name, group, since, until).items():
                starts = np.unique(to_numpy(rows["as_of"]), return_index=True)[1]
                if len(starts) < closes:
                    waiting.append(code)
                found[code] = rows.slice(starts[-closes]) if len(starts) > closes else rows
    tables = [SCHEMAS[name].empty_table(), *(found[code] for code in sorted(found))]
    return to_frame(pa.concat_tables(tables).combine_chunks())


def read_last_margins(
    store: Store,
    manifest: Manifest,
    closes: int,
    codes: Iterable[str] | None = None,
    until: date | None = None,
) -> pd.DataFrame:
    """The margins of each product's last `closes` closes, beside their workings."""
    codes = None if codes is None else list(codes)
    margins, workings = (
        read_last_closes(store, manifest, name, closes, codes, until)
        for name in ("margins", "workings")
    )
    return with_workings(margins, workings)


def read_margins_in_force(store: Store, manifest: Manifest) -> pd.DataFrame:
    """Each product's margins at its last close."""
    return read_last_closes(store, manifest, "margins", 1)


def read_current_margins(
    store: Store, manifest: Manifest, codes: Iterable[str] | None = None, until: date | None = None
) -> pd.DataFrame:
    """`current_margins` of all products, or of `codes`, with their workings."""
    return current_margins(read_last_margins(store, manifest, 2, codes, until))


def current_margins(margins: pd.DataFrame) -> pd.DataFrame:
    """The margins of the last close, with their change per lot since the close before.

    The change is for the same contract, not the same nearby, because that is what its holder pays.
    """
    if margins.empty:
        return margins.assign(**{f"change_{side}_per_lot": np.nan for side in SIDES})
    today = latest_rows(margins)
    per_lot = [f"margin_{side}_per_lot" for side in SIDES]
    before = latest_rows(margins.drop(today.index)).set_index(["product", "contract"])[per_lot]
    today = today.join(before.add_suffix("_before"), on=["product", "contract"])
    for side, column in zip(SIDES, per_lot, strict=True):
        today[f"change_{side}_per_lot"] = today[column] - today.pop(f"{column}_before")
    return today.reset_index(drop=True)
