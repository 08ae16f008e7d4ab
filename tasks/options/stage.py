"""Bring the tables of options up to date with a run's new quotes, futures and interest rates."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from expectations.findings import Finding
from expectations.runner import checks_of
from riskmodels.contracts.listing import as_days
from tasks.errors import error_message
from tasks.fingerprints import next_revision, options_fingerprint
from tasks.ingest.compressed_frame import CompressedFrame
from tasks.options.interest_rates import first_changed_rate, rates_on
from tasks.options.merge import merge_quotes
from tasks.options.valuation import ValuedQuotes, value_quotes
from tasks.scope import ALL_DAYS, NO_DAY
from tasks.settings.schema import Settings
from tasks.store.changes import TableChange, TableWriter, table_change
from tasks.store.manifest import Part, ProductState
from tasks.store.schemas.options import PRODUCT_TABLES
from tasks.store.store import Store, sha256
from tasks.store.tables import read_table, write_table

_CONVENTIONS = ("american", "paid", "tick", "model", "defined")


class MarketVersion(NamedTuple):
    """The products, files and interest rates of a version, which need not be published."""

    products: Mapping[str, ProductState]
    tables: dict[str, list[Part]]
    rates: pd.DataFrame

    def market_hash(self, code: str) -> str:
        """Of the futures' prices and the rates, on which a product's options are valued."""
        state = self.products[code]
        rates = as_days(self.rates["date"]).tobytes() + self.rates["rate"].to_numpy().tobytes()
        return next_revision(state.ledger_hash, state.history_fingerprint, sha256(rates))


@dataclass(frozen=True)
class OptionsRequest:
    store: Store
    settings: Settings
    before: MarketVersion
    """The version in force when the run began."""
    after: MarketVersion
    """The same with the run's futures and rates."""
    new_rows: Mapping[str, Mapping[int, CompressedFrame]]
    prices_since: Mapping[str, np.datetime64]
    """By product, the first day on which the run may have changed its futures' prices."""
    afresh: bool = False
    """Whether to value every day again."""


@dataclass(frozen=True)
class ProductOptions:
    code: str
    options: dict[str, Any]
    revision: str
    """These two are for its `ProductState`."""
    changes: dict[str, TableChange] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    days: frozenset[date] = frozenset()
    """The days that were valued."""


