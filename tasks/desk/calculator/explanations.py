"""Find the published margin that explains a position in a future."""

from collections.abc import Iterable
from datetime import date, timedelta

from tasks.desk.snapshots import Snapshot
from tasks.store.tables import read_arrays

_LOOKBACK = timedelta(days=100)
"""Longer than any contract may be in delivery."""


def explained_closes(
    snapshot: Snapshot, codes: Iterable[str], close: str
) -> dict[tuple[str, str], str]:
    """By product and contract, the last close up to `close` with a published margin.

    A far contract has none.
    """
    found, version = {}, snapshot.manifest
    for code in version.products.keys() & set(codes):
        since = date.fromisoformat(min(close, version.products[code].as_of)) - _LOOKBACK
        rows = read_arrays(snapshot.store, version, "margins", code, "as_of contract", since)
        days = rows["as_of"].astype("datetime64[D]").astype(str).tolist()
        for day, contract in sorted(zip(days, rows["contract"].tolist(), strict=True)):
            if day <= close:
                found[code, contract] = day
    return found
