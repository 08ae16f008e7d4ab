"""POST /api/v1/what-if, for one book, and /api/v1/what-if/batch, for many."""

import json
from collections.abc import Sequence
from datetime import date
from typing import Any

from fastapi import APIRouter, Response
from pydantic import BaseModel, ConfigDict, create_model

from tasks.accounts.pre_trade import Candidate, Outcome, check_trades
from tasks.accounts.what_if import AMOUNTS, PositionResult
from tasks.desk.api.accounts import NO_ACCOUNTS, stored_accounts
from tasks.desk.api.answers import Answer, origin, respond
from tasks.desk.api.bodies import (
    MOST_FAULTS,
    BatchBody,
    BatchEntry,
    FieldFault,
    RawBody,
    WhatIfBody,
    documented,
    refusal,
    validate,
)
from tasks.desk.book_limits import limit_accounts, limit_books, limit_lines
from tasks.desk.limits import heavy_work
from tasks.desk.snapshots import CurrentSnapshot, Snapshot
from tasks.names import normal_name

router = APIRouter()
_AMOUNTS: dict[str, Any] = dict.fromkeys(AMOUNTS, (float, ...))
MarginParts: Any = create_model(
    "MarginParts",
    __doc__="Money, as in `account_margins`. `var` to `short_minimum` add up to `margin`.",
    **_AMOUNTS,
)


class NetPosition(BaseModel):
    """A net position after the trades, as in the table `account_positions`."""

    product: str
    contract: str
    type: str | None
    strike: float | None
    expiry: date | None
    lots: float
    gross: float
    contribution: float
    option_value: float


