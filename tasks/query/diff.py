"""What changed from one version to another."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from tasks.query.current_margins import read_last_closes
from tasks.store.manifest import Manifest
from tasks.store.schemas import date_column
from tasks.store.schemas.options import PRODUCT_TABLES as OPTION_TABLES
from tasks.store.store import Store
from tasks.store.tables import read_by_product, read_columns, read_table, to_frame

_AMOUNTS = ("margin_long_per_lot", "margin_short_per_lot")
_BATCH_ROWS = 500_000


class Difference(NamedTuple):
    """One row of `marginflow diff`."""

    what: str
    item: str
    before: object = None
    after: object = None
    product: str | None = None
    contract: str | None = None
    date: str | None = None
    why: str | None = None


def _flatten(values: Any, name: str = "") -> dict[str, object]:
    """Nested settings as one dict with dotted keys, such as `margin.policy`."""
    if not isinstance(values, dict):
        return {name[1:]: values}
    return {
        k: v for key, inner in values.items() for k, v in _flatten(inner, f"{name}.{key}").items()
    }


def _changed_entries(what: str, old: dict[str, Any], new: dict[str, Any]) -> Iterator[Difference]:
    for name in sorted(old.keys() | new.keys()):
        if old.get(name) != new.get(name):
            yield Difference(what, name, old.get(name), new.get(name))


def _joined(old: pd.DataFrame, new: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    # pandas can't merge two empty columns of Arrow text.
    old, new = (rows.astype({"product": object, "contract": object}) for rows in (old, new))
    keys = ["product", *keys, "contract"]
    return old.merge(new, on=keys, how="outer", suffixes=("_old", ""), indicator="side")


def _unshared_files(
    version: Manifest, other: Manifest, names: Iterable[str] = ("prices", "margins")
) -> Manifest:
    """The version, with only those files of the tables `names` that the other version lacks."""
    tables = {}
    for name in names:
        shared = {part.path for part in other.tables.get(name, [])}
        tables[name] = [part for part in version.tables.get(name, []) if part.path not in shared]
    return replace(version, tables=tables)


def rows_to_compare(old: Manifest, new: Manifest) -> int:
    """The rows of prices and margins in the files that only one of the versions has."""
    unshared = (_unshared_files(old, new), _unshared_files(new, old))
    return sum(p.rows for version in unshared for parts in version.tables.values() for p in parts)


def _joined_by_day(
    store: Store, versions: list[Manifest], name: str, codes: list[str]
) -> pd.DataFrame:
    """These products' old and new rows, joined by product, day and contract."""
    old, new = (
        to_frame(pa.concat_tables(read_by_product(store, version, name, codes).values())).rename(
            columns={date_column(name): "day"}
        )
        for version in versions
    )
    return _joined(old, new, ["day"])


def _last_closes(rows: pd.DataFrame, version: Manifest) -> pd.Series:
    """For each row, its product's last close in the version."""
    places, codes = pd.factorize(rows["product"])
    closes = np.array([version.products[code].as_of for code in codes], "datetime64[D]")
    return pd.Series(closes[places], rows.index)


def _price_differences(rows: pd.DataFrame, old: Manifest) -> Iterator[Difference]:
    later = (rows["side"] == "right_only") & (rows["day"] > _last_closes(rows, old))
    for row in rows[~later & (rows["settle_old"] != rows["settle"])].to_dict("records"):
        place = None if pd.isna(row["line"]) else f"{row['file']}, line {row['line']:.0f}"
        before, after, day = row["settle_old"], row["settle"], f"{row['day']:%Y-%m-%d}"
        yield Difference(
            "price", "settle", before, after, row["product"], row["contract"], day, place
        )
    new_days = rows[later].groupby("product")["day"].agg(["size", "min", "max"])
    for code, count, first, last in new_days.itertuples():
        day, why = f"{last:%Y-%m-%d}", f"from {first:%Y-%m-%d}"
        yield Difference("prices", "new", None, count, code, None, day, why)


def _margin_differences(what: str, rows: pd.DataFrame) -> Iterator[Difference]:
    changed = np.any([rows[f"{item}_old"] != rows[item] for item in _AMOUNTS], axis=0)
    for row in rows[changed].to_dict("records"):
        for item in _AMOUNTS:
            old, new = round(row[f"{item}_old"], 2), round(row[item], 2)
            if old != new:
                code, day = row["product"], f"{row['day']:%Y-%m-%d}"
                yield Difference(what, item, old, new, code, row["contract"], day, row["reason"])


