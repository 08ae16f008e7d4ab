"""The JSON that a what-if takes. Nothing in it is ignored, and no value is converted."""

from collections.abc import Iterable
from typing import Annotated, Any, TypeVar

from fastapi import Depends, HTTPException, Request
from pydantic import BaseModel, ConfigDict, Field, SkipValidation, ValidationError
from pydantic_core import ErrorDetails

from tasks.accounts.typed_positions import MOST_LOTS, Line
from tasks.desk.limits import MOST_NAME_LENGTH
from tasks.desk.request_checks import is_json

M = TypeVar("M", bound=BaseModel)
Name = Annotated[str, Field(min_length=1, max_length=MOST_NAME_LENGTH)]
MOST_FAULTS = 20
_EXAMPLE: Any = [{"product": "CL", "contract": "2020-08", "lots": 10}]
_MESSAGES = {
    "extra_forbidden": "There is no such field. /api/docs lists the fields",
    "missing": "The field is missing",
    "model_type": "Input should be a JSON object",
    "float_type": "Input should be a number, with no quotes",
}


class _Strict(BaseModel):
    model_config = ConfigDict(
        strict=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


class PositionLine(_Strict):
    """A position or a trade: a future, or an option on it."""

    product: Name
    """The product's code, such as CL."""
    contract: Name
    """The future's delivery month, such as 2020-08."""
    lots: float = Field(ge=-MOST_LOTS, le=MOST_LOTS)
    """Negative for a short position or a sale."""
    type: Annotated[str, Field(max_length=MOST_NAME_LENGTH)] | None = None
    """C for a call, or P for a put. For a future, F or nothing."""
    strike: float | None = None
    """An option's strike, in the future's price unit."""
    expiry: Name | None = None
    """An option's last trading day, such as 2020-07-16. Needed if the future has several series."""

    def line(self) -> Line:
        return Line(self.product, self.contract, self.lots, self.type, self.strike, self.expiry)


class WhatIfBody(_Strict):
    """One book. Give `positions` or `account`, or `trades` alone to start from no positions."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"positions": _EXAMPLE}]})

    positions: list[PositionLine] | None = None
    """What the book holds. Lines of the same future or option are netted."""
    account: Name | None = None
    """A stored account, whose latest positions and currency are used."""
    trades: list[PositionLine] | None = None
    """What is added to the positions."""
    currency: Name | None = None
    """The currency of the answer, such as EUR. By default, the account's or its products'."""


class BatchEntry(WhatIfBody):
    """One book of a batch."""

    id: Name | None = None
    """Any text of yours, which comes back with the result."""


class BatchBody(_Strict):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"accounts": [{"id": "a", "positions": _EXAMPLE}]}]}
    )

    accounts: list[SkipValidation[BatchEntry]]
    """Each is checked and margined on its own."""


class FieldFault(BaseModel):
    field: str = Field(description="The place in the body, such as `trades[0].lots`.")
    message: str


def _fault(error: ErrorDetails) -> FieldFault:
    place = "".join(f".{p}" if isinstance(p, str) else f"[{p}]" for p in error["loc"])
    message = _MESSAGES.get(error["type"], error["msg"])
    return FieldFault(field=place[1:MOST_NAME_LENGTH], message=f"{message}.")


def validate(model: type[M], data: object) -> M | list[FieldFault]:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        details = error.errors(include_url=False, include_input=False, include_context=False)
        return list(map(_fault, details[:MOST_FAULTS]))


def refusal(faults: Iterable[FieldFault]) -> HTTPException:
    return HTTPException(422, " ".join(f"{f.field or 'The body'}: {f.message}" for f in faults))


async def _json(request: Request) -> bytes:
    raw = await request.body()
    if not raw or not is_json(request.headers.get("content-type", "")):
        message = "Send a body in JSON, with the header Content-Type: application/json."
        raise HTTPException(415 if raw else 400, message)
    return raw


RawBody = Annotated[bytes, Depends(_json)]
"""JSON that `RequestChecks` has passed. FastAPI's own parsing would hold up other requests."""


def documented(model: type[BaseModel]) -> dict[str, Any]:
    """The part of an OpenAPI operation that says that its `RawBody` is a `model`."""
    content = {"schema": {"$ref": f"#/components/schemas/{model.__name__}"}}
    return {"requestBody": {"required": True, "content": {"application/json": content}}}
