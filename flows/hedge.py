"""The hedging study: from the store's prices to this week's lots."""

from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from riskmodels.cores import limit_cores
from riskmodels.hedging.ratios import HEDGES
from tasks.hedge.request import HedgeRequest, HedgeRun, load_hedge_request
from tasks.log import log
from tasks.notify.failures import alert_on_failure
from tasks.prefect_tasks import (
    backtest_hedge,
    notify_study,
    publish_on_top,
    report,
    set_assumptions,
    stage_hedge,
)
from tasks.publish.derived_versions import StagedResult, StudyResult, is_published
from tasks.settings.load import workspace_settings
from tasks.store.store import Store
from tasks.workspace import Workspace


def _study_hedges(store: Store, run: HedgeRun) -> StagedResult:
    """Backtest each hedge out of sample (on a rolling window), and then in sample (with none)."""
    weeks = run.weeks
    log.info("Trying %d hedges on %s weeks", len(HEDGES), f"{len(weeks.ends):,}")
    assumptions = set_assumptions(run)
    records = [
        backtest_hedge(model, weeks.spot, weeks.futures, window, assumptions.cost_inputs)
        for window in (run.settings.window_weeks, None)
        for model in HEDGES
    ]
    return stage_hedge(store, run, assumptions, records)


@flow(name="hedge-study", persist_result=False)
def hedge_study(home: Path, request: HedgeRequest) -> StudyResult:
    """Try the seven hedges on the workspace's prices, and say what to hold and what it costs."""
    workspace = Workspace.find(home)
    with alert_on_failure(workspace), workspace.locked():
        limit_cores(workspace_settings(workspace).compute.workers)
        run = load_hedge_request(workspace, request)
        store, version = workspace.store, run.markets.version
        if is_new := not is_published(version.studies, "hedge", run.fingerprint):
            version = publish_on_top(store, version, _study_hedges(store, run), flow_run.id)
        result = StudyResult(version, is_new, report(workspace, version, replace=is_new))
    notify_study(store, result, "hedge")
    return result