def _table_differences(
    store: Store, old: Manifest, new: Manifest, unshared: list[Manifest], codes: list[str]
) -> Iterator[Difference]:
    """The differences in prices and margins of products that are in both versions."""
    if not codes:
        return
    yield from _price_differences(_joined_by_day(store, unshared, "prices", codes), old)
    then, now = (read_last_closes(store, version, "margins", 1, codes) for version in (old, new))
    today = _joined(then, now, [])
    yield from _margin_differences("margin", today.assign(day=_last_closes(today, new)))
    rows = _joined_by_day(store, unshared, "margins", codes)
    earlier = (rows["day"] <= _last_closes(rows, old)) & (rows["day"] < _last_closes(rows, new))
    earlier |= (rows["side"] == "left_only") & (old.version < new.version)
    yield from _margin_differences("restated margin", rows[earlier])


def _option_differences(
    store: Store, old: Manifest, new: Manifest, code: str
) -> Iterator[Difference]:
    """Options' corrected prices and verdicts, the count of new prices, and restated smiles."""
    unshared = [_unshared_files(*pair, OPTION_TABLES) for pair in ((old, new), (new, old))]
    then, now = (read_table(store, version, "option_prices", code) for version in unshared)
    rows = _joined(then, now, ["date", "expiry", "type", "strike"])
    last = read_columns(store, old, "option_prices", code, "date")["date"].max()
    later = (rows["side"] == "right_only") & ~(rows["date"] <= last)
    for item in ("settle", "set_aside"):
        before, after = rows[f"{item}_old"], rows[item]
        differs = ~later & (before != after) & (before.notna() | after.notna())
        for row in rows[differs].to_dict("records"):
            why = f"{row['type']} {row['strike']:.10g}, expiry {row['expiry']:%Y-%m-%d}"
            why += "" if pd.isna(row["line"]) else f": {row['file']}, line {row['line']:.0f}"
            place = code, row["contract"], f"{row['date']:%Y-%m-%d}"
            yield Difference("option price", item, row[f"{item}_old"], row[item], *place, why)
    if len(days := rows["date"][later]):
        day, why = f"{days.max():%Y-%m-%d}", f"from {days.min():%Y-%m-%d}"
        yield Difference("option prices", "new", None, len(days), code, None, day, why)
    then, now = (read_table(store, version, "smiles", code) for version in unshared)
    rows = _joined(then, now, ["date", "expiry"])
    same = np.isclose(rows["volatility_old"], rows["volatility"], rtol=1e-9, atol=0)
    for row in rows[(rows["date"] <= last) & ~same].to_dict("records"):
        place = code, row["contract"], f"{row['date']:%Y-%m-%d}"
        values, why = (row["volatility_old"], row["volatility"]), f"expiry {row['expiry']:%Y-%m-%d}"
        yield Difference("smile", "volatility", *values, *place, why)


def _product_differences(store: Store, old: Manifest, new: Manifest) -> Iterator[Difference]:
    """Products are compared in batches, which is quick and bounds the memory."""
    codes = sorted(old.products.keys() | new.products.keys())
    unshared = [_unshared_files(old, new), _unshared_files(new, old)]
    # A file's rows are taken to be spread evenly over the products that it may hold.
    sizes = np.zeros(len(codes))
    for part in (p for version in unshared for parts in version.tables.values() for p in parts):
        first, last = part.product_range or ("", "")
        inside = sizes[bisect_left(codes, first) : bisect_right(codes, last)]
        inside += part.rows / max(len(inside), 1)
    batches = dict(zip(codes, sizes.cumsum() // _BATCH_ROWS, strict=True))
    for _, batch in groupby(codes, batches.get):
        found: dict[str | None, list[Difference]] = {}
        in_both = []
        for code in batch:
            states, found[code] = [version.products.get(code) for version in (old, new)], []
            for item in ("as_of", "held"):
                before, after = (state and getattr(state, item) for state in states)
                if before != after:
                    found[code].append(Difference("product", item, before, after, code))
            in_both += [code] if all(states) else []
        for difference in _table_differences(store, old, new, unshared, in_both):
            found[difference.product].append(difference)
        yield from chain.from_iterable(found.values())


def differences(store: Store, old: Manifest, new: Manifest) -> Iterator[Difference]:
    """All differences: first in inputs, settings, software, audits and studies, and then each
    product's prices, current margins and restated earlier margins; and last in options."""
    yield from _changed_entries(
        "input", *({i.path: i.sha256 for i in m.inputs} for m in (old, new))
    )
    yield from _changed_entries("setting", _flatten(old.settings), _flatten(new.settings))
    yield from _changed_entries("software", *({"code": m.code, **m.packages} for m in (old, new)))
    yield from _changed_entries(
        "audit", *({n: a.version for n, a in m.audits.items()} for m in (old, new))
    )
    yield from _changed_entries(
        "study", *({n: s.version for n, s in m.studies.items()} for m in (old, new))
    )
    yield from _product_differences(store, old, new)
    for code in sorted(old.products.keys() & new.products.keys()):
        if old.products[code].options_revision != new.products[code].options_revision:
            yield from _option_differences(store, old, new, code)
