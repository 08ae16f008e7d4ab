"""The last stage of a job: each product's changes to its tables, its state, and its caches."""

from dataclasses import replace

import numpy as np
import pandas as pd

from expectations.outputs import doubtful_forecasts
from riskmodels.forecast.resume import FitInputs
from riskmodels.forecast.saved_states import save_states
from riskmodels.margin.reason_codes import ReasonCode
from riskmodels.margin.table import last_close
from riskmodels.series.moves_table import depth_in_scope
from tasks.calibrate.policies import calibrated_schedules
from tasks.fingerprints import next_revision
from tasks.fit.cache import FitCache
from tasks.fit.forecasts import published_forecasts
from tasks.publish.results import ProductResult
from tasks.publish.tabulate import (
    Changes,
    changes_since,
    price_and_forecast_changes,
    review_changes,
)
from tasks.run.caches import pack
from tasks.run.daily_state import CORRECTED_CLOSES, DailyState, recent_ledger, recent_margins
from tasks.run.jobs import Job
from tasks.run.work import ProductWork
from tasks.scope import ALL_DAYS, NO_DAY
from tasks.series.build import moves_rolled_at_expiry
from tasks.store.manifest import ProductState
from tasks.store.tables import margin_tables


def _fingerprint(p: ProductWork) -> str:
    """The fingerprint to record for the product.

    A backfill that does not reach the last close leaves that close's margins out of date. It
    records another fingerprint, so that the next run does not skip the product.
    """
    backfill, published, fingerprint = p.job.scope.backfill, p.published, p.fingerprint
    if not (backfill and published) or published.fingerprint == fingerprint:
        return fingerprint
    last = max(published.as_of, str(last_close(p.series.curve)))
    begins = str(backfill.start) <= last or published.as_of < last
    return fingerprint if begins and last <= str(backfill.end) else f"behind-{fingerprint}"


def _has_same_settings(p: ProductWork) -> bool:
    published = p.published
    return bool(
        published and published.fingerprint == p.fingerprints.of_tables(published.ledger_hash)
    )


def _review_stands_before(p: ProductWork) -> np.datetime64:
    """The day before which the published review's daily rows still hold."""
    published = p.published
    if not (published and published.review_stands_before and _has_same_settings(p)):
        return ALL_DAYS
    return min(np.datetime64(published.review_stands_before), p.since)


def _daily_state(p: ProductWork) -> ProductState:
    """The product's record in the manifest, before any review."""
    product, margins, published = p.series.curve.product, p.margins.table, p.published
    fingerprint, stands_before = _fingerprint(p), _review_stands_before(p)
    earlier = published.revision if published else ""
    return ProductState(
        as_of=f"{margins['as_of'].iloc[-1]:%Y-%m-%d}",
        held=bool(margins["reason_code"].iloc[-1] == ReasonCode.HELD),
        fingerprint=fingerprint,
        name=product.name,
        unit=product.unit,
        currency=product.currency,
        lot_size=product.lot_size,
        price_scale=product.price_scale,
        revision=next_revision(earlier, fingerprint, p.job.scope.backfill),
        history_fingerprint=p.fingerprints.history,
        ledger_hash=p.prices.ledger_hash,
        ledger_rows=_ledger_rows(p),
        last_price=list(p.prices.last_price),
        year_breaches=p.coverage.year.breaches,
        year_margins=p.coverage.year.observations,
        reviewed_to=published.reviewed_to if published else None,
        review_stands_before=None if stands_before == ALL_DAYS else str(stands_before),
        options_revision=published.options_revision if published else "",
        options=published.options if published else {},
    )


def _ledger_rows(p: ProductWork) -> int:
    older = (
        p.published.ledger_rows - len(p.state.ledger) if p.recent and p.published and p.state else 0
    )
    return older + len(p.prices.ledger)


