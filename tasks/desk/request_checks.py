"""Refuse a request that is too large, or holds values that no position has, before a route runs."""

import asyncio
import json
import re
from typing import Any, NoReturn

from fastapi import Request
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tasks.desk import limits
from tasks.desk.errors import error_response
from tasks.desk.snapshots import note_version

_NOT_TEXT = re.compile("[\0\ud800-\udfff]")
_TOO_DEEP = f"The JSON is nested more than {limits.MOST_JSON_DEPTH} levels deep."
_QUICK_BYTES = 20_000
"""A larger body is checked on a thread, so that other requests go on."""


def _refuse(path: tuple[str | int, ...], cause: str) -> NoReturn:
    place = "".join(f".{p}" if isinstance(p, str) else f"[{p}]" for p in path).lstrip(".")
    raise HTTPException(422, f"{place or 'The body'}: {cause}")


def _check_value(value: Any, path: tuple[str | int, ...]) -> None:
    if isinstance(value, str):
        if _NOT_TEXT.search(value):
            _refuse(path, "the text has a NUL or half of a surrogate pair. Send valid Unicode.")
    elif isinstance(value, float):
        if not abs(value) <= limits.LARGEST_NUMBER:  # True of NaN too.
            _refuse(path, f"a number must be finite, and at most {limits.LARGEST_NUMBER:g}.")
    elif len(path) > limits.MOST_JSON_DEPTH:
        raise HTTPException(422, _TOO_DEEP)
    elif isinstance(value, list):
        for place, item in enumerate(value):
            _check_value(item, (*path, place))
    elif isinstance(value, dict):
        for key, item in value.items():
            _check_value(key, path)
            _check_value(item, (*path, key))


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON's readers keep the last of two equal keys, which would drop positions unnoticed."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise HTTPException(422, f"The JSON has the key {key!r} twice in one object.")
        found[key] = value
    return found


def _check_json(body: bytes) -> None:
    try:
        _check_value(json.loads(body, parse_int=float, object_pairs_hook=_without_repeats), ())
    except RecursionError:
        raise HTTPException(422, _TOO_DEEP) from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise HTTPException(400, f"The body is not JSON, at {place}: {error.msg}.") from None
    except UnicodeDecodeError:
        raise HTTPException(400, "The body is not in UTF-8, as JSON must be.") from None


def is_json(content_type: str) -> bool:
    kind = content_type.partition(";")[0].strip().lower()
    return not kind or kind.endswith("json")


async def _check_body(body: bytes, content_type: str) -> None:
    kind = content_type.partition(";")[0].strip().lower()
    if kind == "application/x-www-form-urlencoded" and (b"%00" in body or b"\0" in body):
        raise HTTPException(400, "The form has a NUL character. Remove it.")
    if body and is_json(content_type):
        if len(body) <= _QUICK_BYTES:
            _check_json(body)
        else:
            await run_in_threadpool(_check_json, body)


def _check_address(scope: Scope) -> None:
    query = scope["query_string"]
    if len(scope["path"]) + len(query) > limits.MOST_ADDRESS_BYTES:
        raise HTTPException(414, f"An address may have {limits.MOST_ADDRESS_BYTES:,} characters.")
    if "\0" in scope["path"] or b"%00" in query:
        raise HTTPException(400, "The address has a NUL character. Remove it.")


def _check_size(size: float) -> None:
    if size > limits.MOST_BODY_BYTES:
        most = f"{limits.MOST_BODY_BYTES / 1e6:g} MB"
        raise HTTPException(413, f"A request may have {most}. Send fewer positions at a time.")


class RequestChecks:
    """Reads each body whole, counting what arrives, since a chunked body states no length."""

    def __init__(self, app: ASGIApp) -> None:
        self._app, self._bytes_in_hand = app, 0

    async def _read(self, request: Request, body: bytearray) -> None:
        if (stated := request.headers.get("content-length", "")).isdecimal():
            _check_size(float(stated))
        try:
            async with asyncio.timeout(limits.BODY_SECONDS):
                async for chunk in request.stream():
                    body.extend(chunk)
                    self._bytes_in_hand += len(chunk)
                    _check_size(len(body))
                    if len(body) > _QUICK_BYTES and self._bytes_in_hand > limits.MOST_BYTES_IN_HAND:
                        raise limits.busy()
        except TimeoutError:
            message = f"The body did not arrive within {limits.BODY_SECONDS} s."
            raise HTTPException(408, message) from None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        app, request, body = self._app, Request(scope, receive), bytearray()
        unread: list[Message] = []

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        try:
            try:
                _check_address(scope)
                await self._read(request, body)
                unread.append({"type": "http.request", "body": bytes(body)})
                await _check_body(unread[0]["body"], request.headers.get("content-type", ""))
            except HTTPException as error:
                await run_in_threadpool(note_version, request)
                app = error_response(request, error.status_code, error.detail, error.headers)
            except ClientDisconnect:
                return None
            return await app(scope, receive_again, send)
        finally:
            self._bytes_in_hand -= len(body)
