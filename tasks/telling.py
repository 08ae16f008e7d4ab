"""Tell of a run's result, in Prefect's UI and by webhook. Neither can fail the run."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow.compute as pc

from tasks.alerts import alert_news
from tasks.artifacts import show_news, show_report, show_rows
from tasks.audit_record import AuditRun
from tasks.news import gather_news, plain_rows
from tasks.progress import log
from tasks.publishing import Outcome
from tasks.run import Run
from tasks.store.manifest import Manifest
from tasks.store.tables import read_table, recent_files
from tasks.store.versions import Store
from tasks.studies import Studied
from tasks.workspace import Workspace


@contextmanager
def _never_failing() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        log.warning("warning: Prefect did not take the artifacts (%s).", type(error).__name__)


def _show_study(store: Store, version: Manifest, name: str) -> None:
    shown = {"portfolio": ["account_margins"], "hedge": ["hedges", "hedge_plan", "hedge_cash"]}
    for table in shown[name]:
        rows = plain_rows(read_table(store, recent_files(version, None, 1), table).round(4))
        show_rows(table.replace("_", "-"), table.replace("_", " ").capitalize(), rows)
    warnings = [{"warning": text} for text in version.studies[name].warnings]
    show_rows(f"{name}-warnings", "Warnings and assumptions", warnings)


def tell(run: Run, outcome: Outcome, report: Path | None) -> None:
    news = gather_news(run.workspace.store, run.parent, outcome, holding=not run.backfill)
    version = outcome.version
    if version:
        alert_news(run.workspace, version, news)
    with _never_failing():
        show_news(news)
        if (
            version
            and (study := version.studies.get("portfolio"))
            and study.version == version.version
        ):
            _show_study(run.workspace.store, version, "portfolio")
        if version and report:
            show_report(version, outcome.published, report)


def tell_of_audit(run: AuditRun, version: Manifest, report: Path) -> None:
    own = pc.field("audit") == run.schedule.name
    summary = read_table(run.workspace.store, version, "audits", rows=own)
    with _never_failing():
        show_rows("audit", "Audited margins and ours", plain_rows(summary.round(6)))
        show_report(version, version is not run.parent, report)


def tell_of_study(workspace: Workspace, studied: Studied, name: str) -> None:
    with _never_failing():
        _show_study(workspace.store, studied.version, name)
        show_report(*studied)
