"""Answer a failed request with its cause: as JSON under /api, and otherwise as a page."""

import os
import sys
from collections.abc import Mapping
from http import HTTPStatus
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, Response
from starlette.exceptions import HTTPException

from tasks.desk.headers import SAFETY_HEADERS
from tasks.desk.rendering import page
from tasks.errors import DataError, UsageError

MOST_CAUSES = 10
MOST_CHARACTERS = 2000
_PLAINER = {
    "Not Found": "The desk has nothing at this address. /api/docs lists the API's routes.",
    "Method Not Allowed": "This address does not take that method. /api/docs lists the routes.",
}
_FAILED = "The desk failed to answer. The cause is in the log of the program that serves it."


def public_message(request: Request, message: str) -> str:
    """The message with its files named from the workspace, so that it shows no server's path."""
    home, installation = request.app.state.workspace.home, Path(__file__).parents[2]
    for folder in (home, home.resolve(), Path(sys.prefix), installation):
        if folder.is_absolute() and folder.name:
            message = message.replace(f"{folder}{os.sep}", "")
    return message.replace(str(home), "the workspace") if home.name else message


def error_response(
    request: Request, status: int, message: str, headers: Mapping[str, str] | None = None
) -> Response:
    message = public_message(request, message).encode(errors="replace").decode()
    if len(message) > MOST_CHARACTERS:
        message = message[:MOST_CHARACTERS] + "\u2026"
    snapshot = getattr(request.state, "snapshot", None)
    response: Response
    if request.scope["path"].split("/")[1:2] == ["api"]:
        version = snapshot and snapshot.manifest.version
        response = JSONResponse({"error": message, "version": version}, status)
    else:
        context = {"title": HTTPStatus(status).phrase, "lines": message.splitlines()}
        response = page(request, snapshot, "error.html", status, **context)
    # The answer to an unexpected error does not pass through the middleware that adds these.
    response.headers.update({**SAFETY_HEADERS, **(headers or {})})
    return response


def _describe(error: Mapping[str, Any]) -> str:
    """One of pydantic's errors, with its place written as `positions[3].lots`."""
    source, *path = error["loc"]
    place = "".join(f".{p}" if isinstance(p, str) else f"[{p}]" for p in path).lstrip(".")
    if not place and source == "body" and isinstance(error.get("input"), bytes):
        return "Send the body as JSON, with the header Content-Type: application/json."
    return f"{place or f'The {source}'}: {error['msg'].removeprefix('Value error, ').rstrip('.')}."


def _handle(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        message = _PLAINER.get(str(error.detail), str(error.detail))
        return error_response(request, error.status_code, message, error.headers)
    if isinstance(error, RequestValidationError):
        causes = [_describe(cause) for cause in error.errors()[:MOST_CAUSES]]
        if more := len(error.errors()) - len(causes):
            causes.append(f"And {more:,} more.")
        return error_response(request, 422, "\n".join(causes))
    if isinstance(error, DataError):
        return error_response(request, 400 if isinstance(error, UsageError) else 422, str(error))
    return error_response(request, 500, _FAILED)


def handle_errors(app: FastAPI) -> None:
    for kind in (HTTPException, RequestValidationError, DataError, Exception):
        app.add_exception_handler(kind, _handle)