def _daily_changes(p: ProductWork) -> tuple[Changes, int]:
    """The changes to the daily tables, and the number of nearbys in the table `moves`."""
    settings, curve, code = p.job.settings, p.series.curve, p.code
    forecasts = published_forecasts(settings, p.forecasts)
    changes = price_and_forecast_changes(p.prices, p.series, forecasts, p.since)

    # A nearby that is seen for the first time gets rows of `moves` for the whole history.
    depth = depth_in_scope(curve.in_scope)
    depth = max(depth, p.state.moves_depth) if p.recent and p.state else depth
    since = p.since if p.state and p.state.moves_depth == depth else ALL_DAYS
    if p.since != NO_DAY:
        moves = moves_rolled_at_expiry(settings, p.series, depth, since)
        changes |= changes_since(code, {"moves": moves}, since)

    if p.comparison and not p.job.reviews:
        # The margins follow the champion, so its table can't wait for the review.
        since = p.since if _has_same_settings(p) else ALL_DAYS
        changes |= changes_since(code, {"champions": p.comparison.champions}, since)

    since = ALL_DAYS if p.job.afresh else p.margins.since
    changes |= changes_since(code, margin_tables(p.margins.table), since)
    changes |= changes_since(code, {"coverage": p.coverage.table}, p.coverage.since)
    return changes | changes_since(code, {"monitor": p.monitored.table}, p.monitored.since), depth


def _with_review(p: ProductWork, state: ProductState) -> tuple[ProductState, Changes]:
    tables, close = dict(p.review_tables), last_close(p.series.curve)
    if p.comparison:
        names = ("champions", "league", "rolling_backtests")
        tables |= dict(zip(names, p.comparison, strict=True))
    # Rows that were made under other settings than the product's must not be added to later.
    stands = str(NO_DAY) if state.fingerprint == p.fingerprint else None
    reviewed = replace(
        state, reviewed_to=str(close), review_is_current=True, review_stands_before=stands
    )
    return reviewed, review_changes(p.code, tables, close, _review_stands_before(p))


def _fit_cache(p: ProductWork) -> FitCache:
    """Without the forecasts."""
    history = p.series.whole_model_history
    states = save_states(p.forecasts.filter_states, p.job.settings.models_to_fit)
    doubtful = doubtful_forecasts(p.measured_forecasts)
    return FitCache(FitInputs(history.dates, history, {}), states, doubtful)


def _packed_forecasts(p: ProductWork, fits: FitCache) -> bytes:
    schedules = {**(p.cache.schedules if p.cache and not p.job.reviews else {})}
    schedules |= calibrated_schedules(p.job.settings, p.policies)
    forecasts = replace(p.forecasts, filter_states={})
    whole = replace(fits, fit_inputs=p.series.fit_inputs, forecasts=forecasts, schedules=schedules)
    return pack(p.fingerprints.fits, whole)


def _packed_state(p: ProductWork, revision: str, fits: FitCache, moves_depth: int) -> bytes:
    curve = p.series.curve
    state = DailyState(
        revision,
        recent_ledger(p.job.settings, curve, p.prices.ledger),
        curve.dates[-CORRECTED_CLOSES:][0],
        recent_margins(p.margins.table),
        fits,
        p.monitored._replace(table=pd.DataFrame()),
        moves_depth,
    )
    return pack(p.fingerprints.fits + revision, state)


def _changes_nothing(p: ProductWork) -> bool:
    published = p.published
    return bool(
        published
        and p.since == p.margins.since == NO_DAY
        and published.fingerprint == _fingerprint(p)
        and (published.review_is_current or not p.job.reviews)
    )


def _result(p: ProductWork, review_seconds: float) -> ProductResult:
    job, published = p.job, p.published
    result = ProductResult(p.code, p.findings, p.prices.last_price, p.checked_since)
    if result.refused or (not job.scope.review_only and _changes_nothing(p)):
        return result
    fits, changes = _fit_cache(p), Changes()
    if job.scope.review_only and published:
        state = published
    else:
        state, (changes, depth) = _daily_state(p), _daily_changes(p)
        restated = bool(published and str(p.margins.since) <= published.as_of)
        packed = None if job.afresh else _packed_state(p, state.revision, fits, depth)
        result = replace(result, restated=restated, prices_since=p.since, daily_state=packed)
    if job.reviews:
        state, of_review = _with_review(p, state)
        changes, result = changes | of_review, replace(result, review_seconds=review_seconds)
    fit_cache = _packed_forecasts(p, fits) if job.keeps_forecasts and not job.afresh else None
    return replace(result, state=state, changes=changes, fit_cache=fit_cache)


def tabulate(job: Job, products: list[ProductWork], review_seconds: float) -> list[ProductResult]:
    """`review_seconds` is the time that the review of all these products took."""
    return [_result(product, review_seconds / len(products)) for product in products]
