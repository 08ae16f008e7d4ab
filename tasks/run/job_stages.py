"""The stages of a job. Each hands every product of a batch to its stage's own function.

A Prefect task costs about as much as a product's new day, so a task covers the whole batch. A stage
sets its results on the products, and can be repeated.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from expectations.outputs import measure_forecasts
from riskmodels.contracts.listing import as_days
from riskmodels.margin.policies import POLICIES
from riskmodels.series.diagnostics import diagnostics_table
from tasks.backtest.models import backtest_models, select_models
from tasks.calibrate import analytics, margins, monitoring
from tasks.calibrate.policies import apply_policies
from tasks.errors import DataError
from tasks.fit.forecasts import fit_product, plan_fit_jobs, published_forecasts
from tasks.publish import check_outputs as output_checks
from tasks.publish.results import ProductResult
from tasks.run.caches import unpack
from tasks.run.daily_state import DailyState
from tasks.run.jobs import Job, ProductInput
from tasks.run.work import ProductWork
from tasks.scope import NO_DAY
from tasks.series.build import series_of
from tasks.software import code_hash
from tasks.validate.products import ProductRows, Recent, validate_products


class Sorted(NamedTuple):
    """A batch after a stage that may end a product's work early."""

    to_do: list[ProductWork]
    finished: list[ProductResult]


def _rows(product: ProductInput, state: DailyState | None) -> ProductRows:
    ledger, recent = product.ledger, None
    if product.recent and state and product.published:
        year = np.datetime64(product.published.as_of, "Y")
        ledger = state.ledger
        recent = Recent(state.earliest_change, year, product.published.ledger_hash)
    return ProductRows(product.code, product.new_rows, product.suspect, ledger, recent)


def validate(job: Job) -> Sorted:
    if job.software != code_hash():
        raise DataError(
            "A worker has another release of marginflow than this run. Install the same release on"
            " every worker, and run again."
        )
    states = {product.code: unpack(product.daily_state) for product in job.products}
    lost = [p.code for p in job.products if p.recent and states[p.code] is None]
    batch = [product for product in job.products if product.code not in lost]
    rows = [_rows(product, states[product.code]) for product in batch]
    result = Sorted([], [ProductResult(code, needs_whole_ledger=True) for code in lost])
    verdicts = validate_products(job.settings, rows) if rows else []
    for product, verdict in zip(batch, verdicts, strict=True):
        code, published, state = product.code, product.published, states[product.code]
        if verdict is None:
            result.finished.append(ProductResult(code, needs_whole_ledger=True))
            continue
        prices, findings, checked_since = verdict
        if prices is None or product.fingerprints is None:
            result.finished.append(ProductResult(code, findings))
            continue
        work = ProductWork(
            job,
            code,
            published,
            product.fingerprints,
            state.margins if product.recent else product.margins,
            state if state and published and state.revision == published.revision else None,
            product.recent,
            state and state.fits,
            product.fit_cache,
            *(prices, findings, checked_since),
        )
        if work.is_up_to_date:
            result.finished.append(ProductResult(code, findings, prices.last_price, checked_since))
        else:
            result.to_do.append(work)
    return result


def build_series(job: Job, products: list[ProductWork]) -> Sorted:
    result, outcomes = Sorted([], []), job.keeps_forecasts
    for p in products:
        earlier = p.state.fits.fit_inputs.history if p.recent and p.state else None
        if series := series_of(job.settings, p.prices, earlier, outcomes=outcomes):
            p.series = series
            result.to_do.append(p)
        else:
            result.finished.append(ProductResult(p.code, needs_whole_ledger=True))
    return result


def fit(job: Job, products: list[ProductWork]) -> None:
    settings, whole = job.settings, job.keeps_forecasts
    for p in products:
        needed = NO_DAY
        if whole:
            p.cache = unpack(p.packed_cache)
        else:
            curve, backfill = p.series.curve, job.scope.backfill
            needed = min(p.since, margins.first_close_needed(curve, p.published_margins, backfill))
        plan = plan_fit_jobs(settings, p.series, p.cache, needed)
        p.forecasts = fit_product(settings, plan)
        first = plan.resume_point.close - p.series.closes_before_curve
        forecasts = published_forecasts(settings, p.forecasts)
        parts = [measure_forecasts(p.series.curve, forecasts, first)]
        if p.cache:
            earlier = p.cache.doubtful
            parts.append(earlier[as_days(earlier["date"]) < p.series.curve.dates[first]])
        p.measured_forecasts = pd.concat(parts)


def select(job: Job, products: list[ProductWork]) -> None:
    for p in products:
        forecasts = published_forecasts(job.settings, p.forecasts)
        p.comparison = select_models(job.settings, p.series, forecasts)


def set_margins(job: Job, products: list[ProductWork]) -> None:
    settings = job.settings
    names = POLICIES if job.reviews else [settings.margin.policy]
    for p in products:
        champions = p.comparison.champions if p.comparison else pd.DataFrame()
        schedules = p.cache.schedules if p.cache else {}
        p.policies = apply_policies(settings, names, p.series, p.forecasts, champions, schedules)
        if job.scope.review_only and p.published_margins is not None:
            closes = p.series.curve.dates
            p.margins = margins.ProductMargins(p.published_margins, closes == closes[-1], NO_DAY)
        else:
            p.margins = margins.set_margins(
                settings, p.series, p.policies, p.published_margins, job.scope.backfill
            )


def monitor(job: Job, products: list[ProductWork]) -> None:
    for p in products:
        table, since = p.margins.table, min(p.since, p.margins.since)
        p.coverage = monitoring.measure_coverage(p.series, table, since)
        earlier = p.state.monitored if p.state else None
        p.monitored = monitoring.monitor_breaches(
            job.settings, p.series, table, p.prices.prices, earlier, since
        )


def backtest(job: Job, products: list[ProductWork]) -> None:
    for p in products:
        p.review_tables |= backtest_models(p.series, published_forecasts(job.settings, p.forecasts))


def compare_policies(job: Job, products: list[ProductWork]) -> None:
    for p in products:
        table = p.margins.table
        p.review_tables |= analytics.compare_policies(job.settings, p.series, p.policies, table)


def sensitivity(job: Job, products: list[ProductWork]) -> None:
    for p in products:
        p.review_tables |= analytics.margin_sensitivity(job.settings, p.series, p.margins)


def diagnose(job: Job, products: list[ProductWork]) -> None:
    for p in products:
        p.review_tables["diagnostics"] = diagnostics_table(
            p.series.curve, job.settings.series.basis
        )


def check_outputs(job: Job, products: list[ProductWork]) -> None:
    settings, measures = job.settings, []
    for p in products:
        backtests = p.review_tables.get("backtests")
        measures.append(
            output_checks.measure_models(settings, p.series, p.margins.table, backtests)
        )
        if not job.scope.review_only:
            inputs = p.policies[settings.margin.policy].margin_inputs
            of_margins = output_checks.measure_margins(
                settings, p.series, p.margins, inputs, p.monitored.table, p.coverage.year
            )
            measures += [{"forecasts": p.measured_forecasts}, of_margins]
    findings = output_checks.check_outputs(settings, measures)
    for p in products:
        p.findings = p.findings + findings.get(p.code, [])
