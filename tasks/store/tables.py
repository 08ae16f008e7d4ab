"""Read a version's tables, and write those of the checks, audits and studies.

`since` keeps the rows dated on or after it, and skips the files that end before it. It has no
effect on a table that is not dated, and nor has `until`. `changes.py` writes the products' tables.
"""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tasks.store.format_1 import with_current_columns
from tasks.store.parquet import read_file, write_file
from tasks.store.parts import HasTables as HasTables
from tasks.store.parts import Part
from tasks.store.parts import parts_of as parts_of
from tasks.store.rows import no_rows, periods, rows_since, to_numpy
from tasks.store.rows import to_arrow as to_arrow
from tasks.store.scan import in_product_order, join, product_rows, rows_by_product
from tasks.store.schemas import SCHEMAS
from tasks.store.store import Store

if TYPE_CHECKING:
    import pandas as pd
    from pyarrow.compute import Expression


def write_table(store: Store, name: str, frame: "pd.DataFrame", product: str | None) -> list[Part]:
    """Write rows, which must be in order of date, as one file for each period."""
    rows = to_arrow(name, frame, product)
    return [write_file(store, name, period, product) for period in periods(name, rows)]


def in_current_format(store: Store, name: str, parts: list[Part]) -> list[Part]:
    """A study's files, rewritten if they lack columns, so that all of a table's files are alike."""
    if not parts or read_file(store, parts[-1]).column_names == SCHEMAS[name].names:
        return parts
    tables = (with_current_columns(name, read_file(store, part)) for part in parts)
    return [write_file(store, name, table, None) for table in tables]


def _stored_rows(
    store: Store, source: HasTables, name: str, product: str | None, since: date | None
) -> Iterator[pa.Table]:
    if product is not None:
        return product_rows(store, name, parts_of(source, name, product), product, since)
    parts = source.tables.get(name, [])
    if any(part.product_range for part in parts):
        return in_product_order(store, name, parts, since)
    return (rows_since(name, read_file(store, part), since) for part in parts)


def read_parts(
    store: Store,
    source: HasTables,
    name: str,
    product: str | None = None,
    *,
    since: date | None = None,
) -> Iterator[pa.Table]:
    """A table piece by piece, in order of product, with today's columns."""
    pieces = _stored_rows(store, source, name, product, since)
    return (with_current_columns(name, piece) for piece in pieces)


def to_frame(table: pa.Table) -> "pd.DataFrame":
    frame: pd.DataFrame = table.to_pandas(date_as_object=False)
    return frame


def read_table(
    store: Store,
    source: HasTables,
    name: str,
    product: str | None = None,
    rows: "Expression | None" = None,
    *,
    since: date | None = None,
) -> "pd.DataFrame":
    """A table as a data frame. The filter `rows` is applied piece by piece, which saves memory."""
    pieces = read_parts(store, source, name, product, since=since)
    kept = (piece if rows is None else piece.filter(rows) for piece in pieces)
    return to_frame(join(name, [SCHEMAS[name].empty_table(), *kept]))


def read_columns(
    store: Store,
    source: HasTables,
    name: str,
    product: str,
    columns: str,
    rows: "Expression | None" = None,
) -> "pd.DataFrame":
    """Some columns of a product's rows. The others are not decoded in the product's own files.

    `columns` are separated by spaces, and must be in every store format.
    """
    names = columns.split()
    pieces = [no_rows(name).select(names)]
    for part in parts_of(source, name, product):
        if part.shared:
            found = [own.select(names) for own in product_rows(store, name, [part], product, None)]
        else:
            found = [read_file(store, part, names)]
        pieces += found
    table = pa.concat_tables(pieces)
    return to_frame(table if rows is None else table.filter(rows))


def read_by_product(
    store: Store,
    source: HasTables,
    name: str,
    codes: Iterable[str],
    since: date | None = None,
    until: date | None = None,
) -> dict[str, pa.Table]:
    """The rows of each of `codes`, which may be none. Each file is opened once."""
    return rows_by_product(store, name, source.tables.get(name, []), codes, since, until)


def read_arrays(
    store: Store,
    source: HasTables,
    name: str,
    product: str | None,
    columns: str,
    since: date | None = None,
) -> dict[str, NDArray[Any]]:
    """Some columns of a table as NumPy arrays, without loading pandas.

    `columns` are separated by spaces, and must be in every store format.
    """
    names, pieces = columns.split(), _stored_rows(store, source, name, product, since)
    table = pa.concat_tables(piece.select(names) for piece in (no_rows(name), *pieces))
    return {column: to_numpy(table[column]) for column in names}


def _plain_workings(margins: "pd.DataFrame") -> "pd.DataFrame":
    """The workings of a version that stored none: its margins had no adjustments."""
    columns = {"rule_reason": margins["reason"], "rule_effective": margins["effective"]}
    columns |= {"rule_code": margins["reason_code"]}
    columns |= {"volatility": np.nan, "holiday_days": 0, "add_on": 0.0, "override": ""}
    for side in ("long", "short"):
        columns[f"base_{side}"] = margins[f"var_{side}"]
        columns |= {f"{name}_{side}": margins[f"margin_{side}"] for name in ("rule", "notified")}
        columns |= {f"{name}_{side}": np.nan for name in ("lower", "upper", "override")}
    return margins.assign(**columns)


def with_workings(margins: "pd.DataFrame", workings: "pd.DataFrame") -> "pd.DataFrame":
    """Margins beside their workings, which have the same rows unless a version stored none."""
    if len(workings) != len(margins):
        import pandas as pd

        keys, plain = ["product", "as_of", "nearby"], _plain_workings(margins)[workings.columns]
        stored = pd.concat([workings, plain]).drop_duplicates(keys) if len(workings) else plain
        workings = margins[keys].merge(stored, on=keys, how="left")
    return margins.join(workings[workings.columns.difference(margins.columns)])


def read_margins(
    store: Store, source: HasTables, product: str, since: date | None = None
) -> "pd.DataFrame":
    """A product's margins beside their workings, from the close `since` on."""
    return with_workings(
        *(read_table(store, source, name, product, since=since) for name in ("margins", "workings"))
    )


def margin_tables(margins: "pd.DataFrame") -> dict[str, "pd.DataFrame"]:
    """Split margins with their workings into those two tables: the reverse of `read_margins`."""
    only_workings = set(SCHEMAS["workings"].names) - set(SCHEMAS["margins"].names)
    return {
        "margins": margins.drop(columns=list(only_workings)),
        "workings": margins[SCHEMAS["workings"].names],
    }
