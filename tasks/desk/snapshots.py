"""The version that a request reads, and what is kept in memory for the requests that follow."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Query, Request
from starlette.exceptions import HTTPException

from tasks.accounts.market_data import MarketData
from tasks.accounts.what_if import published_markets
from tasks.errors import DataError
from tasks.store.manifest import Manifest
from tasks.store.store import Store

T = TypeVar("T")

NO_VERSION = "The workspace has no version yet. Publish one with: marginflow run FILE"
MOST_PAST_VERSIONS = 2
MOST_CACHED = 32
MOST_HISTORIES = 50
"""The products whose whole history stays in memory. The last days of any number may."""


@dataclass
class _Entry:
    lock: threading.Lock = field(default_factory=threading.Lock)
    value: list[Any] = field(default_factory=list)
    """Empty until it is computed."""


class _SharedValues:
    """The values that were used last. Each is computed once, while others who need it wait."""

    def __init__(self, size: int) -> None:
        self._size, self._lock = size, threading.Lock()
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()

    def get(self, key: Hashable, function: Callable[[], T]) -> T:
        with self._lock:
            entry = self._entries.setdefault(key, _Entry())
            self._entries.move_to_end(key)
        try:
            with entry.lock:
                if not entry.value:
                    entry.value.append(function())
        finally:
            with self._lock:
                # A request that fails must not push out a value that others use.
                if not entry.value and self._entries.get(key) is entry:
                    del self._entries[key]
                while len(self._entries) > self._size:
                    self._entries.popitem(last=False)
        value: T = entry.value[0]
        return value


class Snapshot:
    """One version, which stays the same for a whole request even while a run publishes."""

    def __init__(self, store: Store, manifest: Manifest, latest_version: int) -> None:
        self.store, self.manifest, self.latest_version = store, manifest, latest_version
        self._cache = _SharedValues(MOST_CACHED)
        self._markets = published_markets(store, manifest)

    @property
    def is_latest(self) -> bool:
        return self.manifest.version == self.latest_version

    @property
    def markets(self) -> MarketData:
        """The markets that requests share. Ask once in a request.

        When they have grown too large they are replaced, not trimmed, so that a request that is
        using them loses nothing.
        """
        if self._markets.histories_in_memory() > MOST_HISTORIES:
            self._markets = published_markets(self.store, self.manifest)
        return self._markets

    def cached(self, key: Hashable, function: Callable[[], T]) -> T:
        """The result of `function()`, which is shared between requests and must not be changed."""
        return self._cache.get(key, function)


class Snapshots:
    """A store's latest version, and the past ones that were opened last."""

    def __init__(self, store: Store) -> None:
        self._store, self._lock = store, threading.Lock()
        self._latest: Snapshot | None = None
        self._stamp: object = None
        self._past = _SharedValues(MOST_PAST_VERSIONS)

    def latest(self) -> Snapshot | None:
        """None if there is no version yet. Unless there is a new one, this opens no file."""
        store = self._store
        with self._lock:
            known = self._latest.manifest.version if self._latest else 0
            # The stamp changes if the store is restored from a back-up, or made again.
            if known and not store.is_published(known + 1) and store.stamp(known) == self._stamp:
                return self._latest
            self._latest, self._past = None, _SharedValues(MOST_PAST_VERSIONS)
            if number := store.last_published():
                self._stamp = store.stamp(number)
                self._latest = Snapshot(store, store.manifest(number), number)
            return self._latest

    def get(self, version: int | None = None) -> Snapshot:
        if (latest := self.latest()) is None:
            raise HTTPException(404, NO_VERSION)
        last = latest.manifest.version
        if version is None or version == last:
            return latest
        if not 1 <= version < last:
            raise HTTPException(404, f"There is no version {version}. The latest is {last}.")
        return self._past.get((version, last), partial(self._open, version, last))

    def _open(self, version: int, last: int) -> Snapshot:
        return Snapshot(self._store, self._store.manifest(version), last)


def note_version(request: Request) -> None:
    """Let the refusal of a request that has reached no route name its version, if it has one."""
    asked = request.query_params.get("version")
    with suppress(HTTPException, ValueError, DataError):
        request.state.snapshot = request.app.state.snapshots.get(int(asked) if asked else None)


def _current_snapshot(
    request: Request,
    version: Annotated[
        int | None, Query(description="The version to read. By default, the latest.")
    ] = None,
) -> Snapshot:
    snapshot: Snapshot = request.app.state.snapshots.get(version)
    request.state.snapshot = snapshot
    return snapshot


CurrentSnapshot = Annotated[Snapshot, Depends(_current_snapshot)]
