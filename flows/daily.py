"""The daily run: from price files to a published version and its report."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import NamedTuple

from prefect import flow
from prefect.futures import PrefectFuture
from prefect.runtime import flow_run
from prefect.task_runners import ThreadPoolTaskRunner

from riskmodels.forecast.fitting import NearbyForecasts, plan_fits
from riskmodels.forecast.forecasts import Forecasts, gather_forecasts
from tasks import steps
from tasks.errors import DataError
from tasks.modelling import Series
from tasks.progress import counted, log
from tasks.publishing import Outcome
from tasks.run import Run, begin_run
from tasks.settings.schema import Settings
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


class _Fitting(NamedTuple):
    product: ProductPrices
    series: Series
    futures: list[PrefectFuture[list[NearbyForecasts]]]


def _start_fits(settings: Settings, product: ProductPrices) -> _Fitting:
    series = steps.build_series(settings, product.code, product.prices)
    fits = plan_fits(series.history, settings.needed_models)
    return _Fitting(product, series, [steps.fit.submit(settings, series, fit) for fit in fits])


def _gather(settings: Settings, fitting: _Fitting) -> Forecasts:
    curve, models = fitting.series.curve, list(settings.needed_models)
    task = f"{curve.product.code}: fitting {len(models)} model(s) on {len(curve.dates):,} days"
    results = (part for future in counted(fitting.futures, task) for part in future.result())
    return gather_forecasts(curve, models, settings.needed_levels, results)


def _update(run: Run, product: ProductPrices, series: Series, needed: Forecasts) -> Update:
    """These steps hold the GIL, so on threads they would only slow each other."""
    log.info("%s: backtesting, selecting and setting margins", product.code)
    settings = run.settings
    forecasts = needed.first(len(settings.fitted_models), len(settings.levels))
    comparison = steps.select(settings, series, forecasts)
    margins = steps.set_margins(run, series, needed, comparison.champions)
    tables = {
        **steps.backtest(series, forecasts),
        **steps.compare_policies(settings, series, margins),
        "margins": margins.table,
        "monitor": steps.monitor(settings, series, margins, product.prices),
        "sensitivity": steps.sensitivity(settings, series, margins),
        "diagnostics": steps.diagnose(series.curve, settings.series.basis),
    }
    findings = steps.check_outputs(settings, series, forecasts, margins, tables)
    if any(found.critical for found in findings):
        return Update(product.code, findings)
    staged = steps.stage(run, product, series.curve, forecasts, comparison, tables)
    return Update(product.code, findings, staged)


def _update_all(run: Run, products: list[ProductPrices]) -> Iterator[Update]:
    """The next product's fits run while this one's margins are set."""
    started = (_start_fits(run.settings, product) for product in products)
    fitting = next(started, None)
    while fitting:
        product, series, forecasts = fitting.product, fitting.series, _gather(run.settings, fitting)
        fitting = next(started, None)
        yield _update(run, product, series, forecasts)


@flow(name="daily-margins", persist_result=False, task_runner=ThreadPoolTaskRunner(os.cpu_count()))
def daily_margins(home: Path, files: list[Path] | None = None, as_of: date | None = None) -> Result:
    """Take in `files` and the inbox, and bring every table of the workspace up to `as_of`."""
    run = begin_run(Workspace.find(home), files or [], as_of)
    inputs = steps.ingest(run, files or [])
    log.info("Validating")
    market = steps.validate(run, inputs)
    inputs.rows.clear()
    updates = list(_update_all(run, market.changed))
    outcome = steps.publish(run, inputs, market, updates, flow_run.id)
    report = None
    if outcome.version and (outcome.published or not outcome.failed):
        report = steps.report(run.workspace, outcome.version, replace=outcome.published)
    if outcome.failed:
        raise ChecksFailed(Result(outcome, report))
    return Result(outcome, report)
