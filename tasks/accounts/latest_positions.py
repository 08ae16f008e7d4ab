"""Read an account of the latest positions from the store, without loading pandas."""

from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from tasks.accounts.results import last_margined
from tasks.accounts.typed_positions import Line
from tasks.errors import DataError, UsageError
from tasks.names import normal_name
from tasks.store.manifest import Manifest
from tasks.store.rows import to_numpy
from tasks.store.store import Store
from tasks.store.tables import read_parts


class LatestAccount(NamedTuple):
    positions: list[Line]
    currency: str
    held: bool


def latest_account(store: Store, version: Manifest, account: str) -> LatestAccount:
    """The account as it was last margined. `account` must be a `normal_name`."""
    if "portfolio" not in version.studies:
        raise DataError("No positions have been margined yet. Run: marginflow portfolio FILE")
    latest = last_margined(version)
    [margins] = read_parts(store, latest, "account_margins")
    names = to_numpy(margins["account"]).tolist()
    stored = set(names)
    # An earlier release stored the names as they were typed.
    if not (spellings := [name for name in stored if normal_name(name) == account]):
        alike = [name for name in stored if name.casefold() == account.casefold()]
        similar = alike or get_close_matches(account, stored, n=1)
        advice = f" Did you mean {similar[0]!r}?" if similar else ""
        raise UsageError(f"The latest positions have no account {account!r}.{advice}")
    [own] = margins.slice(min(map(names.index, spellings)), 1).to_pylist()
    lines = []
    if latest.tables["account_positions"][0].rows:
        [positions] = read_parts(store, latest, "account_positions")
        places = np.flatnonzero(np.isin(to_numpy(positions["account"]), spellings))
        columns = positions.select(list(Line._fields[:-1]))
        rows = (columns.slice(place, 1).to_pylist()[0] for place in places.tolist())
        lines = [Line(**row, account=account) for row in rows if row["lots"]]
    return LatestAccount(lines, own["currency"], own["held"])
