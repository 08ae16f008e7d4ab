"""The hedging study: from the store's prices to this week's lots."""

from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from flows.failures import reporting_failures
from riskmodels.hedging.ratios import HEDGES
from tasks import steps
from tasks.hedge.request import HedgeRequest, begin_hedge
from tasks.progress import log
from tasks.studies import Studied, is_on_record, next_version
from tasks.workspace import Workspace


@flow(name="hedge-study", persist_result=False)
def hedge_study(home: Path, request: HedgeRequest) -> Studied:
    """Try the seven hedges on the workspace's prices, and say what to hold and what it costs."""
    workspace = Workspace.find(home)
    with reporting_failures(workspace), workspace.locked():
        run = begin_hedge(workspace, request)
        version = run.markets.version
        if published := not is_on_record(version, "hedge", run.fingerprint):
            log.info("Trying %d hedges on %s weeks", len(HEDGES), f"{len(run.weeks.ends):,}")
            setting = steps.set_terms(run)
            windows = (run.how.window_weeks, None)
            tracks = [steps.try_hedge(run, setting, m, own) for own in windows for m in HEDGES]
            version = steps.stage_hedge(
                run, next_version(version, "hedge", flow_run.id), setting, tracks
            )
            steps.publish(workspace.store, version)
        studied = Studied(version, published, steps.report(workspace, version, replace=published))
    steps.tell_of_study(workspace, studied, "hedge")
    return studied
