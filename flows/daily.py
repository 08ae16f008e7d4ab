"""The daily run: from price files to a published version and its report."""

import os
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run
from prefect.task_runners import ThreadPoolTaskRunner

from riskmodels.forecast.fitting import join_forecasts, plan_fits
from tasks import steps
from tasks.errors import DataError
from tasks.progress import log
from tasks.publishing import Outcome, Update
from tasks.run import Run, begin_run
from tasks.validation import ProductPrices
from tasks.workspace import Workspace


@dataclass(frozen=True)
class Result:
    outcome: Outcome
    report: Path | None


class ChecksFailed(DataError):
    """Fails the flow run, after the products that passed have been published."""

    def __init__(self, result: Result) -> None:
        super().__init__("A critical check failed")
        self.result = result


def _update(run: Run, product: ProductPrices) -> Update:
    curve, history = steps.build_series(run.settings, product.code, product.prices)
    log.info(
        "%s: fitting, backtesting and margining %s days", product.code, f"{len(curve.dates):,}"
    )
    fits = plan_fits(history, run.settings.models)
    fitting = [steps.fit.submit(curve, history, fit, run.settings.levels) for fit in fits]
    forecasts = join_forecasts(future.result() for future in fitting)
    backtests = steps.backtest.submit(curve, forecasts)
    margins = steps.set_margins(run, curve, history, forecasts)
    findings = steps.check_outputs(run, curve, history, forecasts, margins)
    tables = {"forecasts": forecasts, "backtests": backtests.result(), "margins": margins}
    if any(found.critical for found in findings):
        return Update(product.code, findings)
    return Update(product.code, findings, steps.stage(run, product, curve, tables))


@flow(name="daily-margins", persist_result=False, task_runner=ThreadPoolTaskRunner(os.cpu_count()))
def daily_margins(home: Path, files: list[Path] | None = None, as_of: date | None = None) -> Result:
    """Take in `files` and the inbox, and bring every table of the workspace up to `as_of`."""
    run = begin_run(Workspace.find(home), files or [], as_of)
    inputs = steps.ingest(run.workspace, files or [], run.settings, run.parent)
    log.info("Validating")
    market = steps.validate(run, inputs)
    updates = [_update(run, product) for product in market.changed]
    outcome = steps.publish(run, inputs, market, updates, flow_run.id)
    report = None
    if outcome.version and (outcome.published or not outcome.failed):
        report = steps.report(run.workspace, outcome.version, replace=outcome.published)
    if outcome.failed:
        raise ChecksFailed(Result(outcome, report))
    return Result(outcome, report)
