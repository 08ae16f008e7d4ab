"""The review on its own: the analytics of the whole history, for the published margins."""

from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from flows.daily import ChecksFailed, RunResult
from flows.portfolio import with_accounts
from flows.product import compute_products
from riskmodels.cores import limit_cores
from tasks.ingest.inputs import Inputs
from tasks.notify.failures import alert_on_failure
from tasks.prefect_tasks import assemble_review, notify, publish, report
from tasks.publish.assemble import Provenance
from tasks.run.jobs import Planner
from tasks.run.request import load_review_request, warn_of_other_settings
from tasks.workspace import Workspace


@flow(name="review-margins", persist_result=False)
def review_margins(home: Path) -> RunResult:
    """Bring the review's tables up to date. It takes in no prices, and sets no margin."""
    workspace = Workspace.find(home)
    with alert_on_failure(workspace), workspace.locked():
        run, parent = load_review_request(workspace)
        limit_cores(run.settings.compute.workers)
        warn_of_other_settings(run.settings, parent.products)
        products = compute_products(Planner(run, Inputs(parent.inputs)))
        outcome = assemble_review(
            run.store, parent, products, Provenance(run.request(), flow_run.id)
        )
        outcome = with_accounts(workspace, run.settings, outcome, review=True)

        version = outcome.version or parent
        if outcome.published:
            publish(run.store, version)
            run.clear_checkpoints(version)
        report_file = report(workspace, version, replace=outcome.published)
        notify(workspace, run.scope, parent, outcome, report_file)
        if outcome.failed:
            raise ChecksFailed(RunResult(outcome, report_file))
        return RunResult(outcome, report_file)
