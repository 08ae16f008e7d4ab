"""Divide a run's products into jobs. A job carries all it needs, so it can run on any machine."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from tasks.fingerprints import ProductFingerprints, product_fingerprints
from tasks.ingest.compressed_frame import CompressedFrame
from tasks.ingest.inputs import Inputs
from tasks.run.daily_state import needs_all_forecasts, needs_whole_ledger
from tasks.run.request import Run
from tasks.scope import RunScope
from tasks.settings.schema import Settings
from tasks.software import code_hash
from tasks.store.manifest import ProductState
from tasks.store.tables import read_by_product, read_margins

# Rough seconds of one core, which only decide how the work is divided.
_NEW_DAY, _WHOLE_LEDGER, _REVIEW = 0.35, 0.6, 0.8
_FIT_A_ROW, _REVIEW_A_ROW = 6e-5, 3e-5
_SHORTEST_JOB, _LONGEST_JOB = 4.0, 20.0
"""Each job has a fixed cost of about a second for its checks. A long job needs more memory."""
_ROWS_A_YEAR = 250


@dataclass(frozen=True)
class ProductInput:
    code: str
    new_rows: list[CompressedFrame]
    suspect: bool
    published: ProductState | None
    fingerprints: ProductFingerprints | None
    """None if the settings do not define the product."""
    daily_state: bytes | None
    fit_cache: bytes | None = None
    recent: bool = False
    """Whether the daily state stands in for the published `ledger` and `margins`."""
    ledger: pa.Table | None = None
    margins: pd.DataFrame | None = None


@dataclass(frozen=True)
class Job:
    settings: Settings
    scope: RunScope
    reviews: bool
    keeps_forecasts: bool
    """Whether the review or the settings need the forecasts of the whole history."""
    afresh: bool
    """Whether to compute all rows of every table, whatever is published."""
    software: str
    products: list[ProductInput]


class Planned(NamedTuple):
    code: str
    recent: bool
    seconds: float


@dataclass(frozen=True)
class Planner:
    """Knows which of a run's products have work to do, and gathers what each job needs."""

    run: Run
    inputs: Inputs

    @cached_property
    def new_rows(self) -> dict[str, dict[int, CompressedFrame]]:
        rows, scope = self.inputs.rows, self.run.scope
        return {code: parts for code, parts in rows.items() if not code or scope.covers(code)}

    @cached_property
    def published(self) -> dict[str, ProductState]:
        """The published products that the run covers, and that the settings still define."""
        run, defined = self.run, self.run.settings.all_products
        return {c: s for c, s in run.published.items() if run.scope.covers(c) and c in defined}

    @cached_property
    def codes(self) -> list[str]:
        return sorted({*self.new_rows, *self.published})

    @cached_property
    def fingerprints(self) -> Mapping[str, ProductFingerprints]:
        return product_fingerprints(self.run.settings, self.codes)

    @cached_property
    def _keeps_forecasts(self) -> bool:
        return self.run.reviews or needs_all_forecasts(self.run.settings)

    def is_up_to_date(self, code: str) -> bool:
        state, scope = self.published.get(code), self.run.scope
        if state is None or code in self.new_rows or scope.backfill or not self.run.use_cache:
            return False
        if scope.review_only:
            return state.review_is_current
        return (
            state.fingerprint == self.fingerprints[code].of_tables(state.ledger_hash)
            and not state.held
            and (state.review_is_current or not self.run.reviews)
        )

    def _can_go_on_from_state(self, code: str) -> bool:
        run, state = self.run, self.published.get(code)
        return bool(
            state
            and run.use_cache
            and not (run.scope.backfill or state.held or self._keeps_forecasts)
            and not needs_whole_ledger(run.settings, code)
            and state.history_fingerprint == self.fingerprints[code].history
            and run.daily_states.has(code, self.fingerprints[code].fits + state.revision)
        )

    def plan(self, code: str, *, whole: bool = False) -> Planned:
        run, state = self.run, self.published.get(code)
        rows = sum(part.rows for part in self.new_rows.get(code, {}).values())
        if not whole and self._can_go_on_from_state(code):
            return Planned(code, True, _NEW_DAY + _FIT_A_ROW * rows)
        stored = (state.ledger_rows or 20 * 12 * _ROWS_A_YEAR) if state else 0
        folder = run.fit_caches if self._keeps_forecasts else run.daily_states
        cached = state and run.use_cache and folder.has(code, self.fingerprints[code].fits)
        seconds = _WHOLE_LEDGER + _FIT_A_ROW * (rows if cached else rows + stored)
        seconds += run.reviews * (_REVIEW + _REVIEW_A_ROW * (rows + stored))
        return Planned(code, False, seconds)

    def _input(self, code: str, recent: bool) -> ProductInput:
        run, prints, files = self.run, self.fingerprints.get(code), self.new_rows.get(code, {})
        daily_state = fit_cache = None
        if prints and run.use_cache:
            daily_state = run.daily_states.read(code, prints.fits)
            fit_cache = run.fit_caches.read(code, prints.fits) if self._keeps_forecasts else None
        # A row that names no product could belong to any product in its file.
        suspect = bool(files.keys() & self.new_rows.get("", {}).keys())
        published, rows = self.published.get(code), list(files.values())
        return ProductInput(code, rows, suspect, published, prints, daily_state, fit_cache, recent)

    def job(self, batch: list[Planned]) -> Job:
        run, products = self.run, {p.code: self._input(p.code, p.recent) for p in batch}
        stored = [p.code for p in batch if not p.recent and p.code in self.published]
        if run.parent and stored:
            for code, ledger in read_by_product(run.store, run.parent, "ledger", stored).items():
                margins = read_margins(run.store, run.parent, code)
                products[code] = replace(products[code], ledger=ledger, margins=margins)
        settings, afresh = run.settings.for_job(products), not run.use_cache
        whole, given = self._keeps_forecasts, list(products.values())
        return Job(settings, run.scope, run.reviews, whole, afresh, code_hash(), given)


def batches(planned: list[Planned], workers: int) -> Iterator[list[Planned]]:
    """Batches in the same order, several for each worker so that all finish at about one time."""
    total = sum(product.seconds for product in planned)
    limit = total / (4 * workers) if workers > 1 else total
    limit = min(max(limit, _SHORTEST_JOB), _LONGEST_JOB, total / workers) + 1e-9
    batch: list[Planned] = []
    for product in planned:
        if batch and sum(other.seconds for other in batch) + product.seconds > limit:
            yield batch
            batch = []
        batch.append(product)
    if batch:
        yield batch
