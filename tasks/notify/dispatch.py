"""Send a run's result to Prefect's UI and as alerts. Neither can make the run fail."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from prefect.context import FlowRunContext, TaskRunContext

from tasks.accounts.results import last_margined
from tasks.addresses import ServedAddresses
from tasks.audit.stage import read_audit_summary
from tasks.log import log
from tasks.notify.alerts import Alert, event_alerts, wanted_alerts
from tasks.notify.channels import configured_channels
from tasks.notify.delivery import deliver
from tasks.notify.events import gather_events, plain_rows
from tasks.notify.prefect_artifacts import MAX_ROWS, show_events, show_report, show_rows
from tasks.publish.assemble import PublishResult
from tasks.publish.derived_versions import StudyResult
from tasks.scope import RunScope
from tasks.settings.load import load_settings
from tasks.store.manifest import Manifest
from tasks.store.store import Store
from tasks.store.tables import read_table
from tasks.workspace import Workspace


@contextmanager
def _warn_on_failure() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        log.warning(
            "warning: Prefect did not take the artifacts (%s), so its UI lacks this run's tables.",
            type(error).__name__,
        )


def send_alerts(workspace: Workspace, alerts: list[Alert]) -> None:
    """Send the alerts that the settings ask for, and list the deliveries with the current run."""
    if not (alerts and configured_channels()):
        return
    deliveries = deliver(wanted_alerts(workspace, alerts))
    if deliveries and (FlowRunContext.get() or TaskRunContext.get()):
        failed = sum(bool(delivery.failure) for delivery in deliveries)
        with _warn_on_failure():
            show_rows("alerts", f"Alerts ({failed} failed)", [d.row() for d in deliveries])


def _desk_url(store: Store) -> str | None:
    """A default address is not guessed, since another workspace's desk could be there."""
    workspace = Workspace(store.root.parent)
    return ServedAddresses.read(workspace).desk or load_settings(workspace.settings_file).desk.url


def _show_study(store: Store, version: Manifest, name: str) -> None:
    shown = {"portfolio": ["account_margins"], "hedge": ["hedges", "hedge_plan", "hedge_cash"]}
    latest = last_margined(version) if name == "portfolio" else version
    tables = {table: read_table(store, latest, table) for table in shown[name]}
    if name == "portfolio" and len(greeks := read_table(store, version, "account_greeks")):
        tables["account_greeks"] = greeks
    for table, rows in tables.items():
        key, title = table.replace("_", "-"), table.replace("_", " ").capitalize()
        rounded = rows[:MAX_ROWS].round(dict.fromkeys(rows.select_dtypes("float"), 4))
        show_rows(key, title, plain_rows(rounded), len(rows))
    warnings = [{"warning": text} for text in version.studies[name].warnings]
    show_rows(f"{name}-warnings", "Warnings and assumptions", warnings)


def notify_run(
    workspace: Workspace,
    scope: RunScope,
    parent: Manifest | None,
    outcome: PublishResult,
    report: Path | None,
) -> None:
    events = gather_events(workspace.store, parent, outcome, hold_refused=not scope.backfill)
    version = outcome.version
    if version:
        send_alerts(workspace, event_alerts(workspace, version, events))
    with _warn_on_failure():
        show_events(events)
        accounts = version.studies.get("portfolio") if version else None
        if version and accounts and accounts.version == version.version:
            _show_study(workspace.store, version, "portfolio")
        if version and report:
            show_report(version, outcome.published, report, _desk_url(workspace.store))


def notify_audit(store: Store, result: StudyResult, name: str) -> None:
    summary = read_audit_summary(store, result.version, name)
    with _warn_on_failure():
        show_rows("audit", "Audited margins and ours", plain_rows(summary.round(6)))
        show_report(*result, _desk_url(store))


def notify_study(store: Store, result: StudyResult, name: str) -> None:
    with _warn_on_failure():
        _show_study(store, result.version, name)
        show_report(*result, _desk_url(store))
