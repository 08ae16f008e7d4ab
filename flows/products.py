"""The steps that each product goes through, from its prices to its staged tables."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner

from flows.fitting import fit_runner, result_of
from riskmodels.forecast.fitting import AFRESH, NearbyForecasts, Resumption
from riskmodels.forecast.forecasts import Forecasts, gather_forecasts
from riskmodels.forecast.resuming import join_forecasts, resume
from tasks import steps
from tasks.groundwork import Groundwork, load_groundwork, save_groundwork
from tasks.margining import calibrated_plans
from tasks.modelling import Series, fit_jobs, scenario_moves
from tasks.progress import counted, log
from tasks.run import Run
from tasks.settings.schema import Settings
from tasks.staging import Update
from tasks.validation import ProductPrices


class _Fitting(NamedTuple):
    product: ProductPrices
    series: Series
    earlier: Groundwork | None
    resumption: Resumption
    futures: list[PrefectFuture[list[NearbyForecasts]]]


def _start_fits(runner: TaskRunner[Any], run: Run, product: ProductPrices) -> _Fitting:
    series = steps.build_series(run.settings, product.code, product.prices.fetch())
    earlier, resumption = load_groundwork(run, product.code), AFRESH
    if earlier:
        resumption = resume(earlier.footing, series.footing, earlier.forecasts.trails)
    jobs = fit_jobs(run.settings, series, resumption)
    futures = [steps.fit.submit_to(runner, job) for job in jobs]
    return _Fitting(product, series, earlier, resumption, futures)


def _gather(settings: Settings, fitting: _Fitting) -> Forecasts:
    _, series, earlier, resumption, futures = fitting
    curve, models = series.curve, settings.needed_models
    days = curve.dates[resumption.close :]
    task = f"{curve.product.code}: fitting {len(models)} model(s) on {len(days):,} day(s)"
    task += f", from {days[0]}" if resumption.close else ""
    results = (part for future in counted(futures, task) for part in result_of(future))
    forecasts = gather_forecasts(curve, list(models), settings.needed_levels, results)
    if earlier and resumption.close:
        return join_forecasts(earlier.forecasts, forecasts, models, curve.dates, resumption)
    return forecasts


def _update(run: Run, fitting: _Fitting, needed: Forecasts) -> Update:
    """These steps hold the GIL, so on threads they would only slow each other."""
    settings, (product, series, earlier, _, _) = run.settings, fitting
    log.info("%s: backtesting, selecting and setting margins", product.code)
    forecasts = needed.first(len(settings.fitted_models), len(settings.levels))
    comparison = steps.select(settings, series, forecasts)
    plans, monitored = (earlier.plans, earlier.monitor) if earlier else ({}, None)
    margins = steps.set_margins(run, series, needed, comparison.champions, plans)
    monitor = steps.monitor(settings, series, margins, product.prices.fetch(), monitored)
    tables = {
        **steps.backtest(series, forecasts),
        **steps.compare_policies(settings, series, margins),
        "margins": margins.table,
        "monitor": monitor.table,
        "moves": scenario_moves(settings, series),
        "sensitivity": steps.sensitivity(run, series, margins),
        "diagnostics": steps.diagnose(series.curve, settings.series.basis),
    }
    findings = steps.check_outputs(settings, series, forecasts, margins, tables)
    if any(found.critical for found in findings):
        return Update(product.code, findings)
    staged = steps.stage(run, product, series.curve, forecasts, comparison, tables)
    groundwork = Groundwork(series.footing, needed, calibrated_plans(settings, margins), monitor)
    save_groundwork(run, product.code, groundwork)
    return Update(product.code, findings, staged)


def update_products(run: Run, products: list[ProductPrices]) -> Iterator[Update]:
    """In their order. The next product's fits run while this one's margins are set."""
    if not products:
        return
    with fit_runner(run.settings.compute) as runner:
        started = (_start_fits(runner, run, product) for product in products)
        fitting = next(started, None)
        while fitting:
            forecasts, following = _gather(run.settings, fitting), next(started, None)
            yield _update(run, fitting, forecasts)
            fitting = following
