"""The addresses and passwords of Prefect's UI and the desk, by which each links to the other."""

import ipaddress
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import urlsplit

from tasks.errors import UsageError
from tasks.store.store import write_atomically
from tasks.workspace import Workspace

if TYPE_CHECKING:
    from tasks.settings.operations import DeskSettings

PASSWORD = "MARGINFLOW_PASSWORD"
DESK_PASSWORD = "MARGINFLOW_DESK_PASSWORD"


def is_loopback(host: str) -> bool:
    """Whether `host` means this machine only. Names are not resolved, since DNS can change."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def public_host(host: str, url: str | None) -> str | None:
    """The first of a server's host and its URL's host that other machines can reach."""
    names = (host, urlsplit(url or "").hostname)
    return next((name for name in names if name and not is_loopback(name)), None)


def desk_password(desk: "DeskSettings") -> str | None:
    """The desk's password, from the environment. Only a desk on loopback may go without one."""
    password, prefects = (os.environ.get(name, "").strip() for name in (DESK_PASSWORD, PASSWORD))
    if not password and (host := public_host(desk.host, desk.url)):
        raise UsageError(
            f"{host} is not a loopback address, so other machines could read margins and accounts"
            f" at the desk. Set a password in {DESK_PASSWORD}."
        )
    # Prefect's password is often written as user:password.
    if password and password in (prefects, prefects.partition(":")[2]):
        raise UsageError(
            f"{DESK_PASSWORD} is the same as {PASSWORD}, with which the desk's users could run code"
            " on this machine. Give the desk a password of its own."
        )
    return password or None


class ServedAddresses(NamedTuple):
    """Where users reach Prefect's UI and the desk while `serve` is up. None for one that isn't."""

    prefect: str | None = None
    desk: str | None = None

    @staticmethod
    def file(workspace: Workspace) -> Path:
        return workspace.prefect_home / "addresses.json"

    @classmethod
    def read(cls, workspace: Workspace) -> "ServedAddresses":
        with suppress(OSError, ValueError, TypeError):
            return cls(**json.loads(cls.file(workspace).read_bytes()))
        return cls()

    def write(self, workspace: Workspace) -> None:
        write_atomically(self.file(workspace), json.dumps(self._asdict()).encode())
