"""Decide who may ask the desk: by the Host header, the asking web page, and the password."""

import ipaddress
import os
import re
import secrets
from base64 import b64decode
from contextlib import suppress
from hashlib import sha256
from urllib.parse import urlsplit

from fastapi import Request
from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tasks.addresses import PASSWORD, is_loopback
from tasks.desk.errors import error_response
from tasks.desk.headers import SAFETY_HEADERS
from tasks.settings.operations import DeskSettings

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+?)\.?)(?::\d{1,5})?", re.ASCII)


def _is_own_address(name: str, scope: Scope) -> bool:
    """Whether `name` is the IP address at which the request arrived. DNS can't redirect that."""
    with suppress(ValueError):
        return ipaddress.ip_address(name) == ipaddress.ip_address((scope.get("server") or [""])[0])
    return False


def _site(url: str) -> str:
    """The host and port of an origin or address, without the default port."""
    scheme, _, rest = url.lower().partition("://")
    return rest.partition("/")[0].removesuffix(":443" if scheme == "https" else ":80")


def _offered_password(authorization: str) -> bytes:
    scheme, _, value = authorization.partition(" ")
    if scheme.lower() == "bearer":
        return value.strip().encode("latin-1")  # The bytes that were sent.
    with suppress(ValueError):
        if scheme.lower() == "basic":
            return b64decode(value.strip(), validate=True).partition(b":")[2]
    return b""


class AccessControl:
    """Refuses a request before its body is read, and adds `SAFETY_HEADERS` to every answer."""

    def __init__(self, app: ASGIApp, desk: DeskSettings, password: str | None) -> None:
        self._app, self._url = app, desk.url
        self._names = {desk.host.lower(), urlsplit(desk.url or "").hostname}
        # Digests have one length, so comparing them does not give away the password's.
        self._digest = sha256(os.fsencode(password)).digest() if password else None

    def _check_host(self, headers: Headers, scope: Scope) -> None:
        """A web page can point a name of its own at this machine, which is DNS rebinding."""
        found = _HOST.fullmatch(",".join(headers.getlist("host")).lower())
        name = (found[1] or found[2]) if found else ""
        if not (name in self._names or is_loopback(name) or _is_own_address(name, scope)):
            raise HTTPException(
                400,
                "The desk does not answer under this host name. To use the name, set desk.url to"
                " the desk's address.",
            )

    def _check_origin(self, headers: Headers, method: str) -> None:
        # A proxy with TLS changes the scheme, and may change the Host header too.
        own_sites = [headers["host"].lower(), *([_site(self._url)] if self._url else [])]
        is_own = all(_site(origin) in own_sites for origin in headers.getlist("origin"))
        # Another site may link to the desk, since it can't read the page that the link opens.
        is_link = method == "GET" and headers.get("sec-fetch-dest") == "document"
        is_elsewhere = headers.get("sec-fetch-site", "none") not in ("same-origin", "none")
        if not is_own or (is_elsewhere and not is_link):
            raise HTTPException(
                403,
                "The desk takes no requests from other sites' pages. If it is behind a proxy, set"
                " desk.url to the proxy's address.",
            )

    def _check_password(self, headers: Headers) -> None:
        offered = sha256(_offered_password(headers.get("authorization", ""))).digest()
        if self._digest and not secrets.compare_digest(offered, self._digest):
            raise HTTPException(
                401,
                f"The desk needs its password, which is not the one in {PASSWORD}. In a browser,"
                " give it with any user name. A program sends: Authorization: Bearer PASSWORD",
                {"WWW-Authenticate": 'Basic realm="marginflow desk", charset="UTF-8"'},
            )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                own = MutableHeaders(scope=message)
                for name, value in SAFETY_HEADERS.items():
                    own.setdefault(name, value)
            await send(message)

        app, headers = self._app, Headers(scope=scope)
        try:
            self._check_host(headers, scope)
            self._check_origin(headers, scope["method"])
            self._check_password(headers)
        except HTTPException as error:
            app = error_response(Request(scope), error.status_code, error.detail, error.headers)
        return await app(scope, receive, send_with_headers)