class BookMargin(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    as_of: date
    """The close whose prices and margins were used."""
    currency: str
    """Empty for a book with no lines and no currency."""
    margin: float
    """The margin after the trades."""
    gross: float
    """The sum of each position's margin if it were held alone."""
    before: MarginParts
    after: MarginParts
    change: MarginParts
    positions: list[NetPosition]
    warnings: list[str]


class WhatIfAnswer(BookMargin, Answer):
    pass


class BatchResult(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    id: str | None
    account: str | None
    result: BookMargin | None
    """Null if there are errors."""
    errors: list[FieldFault]


class BatchAnswer(Answer):
    accounts: list[BatchResult]
    """In the order of the request."""
    failed: int
    """How many have errors."""
    warnings: list[str]
    """About the products and contracts of any of the accounts."""


def _candidate(snapshot: Snapshot, body: WhatIfBody, alone: bool) -> Candidate | list[FieldFault]:
    def fault(field: str, message: str) -> list[FieldFault]:
        return [FieldFault(field=field, message=message)]

    stored = None
    if body.account is None and body.positions is None and body.trades is None:
        return fault("positions", "Give positions, a stored account, or trades.")
    if body.currency is not None and not normal_name(body.currency):
        return fault("currency", "The currency is blank. Write it like EUR, or leave it out.")
    if body.account is not None:
        if body.positions is not None:
            return fault("positions", "Give positions or account, not both. Add lines as trades.")
        if (accounts := stored_accounts(snapshot)) is None:
            return fault("account", NO_ACCOUNTS)
        if unknown := accounts.unknown(body.account, suggest=alone):
            return fault("account", unknown)
        stored = accounts[body.account]
    positions, trades = ([one.line() for one in own or []] for own in (body.positions, body.trades))
    return Candidate(positions, trades, body.currency, stored, body.account or "")


def _faults(candidate: Candidate, outcome: Outcome) -> list[FieldFault]:
    faults = []
    for source, line, _, field, message in outcome.faults[:MOST_FAULTS]:
        is_stored = source == "positions" and candidate.stored
        place = "account" if is_stored else f"{source}[{line}].{field}".rstrip(".")
        faults.append(FieldFault(field=place, message=message))
    return faults


def _position(position: PositionResult) -> dict[str, Any]:
    fields, option = position._asdict(), position.option
    terms = (option.type, option.strike, str(option.expiry)) if option else (None,) * 3
    return fields | dict(zip(("type", "strike", "expiry"), terms, strict=True))


def _margin(outcome: Outcome, warnings: Sequence[str] = ()) -> dict[str, Any] | None:
    """The fields of `BookMargin`; None if the book has a fault."""
    if (result := outcome.result) is None:
        return None
    return {
        "as_of": str(outcome.close),
        "currency": result.currency,
        "margin": result.after["margin"],
        "gross": result.after["gross"],
        "before": result.before,
        "after": result.after,
        "change": result.change,
        "positions": list(map(_position, result.positions)),
        "warnings": [*warnings, *outcome.warnings],
    }


def _lines(book: object) -> int:
    """Count a book's lines before they are checked, so that too many are refused quickly."""
    lists = (book.get("positions"), book.get("trades")) if isinstance(book, dict) else ()
    return sum(len(lines) for lines in lists if isinstance(lines, list))


@router.post(
    "/what-if",
    response_model=WhatIfAnswer,
    summary="What-if",
    operation_id="what_if",
    openapi_extra=documented(WhatIfBody),
)
def post_what_if(snapshot: CurrentSnapshot, raw: RawBody) -> Response:
    """The margin of one book, before and after any trades. Nothing is stored."""
    with heavy_work():
        limit_lines(_lines(data := json.loads(raw)))
        body = validate(WhatIfBody, data)
        book = body if isinstance(body, list) else _candidate(snapshot, body, alone=True)
        if isinstance(book, list):
            raise refusal(book)
        limit_books([book])
        [outcome], warnings = check_trades(snapshot.markets, [book])
        if (margin := _margin(outcome, warnings)) is None:
            raise refusal(_faults(book, outcome))
        return respond(WhatIfAnswer(**origin(snapshot.manifest), **margin))


def _batch_candidates(snapshot: Snapshot, entries: list[Any]) -> list[Candidate | list[FieldFault]]:
    books, lines = list[Candidate | list[FieldFault]](), 0
    for place, entry in enumerate(entries):
        body = validate(BatchEntry, entry)
        book = body if isinstance(body, list) else _candidate(snapshot, body, alone=False)
        if isinstance(book, Candidate):
            # A few bytes can name a large stored account, many times over.
            limit_lines(lines := lines + len(book.held) + len(book.trades))
            book = book._replace(name=f"accounts[{place}]")
        books.append(book)
    return books


def _label(entry: object, field: str) -> str | None:
    """The entry's text for `field`, even if its other fields are wrong."""
    text = entry.get(field) if isinstance(entry, dict) else None
    return text if isinstance(text, str) else None


@router.post(
    "/what-if/batch",
    response_model=BatchAnswer,
    summary="What-if for many accounts",
    operation_id="what_if_batch",
    openapi_extra=documented(BatchBody),
)
def post_batch(snapshot: CurrentSnapshot, raw: RawBody) -> Response:
    """Many books at once. One with a fault gets `errors`, and the others are still margined."""
    with heavy_work():
        if isinstance(body := validate(BatchBody, json.loads(raw)), list):
            raise refusal(body)
        limit_accounts(len(body.accounts))
        limit_lines(sum(map(_lines, body.accounts)))
        books = _batch_candidates(snapshot, body.accounts)
        valid = [book for book in books if isinstance(book, Candidate)]
        limit_books(valid)
        checked = check_trades(snapshot.markets, valid)
        outcomes, results = iter(checked.books), []
        for entry, book in zip(body.accounts, books, strict=True):
            if isinstance(book, list):
                margin, errors = None, book
            else:
                outcome = next(outcomes)
                margin, errors = _margin(outcome), _faults(book, outcome)
            labels = {field: _label(entry, field) for field in ("id", "account")}
            results.append(
                BatchResult.model_validate(labels | {"result": margin, "errors": errors})
            )
        answer = BatchAnswer(
            **origin(snapshot.manifest),
            accounts=results,
            failed=sum(result.result is None for result in results),
            warnings=checked.warnings,
        )
        return respond(answer)
