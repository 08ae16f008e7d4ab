"""The audit: from someone else's margins to a published version and its report."""

import os
from datetime import date
from pathlib import Path

import pandas as pd
from prefect import flow
from prefect.runtime import flow_run
from prefect.task_runners import ThreadPoolTaskRunner

from flows.failures import reporting_failures
from tasks import steps
from tasks.audit_record import AuditRun, begin_audit
from tasks.auditing import Scope
from tasks.progress import counted
from tasks.studies import Studied
from tasks.workspace import Workspace


def _judge(run: AuditRun, code: str) -> dict[str, pd.DataFrame] | None:
    prices, champions = run.published("prices", code), run.published("champions", code)
    series = steps.build_series(run.settings, code, prices)
    case = steps.lay_out(run.settings, series, run.schedule, run.scope, prices, champions)
    if case.rows["pnl"].isna().all():
        return None
    nearbys = sorted(set(case.rows["nearby"]))
    judging = [steps.judge.submit(case, nearby) for nearby in nearbys]
    task = f"{code}: fitting four distributions to {len(nearbys)} nearby(s)"
    return steps.sum_up(case, [future.result() for future in counted(judging, task)])


@flow(name="audit-margins", persist_result=False, task_runner=ThreadPoolTaskRunner(os.cpu_count()))
def audit_margins(
    home: Path,
    file: Path,
    start: date | None = None,
    end: date | None = None,
    horizon_days: int = 1,
) -> Studied:
    """Judge the margins in `file`, effective from `start` to `end`, by the workspace's prices."""
    workspace = Workspace.find(home)
    with reporting_failures(workspace), workspace.locked():
        run = begin_audit(workspace, file, Scope(horizon_days, start, end))
        version = run.parent
        if published := not run.is_on_record:
            products = [tables for code in run.products if (tables := _judge(run, code))]
            version = steps.publish_audit(run, products, flow_run.id)
        report = steps.report(workspace, version, replace=published)
    steps.tell_of_audit(run, version, report)
    return Studied(version, published, report)
