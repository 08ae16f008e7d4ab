"""Answer a failed request with its cause: as JSON under /api, and otherwise as a page."""

import re
from collections.abc import Mapping
from html import escape
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse, Response
from starlette.exceptions import HTTPException

from tasks.errors import DataError, UsageError


def error_response(
    request: Request, status: int, message: str, headers: Mapping[str, str] | None = None
) -> Response:
    message = message.replace(str(request.app.state.workspace.home), "")
    if request.scope["path"].startswith("/api"):
        snapshot = getattr(request.state, "snapshot", None)
        body = {"error": message, "version": snapshot and snapshot.manifest.version}
        return JSONResponse(body, status, headers)
    return HTMLResponse(
        f"<h1>{HTTPStatus(status).phrase}</h1><p>{escape(message)}", status, headers
    )


def _describe(error: Mapping[str, Any]) -> str:
    place = "".join(f".{p}" if isinstance(p, str) else f"[{p}]" for p in error["loc"][1:])
    return f"{place.lstrip('.') or 'The body'}: {re.sub('^Value error, ', '', error['msg'])}."


def _handle(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return error_response(request, error.status_code, error.detail, error.headers)
    if isinstance(error, RequestValidationError):
        return error_response(request, 422, " ".join(map(_describe, error.errors()[:10])))
    return error_response(request, 400 if isinstance(error, UsageError) else 422, str(error))


def handle_errors(app: FastAPI) -> None:
    for kind in (HTTPException, RequestValidationError, DataError):
        app.add_exception_handler(kind, _handle)
