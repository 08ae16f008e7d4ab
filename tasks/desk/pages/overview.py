"""What the pages know of a version's last close, read once for each version."""

from contextlib import suppress
from typing import Any

import pandas as pd

from tasks.accounts.results import last_margined
from tasks.desk.snapshots import Snapshot, Snapshots
from tasks.errors import DataError
from tasks.report.summary import Section, first_screen
from tasks.store.tables import read_table


def checks(snapshot: Snapshot) -> pd.DataFrame:
    store, manifest = snapshot.store, snapshot.manifest
    return snapshot.cached("checks", lambda: read_table(store, manifest, "checks"))


def last_close(snapshot: Snapshot) -> Section:
    """The report's first screen."""
    store, manifest = snapshot.store, snapshot.manifest
    return snapshot.cached("first_screen", lambda: first_screen(store, manifest, checks(snapshot)))


def accounts_summary(snapshot: Snapshot) -> dict[str, Any] | None:
    """The accounts' number and total margins, and those that need attention."""
    store, manifest = snapshot.store, snapshot.manifest

    def read() -> dict[str, Any]:
        margins = read_table(store, last_margined(manifest), "account_margins")
        margins, backtests = (
            margins[margins["default"]],
            read_table(store, manifest, "account_backtests"),
        )
        return {
            "study": manifest.studies["portfolio"],
            "count": len(margins),
            "totals": margins.groupby("currency")["margin"].sum().to_dict(),
            "held": margins["account"][margins["held"]].tolist(),
            "red": backtests["account"][backtests["zone"] == "red"].unique().tolist(),
        }

    return snapshot.cached("accounts_summary", read) if "portfolio" in manifest.studies else None


def read_ahead(snapshots: Snapshots) -> None:
    """Read what the first page needs. A damaged store is left for that page to report."""
    with suppress(DataError, OSError):
        if snapshot := snapshots.latest():
            last_close(snapshot)
            accounts_summary(snapshot)
