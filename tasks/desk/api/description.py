"""The API's OpenAPI description, and a page made from it that needs no network."""

import json
from functools import cache
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.openapi.utils import get_openapi
from fastapi.responses import JSONResponse
from pydantic.json_schema import models_json_schema

from tasks.desk import limits
from tasks.desk.api import routes
from tasks.desk.api.bodies import BatchBody, WhatIfBody
from tasks.desk.rendering import page

router = APIRouter()
_INTRODUCTION = (
    "Margins and pre-trade checks from the published store. The API only reads. Each answer comes"
    " from one version and names it. An unknown field or parameter is refused. A what-if may have"
    f" {limits.MOST_POSITIONS:,} positions and trades, {limits.MOST_ACCOUNTS:,} accounts,"
    f" {limits.MOST_PRODUCTS:,} different products and {limits.MOST_OPTIONS:,} different options,"
    f" of which {limits.MOST_ACCOUNT_OPTIONS:,} in one account."
)
_PASSWORD = "The desk's password, if it has one: `MARGINFLOW_DESK_PASSWORD`."


@cache
def openapi() -> dict[str, Any]:
    description = get_openapi(
        title="marginflow", version="1", description=_INTRODUCTION, routes=routes.router.routes
    )
    _, bodies = models_json_schema(
        [(WhatIfBody, "validation"), (BatchBody, "validation")],
        ref_template="#/components/schemas/{model}",
    )
    description["components"]["schemas"] |= bodies["$defs"]
    description["components"]["securitySchemes"] = {
        scheme: {"type": "http", "scheme": scheme, "description": _PASSWORD}
        for scheme in ("bearer", "basic")
    }
    return description | {"security": [{}, {"bearer": []}, {"basic": []}]}


@router.get("/api/v1/openapi.json")
@router.get("/openapi.json")
def get_description() -> Response:
    return JSONResponse(openapi())


@router.get("/api/docs")
def get_page(request: Request) -> Response:
    return page(request, None, "api.html", api=openapi(), as_json=json.dumps)
