"""The steps that each product goes through, from its prices to its staged tables."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner

from flows.fitting import fit_runner
from riskmodels.forecast.fitting import NearbyForecasts
from riskmodels.forecast.forecasts import Forecasts, gather_forecasts
from tasks import steps
from tasks.modelling import Series, fit_jobs
from tasks.progress import counted, log
from tasks.run import Run
from tasks.settings.schema import Settings
from tasks.staging import Update
from tasks.validation import ProductPrices


class _Fitting(NamedTuple):
    product: ProductPrices
    series: Series
    futures: list[PrefectFuture[list[NearbyForecasts]]]


def _start_fits(runner: TaskRunner[Any], settings: Settings, product: ProductPrices) -> _Fitting:
    series = steps.build_series(settings, product.code, product.prices)
    futures = [steps.fit.submit_to(runner, job) for job in fit_jobs(settings, series)]
    return _Fitting(product, series, futures)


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
        "sensitivity": steps.sensitivity(run, series, margins),
        "diagnostics": steps.diagnose(series.curve, settings.series.basis),
    }
    findings = steps.check_outputs(settings, series, forecasts, margins, tables)
    if any(found.critical for found in findings):
        return Update(product.code, findings)
    staged = steps.stage(run, product, series.curve, forecasts, comparison, tables)
    return Update(product.code, findings, staged)


def update_products(run: Run, products: list[ProductPrices]) -> Iterator[Update]:
    """In their order. The next product's fits run while this one's margins are set."""
    if not products:
        return
    with fit_runner(run.settings.compute) as runner:
        started = (_start_fits(runner, run.settings, product) for product in products)
        fitting = next(started, None)
        while fitting:
            product, series = fitting.product, fitting.series
            forecasts, fitting = _gather(run.settings, fitting), next(started, None)
            yield _update(run, product, series, forecasts)
