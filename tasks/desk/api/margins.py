"""GET /api/v1/margins."""

import datetime
import re
from collections.abc import Iterator
from typing import Annotated

import pyarrow as pa
import pyarrow.compute as pc
from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import BeforeValidator

from riskmodels.contracts.codes import CONTRACT
from tasks.desk.api.answers import Answer, NextPage, next_page, origin, respond, row_model
from tasks.desk.limits import MOST_ROWS, MOST_ROWS_SEARCHED, heavy_work
from tasks.desk.snapshots import CurrentSnapshot, Snapshot
from tasks.errors import UsageError
from tasks.query.current_margins import read_last_closes
from tasks.query.export import product_code
from tasks.store.rows import no_rows, product_spans, to_arrow
from tasks.store.tables import read_by_product

router = APIRouter()
_PRODUCTS_AT_ONCE = 10
_PRODUCTS_AT_ONCE_FOR_A_MONTH = 500


def _iso_date(text: str) -> str:
    """pydantic alone would read 20200626 as seconds since 1970."""
    if not re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        raise ValueError("Write the date like 2020-06-26")
    return text


Day = Annotated[datetime.date, BeforeValidator(_iso_date)]
MarginRow = row_model("MarginRow", "margins")


class MarginsAnswer(Answer):
    as_of: datetime.date
    """The version's last close. Each row has its own."""
    margins: list[MarginRow]  # type: ignore[valid-type]
    """In order of product, close and nearby."""
    next: NextPage
    warnings: list[str]


def _codes(snapshot: Snapshot, products: list[str]) -> list[str]:
    manifest = snapshot.manifest
    try:
        named = {p if p in manifest.products else product_code(manifest, p) for p in products}
    except UsageError as error:
        raise HTTPException(404, f"product: {error}") from error
    return sorted(named or manifest.products)


def _current(snapshot: Snapshot, codes: list[str]) -> Iterator[pa.Table]:
    def read() -> tuple[pa.Table, dict[str, tuple[int, int]]]:
        last = read_last_closes(snapshot.store, snapshot.manifest, "margins", 1)
        rows = to_arrow("margins", last)
        return rows, product_spans(rows)

    rows, spans = snapshot.cached("api_current_margins", read)
    return (rows.slice(*spans.get(code, (0, 0))) for code in codes)


def _past(
    snapshot: Snapshot, codes: list[str], start: datetime.date | None, end: datetime.date | None
) -> Iterator[pa.Table]:
    last = end or datetime.date.fromisoformat(snapshot.manifest.as_of)
    is_short = start is not None and (last - start).days <= 31
    step = _PRODUCTS_AT_ONCE_FOR_A_MONTH if is_short else _PRODUCTS_AT_ONCE
    for first in range(0, len(codes), step):
        batch = codes[first : first + step]
        found = read_by_product(snapshot.store, snapshot.manifest, "margins", batch, start, end)
        yield from (found[code] for code in batch)


def _page(
    products: Iterator[pa.Table], contract: str | None, skip: int, limit: int
) -> tuple[pa.Table, tuple[int, int] | None]:
    """The rows, and if there may be more, how many products and then rows to skip for those."""
    pieces, searched = [no_rows("margins")], 0
    for place, every in enumerate(products):
        if searched > MOST_ROWS_SEARCHED:
            return pa.concat_tables(pieces), (place, 0)
        rows = every.filter(pc.field("contract") == contract) if contract else every
        pieces.append(rows.slice(min(skip, len(rows)), limit))
        if len(rows) > skip + limit:
            return pa.concat_tables(pieces), (place, skip + limit)
        skip, limit, searched = 0, limit - len(pieces[-1]), searched + len(every)
    return pa.concat_tables(pieces), None


@router.get("/margins", response_model=MarginsAnswer, summary="Margins", operation_id="margins")
def get_margins(
    request: Request,
    snapshot: CurrentSnapshot,
    *,
    product: Annotated[
        list[str], Query(default_factory=list, description="A code, such as CL. Repeat for more.")
    ],
    contract: Annotated[
        str | None, Query(pattern=f"^({CONTRACT})$", description="A delivery month, like 2020-08.")
    ] = None,
    date: Annotated[Day | None, Query(description="One close (`as_of`).")] = None,
    start: Annotated[Day | None, Query(description="The first close of a range.")] = None,
    end: Annotated[Day | None, Query(description="The last close of a range.")] = None,
    limit: Annotated[
        int, Query(ge=1, le=MOST_ROWS, description="The most rows on a page.")
    ] = MOST_ROWS,
    cursor: Annotated[
        str, Query(pattern="^[0-9]{1,9}-[0-9]{1,9}$", description="As `next` gives it.")
    ] = "0-0",
) -> Response:
    """Rows of the table `margins`. With no date, they are each product's current margins."""
    if date and (start or end):
        raise HTTPException(422, "date: Give either date, or start and end.")
    if start and end and start > end:
        raise HTTPException(422, f"start: {start} is after end, {end}. Swap them.")
    start, end, manifest = date or start, date or end, snapshot.manifest
    codes, (first, skip) = _codes(snapshot, product), map(int, cursor.split("-"))
    with heavy_work():
        rest = codes[first:]
        found = _past(snapshot, rest, start, end) if start or end else _current(snapshot, rest)
        rows, more = _page(found, contract, skip, limit)
        warnings = [] if start or end else snapshot.markets.stale_margin_warnings(codes)
        if not (len(rows) or more):
            warnings.append(
                "No margin matches. A date must be a close, and a contract must have had a margin"
                " at that close."
            )
        answer = MarginsAnswer(
            **origin(manifest),
            as_of=datetime.date.fromisoformat(manifest.as_of),
            margins=rows.to_pylist(),
            next=more and next_page(request, manifest, cursor=f"{first + more[0]}-{more[1]}"),
            warnings=warnings,
        )
        return respond(answer)
