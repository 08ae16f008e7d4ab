"""One margin, explained from the published amount down to the line of the input file."""

from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Request, Response
from pydantic import BeforeValidator

from tasks.desk import limits
from tasks.desk.errors import public_message
from tasks.desk.rendering import page
from tasks.desk.snapshots import CurrentSnapshot
from tasks.errors import DataError, UsageError
from tasks.query.explain import explanation
from tasks.query.input_lines import input_line, source_files
from tasks.query.number_formats import price_unit
from tasks.report.payload import records
from tasks.store.manifest import Manifest
from tasks.store.store import Store

router = APIRouter()
OptionalDate = Annotated[date | None, BeforeValidator(lambda text: text or None)]
"""A form sends an empty text for a date that was left out."""


def _sources(
    request: Request, store: Store, version: Manifest, price: dict[str, Any]
) -> list[dict[str, Any]]:
    """The price's line in each file that may have given it, or why it can't be shown."""
    sources = []
    for record in source_files(store, version, price):
        line, fault = None, ""
        try:
            line = input_line(store, record, price["file"], price["line"], limits.MOST_INPUT_BYTES)
        except DataError as error:
            fault = public_message(request, str(error))
        sources.append({"record": record, "line": line, "fault": fault})
    return sources


@router.get("/explain")
def explain(
    request: Request,
    snapshot: CurrentSnapshot,
    product: str,
    contract: str = "1",
    date: OptionalDate = None,
    price: OptionalDate = None,
) -> Response:
    """`price` is the date of the price whose input line is shown. By default, the latest."""
    with limits.heavy_work():
        found = explanation(snapshot.store, snapshot.manifest, product, contract, date)
        prices = records(found.prices)
        chosen = [row for row in prices if price in (None, row["date"].date())]
        if price and not chosen:
            raise UsageError(f"This explanation lists no price of {price}. Leave out price.")
        sources = _sources(request, snapshot.store, found.version, chosen[-1]) if chosen else []
    row, margins = found.row, found.margins
    state = found.version.products[row["product"]]
    closes = margins["as_of"][margins["contract"] == row["contract"]]
    return page(
        request,
        snapshot,
        "explain.html",
        found=found,
        row=row.to_dict(),
        state=state,
        price_unit=price_unit(state),
        prices=prices,
        chosen=chosen[-1] if chosen else None,
        sources=sources,
        contracts=records(margins[margins["as_of"] == row["as_of"]]),
        earlier=closes[closes < row["as_of"]].tail(1).tolist(),
        later=closes[closes > row["as_of"]].head(1).tolist(),
    )
