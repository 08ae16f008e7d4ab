"""The daily run: from price files to a published version and its report."""

import os
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run
from prefect.task_runners import ThreadPoolTaskRunner

from riskmodels.forecast.fitting import plan_fits
from riskmodels.forecast.forecasts import gather_forecasts
from tasks import steps
from tasks.errors import DataError
from tasks.progress import counted, log
from tasks.publishing import Outcome
from tasks.run import Run, begin_run
from tasks.staging import Update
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
    settings, models = run.settings, run.settings.fitted_models
    series = steps.build_series(settings, product.code, product.prices)
    curve, fits = series.curve, plan_fits(series.history, models)
    fitting = [steps.fit.submit(series, fit, settings.levels) for fit in fits]
    task = f"{product.code}: fitting {len(models)} model(s) on {len(curve.dates):,} days"
    results = (part for future in counted(fitting, task) for part in future.result())
    forecasts = gather_forecasts(curve, list(models), settings.levels, results)

    log.info("%s: backtesting, selecting and setting margins", product.code)
    # These hold the GIL, so on threads they would only slow each other.
    tables = steps.backtest(series, forecasts)
    tables["diagnostics"] = steps.diagnose(curve, settings.series.basis)
    comparison = steps.select(settings, series, forecasts)
    tables["margins"] = steps.set_margins(run, series, forecasts, comparison.champions)
    findings = steps.check_outputs(run, series, forecasts, tables["margins"], tables["backtests"])
    if any(found.critical for found in findings):
        return Update(product.code, findings)
    staged = steps.stage(run, product, curve, forecasts, comparison, tables)
    return Update(product.code, findings, staged)


@flow(name="daily-margins", persist_result=False, task_runner=ThreadPoolTaskRunner(os.cpu_count()))
def daily_margins(home: Path, files: list[Path] | None = None, as_of: date | None = None) -> Result:
    """Take in `files` and the inbox, and bring every table of the workspace up to `as_of`."""
    run = begin_run(Workspace.find(home), files or [], as_of)
    inputs = steps.ingest(run, files or [])
    log.info("Validating")
    market = steps.validate(run, inputs)
    inputs.rows.clear()
    updates = [_update(run, product) for product in market.changed]
    outcome = steps.publish(run, inputs, market, updates, flow_run.id)
    report = None
    if outcome.version and (outcome.published or not outcome.failed):
        report = steps.report(run.workspace, outcome.version, replace=outcome.published)
    if outcome.failed:
        raise ChecksFailed(Result(outcome, report))
    return Result(outcome, report)
