"""Select a version and rows of a published table, and write them as CSV."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from riskmodels.contracts.codes import find_product
from tasks.errors import UsageError
from tasks.log import log
from tasks.query.safe_csv import FORMULA_START
from tasks.store.manifest import Manifest
from tasks.store.parquet import SharedFile
from tasks.store.rows import periods, product_spans
from tasks.store.scan import join
from tasks.store.schemas import REVIEW_TABLES, SCHEMAS, date_column
from tasks.store.store import Store
from tasks.store.tables import read_parts

_CODES_NAMED = 20


def _escape_formulas(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if column.type not in (pa.string(), pa.large_string()):
        return column
    return pc.replace_substring_regex(column, FORMULA_START, r"'\0")


def csv_chunks(names: list[str], parts: Iterable[pa.Table]) -> Iterator[bytes]:
    """The columns `names` as CSV. Text that looks like a formula gets a leading apostrophe."""
    yield ",".join(names).encode() + b"\n"
    for part in filter(len, parts):
        table = pa.table([_escape_formulas(part[name]) for name in names], names=names)
        # Arrow writes stray bytes for a first chunk that has no rows.
        table = table.combine_chunks()
        # Arrow quotes either all text or none, and refuses the latter if a cell needs quotes.
        for quoting in ("none", "needed"):
            buffer = pa.BufferOutputStream()
            options = pyarrow.csv.WriteOptions(include_header=False, quoting_style=quoting)
            try:
                pyarrow.csv.write_csv(table, buffer, options)
            except pa.ArrowInvalid:
                if quoting == "needed":
                    raise
            else:
                yield buffer.getvalue().to_pybytes()
                break


def write_csv(names: list[str], parts: Iterable[pa.Table], output: BinaryIO) -> None:
    for chunk in csv_chunks(names, parts):
        output.write(chunk)
    output.flush()


def require_table(name: str) -> pa.Schema:
    if name not in SCHEMAS:
        raise UsageError(f"There is no table {name!r}. Choose from {', '.join(SCHEMAS)}.")
    return SCHEMAS[name]


def _some(codes: list[str]) -> str:
    more = len(codes) - _CODES_NAMED
    return ", ".join(codes[:_CODES_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def product_code(manifest: Manifest, product: str, must_exist: bool = True) -> str:
    """The product's code as the version spells it, such as `CL` for `cl`."""
    code = find_product(product, manifest.products)
    if must_exist and code is None:
        known = _some(list(manifest.products))
        raise UsageError(f"Version {manifest.version} has no product {product!r}. It has {known}.")
    return code or product


def as_published(store: Store, day: date) -> Manifest:
    """The version that stood after the last close up to `day`, before any backfill changed it."""
    candidate, backfilled = None, False
    for summary in store.summaries():
        if summary.as_of > day.isoformat():
            manifest = store.manifest(summary.version)
            if candidate is None:
                return manifest
            since = date.fromisoformat(candidate.as_of) + timedelta(1)
            if any(map(len, select(store, manifest, "margins", None, since, day))):
                return manifest
            break
        same_close = candidate is not None and candidate.as_of == summary.as_of
        backfilled = same_close and (backfilled or summary.kind == "backfill")
        candidate = candidate if backfilled else summary
    return store.manifest(candidate.version if candidate else None)


def as_published_end(table: str, day: date, end: date | None) -> date | None:
    """The last date to export as published on `day`. The version may also hold later closes."""
    return min(day, end or day) if date_column(table) else end


def _quoting_units(name: str, batch: pa.Table) -> Iterator[pa.Table]:
    """A batch of whole products, split by product and period if any of its cells needs quotes.

    `write_csv` quotes all of a piece's text or none. With these pieces, the output does not depend
    on how the rows were divided into files.
    """
    texts = (column.unique() for column in batch.columns if column.type == pa.string())
    if not any(pc.any(pc.match_substring_regex(text, r'[,"\r\n]')).as_py() for text in texts):
        yield batch
        return
    for span in product_spans(batch).values():
        yield from periods(name, batch.slice(*span))


def select(
    store: Store,
    manifest: Manifest,
    name: str,
    product: str | None = None,
    start: date | None = None,
    end: date | None = None,
) -> Iterable[pa.Table]:
    """A version's table, piece by piece, limited to a product or a period if given."""
    wanted = pc.scalar(True)
    if product is not None:
        if "product" not in SCHEMAS[name].names:
            raise UsageError(f"The table {name} has no products to filter by. Leave out --product.")
        product = product_code(manifest, product, must_exist=name != "checks")
        wanted &= pc.field("product") == product
    if start or end:
        column = "date" if name == "checks" else date_column(name)
        if column is None:
            raise UsageError(
                f"The table {name} has no dates to filter by. Leave out --start and --end."
            )
        wanted &= (pc.field(column) >= (start or date.min)) & (
            pc.field(column) <= (end or date.max)
        )
    pieces = read_parts(store, manifest, name, product, since=start)
    if any(part.product_range for part in manifest.tables.get(name, [])):
        batches = pieces if product is None else [join(name, pieces)]
        pieces = (piece for batch in batches for piece in _quoting_units(name, batch))
    return (piece.filter(wanted) for piece in pieces)


def rows_to_read(
    store: Store, manifest: Manifest, name: str, code: str | None, start: date | None
) -> int:
    """The most rows that `select` reads, from the files' sizes alone."""
    count = 0
    for part in manifest.tables.get(name, []):
        if not part.reaches(start) or (code is not None and not part.may_hold(code)):
            continue
        if part.shared and (code is not None or start):
            first, last = code or "", code or str(part.last_product)
            groups = SharedFile(store, name, part).groups_of(first, last, start)
            count += sum(group.rows for group in groups)
        else:
            count += part.rows
    return count


def warn_if_review_is_behind(manifest: Manifest, name: str, product: str | None) -> None:
    """Say so if a table of the review lacks products, or is older than their margins."""
    if name not in REVIEW_TABLES:
        return
    codes = [product_code(manifest, product)] if product is not None else manifest.products
    absent, behind = [], {}
    for code in codes:
        state = manifest.products[code]
        if state.reviewed_to is None:
            absent.append(code)
        elif not state.review_is_current and (state.revision or state.reviewed_to < state.as_of):
            behind[code] = state.reviewed_to
    cure = "To bring it up to date, run: marginflow review"
    if absent:
        log.warning(
            "warning: version %d has no review of %s, so the table %s has no such rows. %s",
            *(manifest.version, _some(absent), name, cure),
        )
    if behind:
        first, last = min(behind.values()), max(behind.values())
        closes = first if first == last else f"{first} to {last}"
        log.warning(
            "warning: the table %s is older than the margins of %s: it was computed at the close"
            " of %s. %s",
            *(name, _some(list(behind)), closes, cure),
        )