@dataclass(frozen=True)
class StagedOptions:
    """What a version gains from the stage. The default is that of a run without options."""

    results: dict[str, ProductOptions] = field(default_factory=dict)
    tables: dict[str, list[Part]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    changed: bool = False
    """Whether the options alone need a new version."""

    def with_options(self, products: dict[str, ProductState]) -> dict[str, ProductState]:
        return products | {
            code: replace(products[code], options=result.options, options_revision=result.revision)
            for code, result in self.results.items()
            if code in products
        }

    def findings_that_stand(self, earlier: list[Finding]) -> list[Finding]:
        """The earlier findings about options on the days that were not valued again."""
        if not (earlier := [found for found in earlier if found.check.startswith("option-")]):
            return []
        lasting = checks_of("options") | {"option-definition"}

        def is_replaced(finding: Finding) -> bool:
            days = result.days if (result := self.results.get(finding.product or "")) else ()
            return finding.date in days if finding.date else bool(days)

        return [found for found in earlier if found.check in lasting and not is_replaced(found)]


def _conventions(settings: Settings, code: str) -> dict[str, Any]:
    spec = settings.option_spec(code)
    conventions = {name: getattr(spec, name) for name in _CONVENTIONS}
    return conventions | {"fingerprint": options_fingerprint(settings, code, conventions)}


def _needs_all_days(request: OptionsRequest, code: str, fingerprint: str) -> bool:
    """Whether the stored options were valued otherwise, or missed a change to their futures."""
    if request.afresh or (state := request.before.products.get(code)) is None:
        return request.afresh or code in request.after.products
    recorded = state.options.get("fingerprint"), state.options.get("market")
    return recorded != (fingerprint, request.before.market_hash(code))


def _first_change(request: OptionsRequest, code: str, new: list[pd.DataFrame]) -> np.datetime64:
    firsts = [request.prices_since.get(code, NO_DAY), *(as_days(r["date"]).min() for r in new)]
    rate = first_changed_rate(request.before.rates, request.after.rates)
    return min(firsts if rate is None else [*firsts, rate])


def _has_new_market(
    request: OptionsRequest, code: str, days: pd.Series, futures: pd.DataFrame, since: date
) -> pd.Series:
    """Which of `days` have another price of a future, or another rate, than they had before."""
    earlier = read_table(request.store, request.before, "prices", code, since=since)
    both = pd.concat([earlier, futures])[["date", "contract", "settle", "expiry"]]
    (old, old_dates), (new, new_dates) = (
        rates_on(version.rates, as_days(days), 0.0) for version in (request.before, request.after)
    )
    # A rate's date decides whether it is reported as missing or stale.
    other_rate = (old != new) | (old_dates.view(np.int64) != new_dates.view(np.int64))
    return days.isin(both.drop_duplicates(keep=False)["date"]) | other_rate


def _changes(
    request: OptionsRequest, code: str, valued: ValuedQuotes, days: pd.Series
) -> dict[str, TableChange]:
    """Replace the rows of `days`, and keep those of the days between them."""
    since, changes = days.min().date(), {}
    for name in PRODUCT_TABLES:
        stored = read_table(request.store, request.before, name, code, since=since)
        rows, kept = getattr(valued, name), stored[~stored["date"].isin(days)]
        if len(kept):
            rows = pd.concat([kept, rows.astype(kept.dtypes)]).sort_values("date", kind="stable")
        changes[name] = table_change(name, rows, code, since)
    return changes


def value_options(request: OptionsRequest, code: str) -> ProductOptions:
    """Value the days on which a product's quotes, futures or rate have changed.

    Nothing is read from before the first such day, so a new day's cost does not grow with history.
    """
    store, settings, state = request.store, request.settings, request.before.products.get(code)
    options, revision = _conventions(settings, code), state.options_revision if state else ""
    all_days = _needs_all_days(request, code, options["fingerprint"])
    options["market"] = request.after.market_hash(code) if code in request.after.products else ""
    new = [part.load() for part in request.new_rows.get(code, {}).values()]
    if (first := ALL_DAYS if all_days else _first_change(request, code, new)) == NO_DAY:
        return ProductOptions(code, options, revision)

    since = date.fromisoformat(str(first))
    stored = read_table(store, request.before, "option_prices", code, since=since)
    futures = read_table(store, request.after, "prices", code, since=since)
    quotes, changed_days = merge_quotes(stored, new)
    days = stored["date"].drop_duplicates()
    if not all_days:
        days = days[_has_new_market(request, code, days, futures, since)]
    if (days := pd.concat([days, changed_days]).drop_duplicates()).empty:
        return ProductOptions(code, options, revision)

    quotes = quotes[quotes["date"].isin(days)]
    valued = value_quotes(settings, code, quotes, futures, request.after.rates)
    content = int(pd.util.hash_pandas_object(quotes, index=False).sum())
    revision = next_revision(revision, options, content, str(days.min()), len(days))
    changes = _changes(request, code, valued, days)
    return ProductOptions(
        code, options, revision, changes, valued.findings, frozenset(days.dt.date)
    )


def stage_options(
    request: OptionsRequest, results: list[ProductOptions], findings: list[Finding]
) -> StagedOptions:
    """Write the changes to the store. No reader sees them until a version names them."""
    store, names = request.store, [*PRODUCT_TABLES, "interest_rates"]
    writer = TableWriter(
        store, {n: parts for n, parts in request.before.tables.items() if n in names}
    )
    for result in results:
        writer.add(result.code, result.changes)
    tables = writer.finish()
    if not request.after.rates.equals(request.before.rates):
        tables["interest_rates"] = write_table(store, "interest_rates", request.after.rates, None)
    return StagedOptions(
        {result.code: replace(result, changes={}) for result in results},
        tables,
        findings + [finding for result in results for finding in result.findings],
        changed=any(result.changes for result in results),
    )


def failure_finding(codes: Collection[str], error: Exception) -> Finding:
    message = (
        f"The options on {', '.join(codes)} were not valued, and their tables stay as they were."
        " The futures' margins are not affected. The next run tries again with the files in the"
        f" inbox; name any other file again. {error_message(error)}"
    )
    return Finding("critical", "options-failed", "refused", None, None, None, None, message)
