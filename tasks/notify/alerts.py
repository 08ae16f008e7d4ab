"""Turn a run's events, or its failure, into the alerts that the settings ask for."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from tasks.errors import DataError
from tasks.notify.events import Rows, RunEvents
from tasks.settings.load import load_settings
from tasks.settings.operations import AlertSettings
from tasks.store.manifest import Manifest
from tasks.workspace import Workspace

MAX_ROWS = 500
MAX_CODES = 50


@dataclass(frozen=True)
class Alert:
    event: str
    workspace: str
    summary: str
    details: dict[str, Any] = field(default_factory=dict)
    """For an alert about a version: its `version` and `as_of`, a `count`, and the first `rows`."""

    @property
    def text(self) -> str:
        return f"marginflow, {self.workspace}: {self.summary}"


def wanted_alerts(workspace: Workspace, alerts: list[Alert]) -> list[Alert]:
    wanted = AlertSettings().events
    # The failure being reported may be that the settings can't be read. Use the defaults then.
    with suppress(DataError, OSError):
        wanted = load_settings(workspace.settings_file).alerts.events
    return [alert for alert in alerts if alert.event in wanted]


def _some_of(codes: list[str]) -> str:
    more = f" and {len(codes) - MAX_CODES:,} more" if len(codes) > MAX_CODES else ""
    return ", ".join(codes[:MAX_CODES]) + more


def event_alerts(workspace: Workspace, version: Manifest, events: RunEvents) -> list[Alert]:
    kinds: list[tuple[str, str, Rows]] = [
        ("held", "product(s) held at their last margins", events.held),
        ("breach", "margin breach(es)", events.breaches),
        ("coverage", "product(s) breached too often in the last 12 months", events.coverage),
        ("change", "margin change(s)", events.changes),
    ]
    alerts = []
    for event, description, rows in kinds:
        if rows:
            codes = _some_of(list(dict.fromkeys(row["product"] for row in rows)))
            text = f"{len(rows)} {description} as of {version.as_of}. Products: {codes}."
            details = {"version": version.version, "as_of": version.as_of, "count": len(rows)}
            details["rows"] = rows[:MAX_ROWS]
            alerts.append(Alert(event, workspace.home.name, text, details))
    return alerts
