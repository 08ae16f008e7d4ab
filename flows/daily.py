"""The daily run and the backfill: from price files to a published version and its report."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from flows.options import compute_options
from flows.portfolio import with_accounts
from flows.product import compute_products
from riskmodels.cores import limit_cores
from tasks.errors import DataError
from tasks.log import log
from tasks.notify.failures import alert_on_failure
from tasks.prefect_tasks import (
    assemble,
    fetch,
    ingest,
    notify,
    publish,
    report,
    take_exchange_rates,
)
from tasks.publish.assemble import Provenance, PublishResult
from tasks.run.jobs import Planner
from tasks.run.request import (
    Run,
    load_backfill_request,
    load_run_request,
    offer_default_policy,
    warn_of_replaced_margins,
)
from tasks.run.staging import advise_on_slow_review
from tasks.run.wait_for_prices import require_complete_prices
from tasks.scope import Backfill
from tasks.software import remember_results_hash
from tasks.workspace import Workspace


@dataclass(frozen=True)
class RunResult:
    outcome: PublishResult
    report: Path | None


class ChecksFailed(DataError):
    """Fails the flow run, after the products that passed have been published."""

    def __init__(self, result: RunResult) -> None:
        first = next(finding for finding in result.outcome.findings if finding.critical)
        super().__init__(f"A critical check failed. {first}")
        self.result = result


def run_pipeline(run: Run, files: list[Path], *, can_wait: bool = False) -> RunResult:
    """The stages of docs/architecture.md, in order. Lock the workspace before making `run`.

    With `can_wait`, faulty or missing prices raise `PricesIncomplete` before anything is published.
    """
    workspace, store, settings, scope = run.workspace, run.store, run.settings, run.scope
    limit_cores(settings.compute.workers)
    remember_results_hash(workspace.prefect_home / "results-hash")
    if run.parent:
        run.adopt_states(run.parent)  # In case the last run was killed just after publishing.

    fetch_failures = fetch(workspace, settings.eia) if settings.eia.series else []
    inputs = ingest(workspace, settings, run.input_history, files, scope.as_of, run.unfinished)
    inputs.findings += fetch_failures

    # In jobs: validate, build series, fit, calibrate, monitor, review, check outputs. Then stage.
    log.info("Validating")
    products = compute_products(Planner(run, inputs))
    inputs.rows.clear()
    if can_wait:
        require_complete_prices([f for f in products.findings if f not in fetch_failures], scope)

    options = compute_options(run, inputs, products)

    provenance = Provenance(run.request(), flow_run.id)
    outcome = assemble(store, settings, scope, run.parent, inputs, products, provenance, options)
    outcome = take_exchange_rates(workspace, settings, outcome, flow_run.id)
    outcome = with_accounts(workspace, settings, outcome, review=run.reviews)

    report_file = None
    if outcome.version and outcome.published:
        publish(store, outcome.version)
        run.clear_checkpoints(outcome.version)
        offer_default_policy(settings, run.parent)
    if outcome.version and (outcome.published or not outcome.failed):
        report_file = report(
            workspace, outcome.version, replace=outcome.published, history=run.reviews
        )
    notify(workspace, scope, run.parent, outcome, report_file)
    advise_on_slow_review(products.results)

    if outcome.failed:
        raise ChecksFailed(RunResult(outcome, report_file))
    return RunResult(outcome, report_file)


@flow(name="daily-margins", persist_result=False)
def daily_margins(
    home: Path, files: list[Path] | None = None, as_of: date | None = None
) -> RunResult:
    """Take in `files` and the inbox, and bring every table of the workspace up to `as_of`."""
    workspace = Workspace.find(home)
    with alert_on_failure(workspace), workspace.locked():
        return run_pipeline(load_run_request(workspace, files or [], as_of), files or [])


@flow(name="backfill-margins", persist_result=False)
def backfill_margins(
    home: Path,
    start: date,
    end: date,
    products: list[str] | None = None,
    files: list[Path] | None = None,
) -> RunResult:
    """Compute or restate the margins of the closes from `start` to `end`, and keep the rest."""
    workspace, period = Workspace.find(home), Backfill(start, end, tuple(products or ()))
    with alert_on_failure(workspace), workspace.locked():
        run = load_backfill_request(workspace, files or [], period)
        warn_of_replaced_margins(run.published, run.scope)
        return run_pipeline(run, files or [])
