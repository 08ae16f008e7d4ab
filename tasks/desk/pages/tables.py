"""Download any stored table, as `marginflow export` prints it."""

import pyarrow.compute as pc
from fastapi import APIRouter, Request, Response

from tasks.desk import limits
from tasks.desk.downloads import Format, download, require_room_in_excel
from tasks.desk.pages.explain import OptionalDate
from tasks.desk.rendering import page
from tasks.desk.snapshots import CurrentSnapshot
from tasks.errors import UsageError
from tasks.names import normal_name
from tasks.query.export import product_code, require_table, rows_to_read, select
from tasks.report.summary import review_is_behind
from tasks.store.schemas import REVIEW_TABLES, SCHEMAS

router = APIRouter()


@router.get("/tables")
def tables(request: Request, snapshot: CurrentSnapshot) -> Response:
    manifest = snapshot.manifest
    counts = {name: sum(part.rows for part in manifest.tables.get(name, [])) for name in SCHEMAS}
    behind = any(map(review_is_behind, manifest.products.values()))
    return page(
        request,
        snapshot,
        "tables.html",
        tables=[(name, count, SCHEMAS[name].names) for name, count in counts.items() if count],
        behind=REVIEW_TABLES if behind else (),
    )


@router.get("/download")
def download_table(
    snapshot: CurrentSnapshot,
    table: str,
    format: Format = "csv",
    product: str = "",
    account: str = "",
    start: OptionalDate = None,
    end: OptionalDate = None,
) -> Response:
    store, manifest, columns = snapshot.store, snapshot.manifest, require_table(table).names
    for name, given in (("product", product), ("account", account)):
        if given and name not in columns:
            raise UsageError(f"The table {table} has no {name}s to filter by. Leave out {name}.")
    if start and end and start > end:
        raise UsageError(f"The start, {start}, is after the end, {end}. Swap them.")
    code = product_code(manifest, product, must_exist=table != "checks") if product else None
    count = rows_to_read(store, manifest, table, code, start)
    if count > limits.MOST_ROWS_READ:
        raise UsageError(
            f"This download would read {count:,} rows, and the limit is {limits.MOST_ROWS_READ:,}."
            f" Choose one product or a later start, or run: marginflow export {table}"
        )
    if format == "xlsx" and not (product or account or start or end):
        require_room_in_excel(count, len(columns))
    parts = select(store, manifest, table, code, start, end)
    if account:
        own = pc.field("account").isin([account, normal_name(account)])
        parts = (part.filter(own) for part in parts)
    name = "-".join(filter(None, [table, code, account]))
    return download(manifest, name, format, columns, parts)
