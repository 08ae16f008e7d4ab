"""What all of the API's answers share."""

from datetime import date
from typing import Annotated, Any
from urllib.parse import urlencode

import pyarrow as pa
from fastapi import Request, Response
from pydantic import BaseModel, ConfigDict, Field, create_model

from tasks.store.manifest import Manifest
from tasks.store.schemas import SCHEMAS

_TYPES = {
    pa.date32(): date,
    pa.string(): str,
    pa.bool_(): bool,
    pa.int64(): int,
    pa.float64(): float,
}
NextPage = Annotated[
    str | None,
    Field(
        description="The address of the next page of the same version, relative to this one."
        " Null on the last page."
    ),
]


class Answer(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    version: int
    """The version from which the whole answer comes."""
    simulated: bool
    """True if the version rests on simulated prices."""


class Refusal(BaseModel):
    """The answer with any status of 400 or more."""

    error: str = Field(description="The field at fault, the cause and the cure.")
    version: int | None = Field(description="The version that was read, if one is known.")


def row_model(name: str, table: str) -> Any:
    """A model with the columns of a table of the store."""
    fields: dict[str, Any] = {c.name: (_TYPES[c.type] | None, ...) for c in SCHEMAS[table]}
    return create_model(name, __doc__=f"A row of the table `{table}`.", **fields)


def origin(manifest: Manifest) -> dict[str, Any]:
    """The fields of `Answer`."""
    return {"version": manifest.version, "simulated": manifest.simulated}


def respond(answer: BaseModel) -> Response:
    """Encode the answer in the route's own thread, so that a large one delays no other request."""
    return Response(answer.model_dump_json(), media_type="application/json")


def next_page(request: Request, manifest: Manifest, **place: object) -> str:
    query: dict[str, object] = {n: request.query_params.getlist(n) for n in request.query_params}
    query |= {"version": manifest.version, **place}
    return f"{request.url.path.rpartition('/')[2]}?{urlencode(query, doseq=True)}"
