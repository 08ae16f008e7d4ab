"""Write the jobs' results to the store. No reader sees them until a version names them."""

from dataclasses import dataclass, field, replace

from expectations.findings import Finding
from tasks.errors import UsageError
from tasks.fingerprints import checkpoint_fingerprint
from tasks.log import log
from tasks.publish.results import ComputedProducts, ProductResult
from tasks.run.caches import pack, unpack
from tasks.run.jobs import Planned, Planner
from tasks.scope import NO_DAY, RunScope
from tasks.store.changes import TableWriter, is_whole, rewrite_format_1, stage_changes
from tasks.validate.delays import LastPrice, check_delays

_SLOW_REVIEW_SECONDS = 20


@dataclass
class Staging:
    """The results so far of a run's products."""

    planner: Planner
    writer: TableWriter
    results: dict[str, ProductResult] = field(default_factory=dict)

    @classmethod
    def start(cls, planner: Planner) -> "Staging":
        store, parent = planner.run.store, planner.run.parent
        tables = parent.tables if parent else {}
        if parent and parent.format == 1:
            tables = rewrite_format_1(store, tables)
        staging = cls(planner, TableWriter(store, tables))
        for code in filter(planner.is_up_to_date, planner.codes):
            last = planner.published[code].last_price
            staging.results[code] = ProductResult(code, [], LastPrice(*last), NO_DAY)
        return staging

    def _checkpoint_label(self, code: str) -> str:
        """Of all that the product's result depends on."""
        planner, parent = self.planner, self.planner.run.parent
        return checkpoint_fingerprint(
            planner.fingerprints.get(code),
            parent and (parent.version, parent.published_at, parent.flow_run),
            [
                replace(planner.inputs.new[n], passed_over=None)
                for n in planner.new_rows.get(code, ())
            ],
            *(planner.run.scope.backfill, planner.run.scope.review_only, planner.run.reviews),
        )

    def _add(self, result: ProductResult) -> None:
        if result.changes:
            self.writer.add(result.code, result.changes)
        self.results[result.code] = replace(result, changes={})

    def resume(self) -> list[Planned]:
        """Take up what an interrupted run of the same work finished, and plan the rest."""
        run, resumed = self.planner.run, []
        waiting = [code for code in self.planner.codes if code not in self.results]
        for code in waiting if run.checkpoints.path.is_dir() else ():
            result = unpack(run.checkpoints.read(code, self._checkpoint_label(code)))
            if result and is_whole(run.store, result.changes):
                self._add(result)
                resumed.append(code)
        if resumed:
            log.info("Resuming: an earlier run had finished %d product(s)", len(resumed))
        return [self.planner.plan(code) for code in waiting if code not in self.results]

    def stage(self, batch: list[Planned], results: list[ProductResult]) -> None:
        """A product that took long gets a checkpoint, so that a rerun can skip it."""
        run, quick = self.planner.run, {product.code for product in batch if product.recent}
        for result in sorted(results, key=lambda result: result.code):
            code = result.code
            if result.needs_whole_ledger or code in self.results:
                continue
            changes = stage_changes(run.store, result.changes)
            if result.daily_state:
                run.staged_states.write(code, result.daily_state)
            if result.fit_cache:
                run.fit_caches.write(code, result.fit_cache)
            staged = replace(result, changes=changes, daily_state=None, fit_cache=None)
            if staged.state and code not in quick:
                run.checkpoints.write(code, pack(self._checkpoint_label(code), staged))
            self._add(staged)

    def finish(self) -> ComputedProducts:
        """Write the last files, and make the checks that need all the products."""
        run, results = self.planner.run, [self.results[code] for code in self.planner.codes]
        findings = self.planner.inputs.findings + [f for r in results for f in r.findings]
        if not run.scope.review_only:
            gone = run.published.keys() - run.settings.all_products.keys()
            findings += [_retired(code) for code in sorted(gone) if run.scope.covers(code)]
            if not any(finding.critical or finding.check == "retired" for finding in findings):
                _require_prices(run.scope, self.planner.codes, sorted(self.planner.inputs.options))
            last_prices = {r.code: r.last_price for r in results if r.last_price}
            findings += check_delays(run.settings.all_products, run.scope, last_prices)
        return ComputedProducts(results, findings, self.writer.finish())


def _retired(code: str) -> Finding:
    message = f"{code} is no longer defined in the settings. Its tables stay as they were."
    return Finding("warning", "retired", "kept", code, None, None, None, message)


def _require_prices(scope: RunScope, codes: list[str], with_options: list[str]) -> None:
    for code in scope.backfill.products if scope.backfill else ():
        if code not in codes:
            raise UsageError(f"There are no prices of {code} on or before {scope.as_of}.")
    if with_options and not codes:
        raise UsageError(
            f"There are options on {', '.join(with_options)}, but no futures yet, and a first"
            " version needs futures. Name a file of futures too, or put both files in the inbox."
        )
    if not codes:
        raise UsageError(f"There are no prices on or before {scope.as_of}.")


def advise_on_slow_review(results: list[ProductResult]) -> None:
    if (seconds := sum(result.review_seconds or 0 for result in results)) > _SLOW_REVIEW_SECONDS:
        log.warning(
            "The review of the whole history took %.0f s of computing. To leave it out of daily"
            ' runs, set every = "week" or "month" under [review] in marginflow.toml. Margins,'
            " coverage, the monitor, the checks and accounts stay daily.",
            seconds,
        )
