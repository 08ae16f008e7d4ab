"""Read accounts of the latest positions from the store, without loading pandas."""

from collections import defaultdict
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from tasks.accounts.results import last_margined
from tasks.accounts.typed_positions import Line
from tasks.errors import DataError, UsageError
from tasks.names import normal_name
from tasks.store.manifest import Manifest
from tasks.store.rows import no_rows, to_numpy
from tasks.store.store import Store
from tasks.store.tables import read_parts


class LatestAccount(NamedTuple):
    positions: list[Line]
    currency: str
    held: bool
    as_of: str

    def warnings(self, close: np.datetime64) -> list[str]:
        """Say why these may not be the account's positions at `close`."""
        held = "The account is held because of a bad line. These are its last good positions."
        old = f"The account's positions are those of {self.as_of}, not of {close}."
        return [held] * self.held + [old] * (self.as_of < str(close))


def _spans(table: pa.Table) -> dict[str, list[tuple[int, int]]]:
    """The first row and length of each run of an account's rows."""
    names, spans = to_numpy(table["account"]), defaultdict(list)
    starts = [0, *(np.flatnonzero(names[1:] != names[:-1]) + 1).tolist()] if len(names) else []
    for start, end in zip(starts, [*starts[1:], len(names)], strict=False):
        # An earlier release stored the names as they were typed.
        spans[normal_name(names[start])].append((start, end - start))
    return dict(spans)


class LatestAccounts:
    """The accounts as they were last margined, read once and looked up by name."""

    def __init__(self, store: Store, version: Manifest) -> None:
        if "portfolio" not in version.studies:
            raise DataError("No positions have been margined yet. Run: marginflow portfolio FILE")
        latest, self.as_of = last_margined(version), version.studies["portfolio"].as_of
        [self.margins] = read_parts(store, latest, "account_margins")
        self.positions = no_rows("account_positions")
        if latest.tables["account_positions"][0].rows:
            [self.positions] = read_parts(store, latest, "account_positions")
        self._margin_rows, self._position_rows = _spans(self.margins), _spans(self.positions)

    def unknown(self, account: str, suggest: bool = True) -> str | None:
        """A message if there is no such account. Suggesting another name compares it with all."""
        if (name := normal_name(account)) in self._margin_rows:
            return None
        stored = list(self._margin_rows) if suggest else []
        alike = [other for other in stored if other.casefold() == name.casefold()]
        similar = alike or get_close_matches(name, stored, n=1)
        advice = f" Did you mean {similar[0]!r}?" if similar else ""
        return f"The latest positions have no account {name!r}.{advice}"

    def rows(self, account: str) -> tuple[pa.Table, pa.Table]:
        """The account's rows of `account_margins`, one for each method, and `account_positions`."""
        if message := self.unknown(account):
            raise UsageError(message)

        def own(table: pa.Table, spans: dict[str, list[tuple[int, int]]]) -> pa.Table:
            runs = spans.get(normal_name(account), [(0, 0)])
            return pa.concat_tables(table.slice(*run) for run in runs)

        return own(self.margins, self._margin_rows), own(self.positions, self._position_rows)

    def __getitem__(self, account: str) -> LatestAccount:
        margins, positions = self.rows(account)
        [own] = margins.select(["currency", "held"]).slice(0, 1).to_pylist()
        rows, name = positions.select(list(Line._fields[:-1])).to_pylist(), normal_name(account)
        lines = [Line(**row, account=name) for row in rows if row["lots"]]
        return LatestAccount(lines, own["currency"], own["held"], self.as_of)


def latest_account(store: Store, version: Manifest, account: str) -> LatestAccount:
    """The account as it was last margined."""
    return LatestAccounts(store, version)[account]
