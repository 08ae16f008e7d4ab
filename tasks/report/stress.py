"""The data for the report's section on stress tests."""

from typing import Any

from tasks.report.payload import records
from tasks.store.manifest import Manifest
from tasks.store.store import Store
from tasks.store.tables import read_table

SCENARIOS_LISTED = 100
SCENARIOS_DETAILED = 10
ACCOUNTS_SHOWN = 10


def stress_section(store: Store, manifest: Manifest) -> dict[str, Any] | None:
    """The scenarios, the worst first, and the accounts that lose most in the worst of them."""
    tests = read_table(store, manifest, "stress_tests")
    if tests.empty:
        return None
    tests = tests.sort_values("cover_2", ascending=False, kind="stable")
    losses, details = read_table(store, manifest, "stress_losses"), []
    for name in tests["scenario"].unique()[:SCENARIOS_DETAILED]:
        own = losses[losses["scenario"] == name]
        own = own.sort_values(["beyond_margin", "loss"], ascending=False, kind="stable")
        details.append({"name": name, "count": len(own), "rows": records(own[:ACCOUNTS_SHOWN])})
    return {"count": len(tests), "rows": records(tests[:SCENARIOS_LISTED]), "details": details}
