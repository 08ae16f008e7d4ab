"""Decide which products' prices are fit for a margin, and which of those have anything new."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd

from expectations.curves import check_measures, measure_days, measure_delay, measure_history
from expectations.findings import Finding
from expectations.prices import check_prices
from tasks.errors import UsageError
from tasks.ingest.inputs import Inputs
from tasks.ingest.rows import read_rows
from tasks.modelling import curve_and_history
from tasks.parking import Parked
from tasks.run import Run
from tasks.settings.schema import Settings

# Checking takes about a kilobyte a row, and a fixed second for each batch.
BATCH_ROWS = 500_000


@dataclass(frozen=True)
class ProductPrices:
    code: str
    ledger: Parked
    prices: Parked
    last_day: pd.DataFrame
    """The prices of the last close."""
    fingerprint: str


@dataclass(frozen=True)
class Market:
    changed: list[ProductPrices]
    """The products that passed and differ from the version in force."""
    refused: set[str]
    findings: list[Finding]


def _refused(findings: list[Finding]) -> set[str]:
    return {found.product for found in findings if found.critical and found.product}


def _last_close(prices: pd.DataFrame) -> date:
    last: date = prices["date"].iloc[-1].date()
    return last


def _by_product(table: pd.DataFrame, refused: set[str]) -> dict[str, pd.DataFrame]:
    return {code: part for code, part in table.groupby("product") if code not in refused}


def _check_curves(
    settings: Settings, prices: dict[str, pd.DataFrame], *, whole: bool
) -> list[Finding]:
    """The checks of a `whole` history are left out for a file alone, which may be one day's."""
    days, histories = [], []
    for code, part in prices.items():
        curve, history = curve_and_history(settings, code, part)
        days.append(measure_days(curve, part, settings.checks.stale_days))
        histories += [measure_history(curve, history, part)] if whole else []
    limits = {**settings.checks.model_dump(), **settings.forecast.model_dump()}
    return check_measures("days", days, **limits) + check_measures("history", histories, **limits)


def _unpriced(ledgers: dict[str, pd.DataFrame], prices: dict[str, pd.DataFrame]) -> list[Finding]:
    firsts = [part.iloc[0] for code, part in ledgers.items() if code not in prices]
    return [
        Finding(
            "critical",
            "empty",
            "refused",
            row["product"],
            None,
            row["file"],
            int(row["line"]),
            f"{row['product']} has no usable price.",
        )
        for row in firsts
    ]


def _stored_rows(run: Run) -> tuple[dict[str, int], list[Finding]]:
    """Of each published product that the settings still define, and a finding for each other."""
    counts, findings = Counter[str](), []
    for part in run.parent.tables["ledger"] if run.parent else ():
        if part.product and run.covers(part.product):
            counts[part.product] += part.rows
    for code in sorted(counts.keys() - run.settings.all_products.keys()):
        message = f"{code} is no longer defined in the settings. Its tables stay as they were."
        findings.append(Finding("warning", "retired", "kept", code, None, None, None, message))
        del counts[code]
    return counts, findings


def _batches(sizes: Mapping[str, int]) -> Iterator[list[str]]:
    batch: list[str] = []
    for code in sorted(sizes):
        if batch and sum(sizes[one] for one in (*batch, code)) > BATCH_ROWS:
            yield batch
            batch = []
        batch.append(code)
    if batch:
        yield batch


def _differs(run: Run, product: ProductPrices) -> bool:
    state = run.parent.products.get(product.code) if run.parent else None
    if run.backfill or state is None or state.fingerprint != product.fingerprint:
        return True
    return state.held and _last_close(product.last_day).isoformat() >= state.as_of


def _require_prices(run: Run, codes: Collection[str]) -> None:
    for code in run.backfill.products if run.backfill else ():
        if code not in codes:
            raise UsageError(f"There are no prices of {code} on or before {run.as_of}.")
    if not codes:
        raise UsageError(f"There are no prices on or before {run.as_of}.")


def _joined(tables: Iterable[pd.DataFrame | None]) -> pd.DataFrame | None:
    parts = list(tables)
    return pd.concat(parts, ignore_index=True) if parts else None


def _check_batch(
    run: Run, rows: pd.DataFrame | None, stored: pd.DataFrame | None, suspect: set[str]
) -> tuple[list[ProductPrices], list[Finding]]:
    ledger, prices, findings = check_prices(rows, stored, run.settings.all_products)
    refused = suspect | _refused(findings)
    ledgers, passed = _by_product(ledger, refused), _by_product(prices, refused)
    findings += _unpriced(ledgers, passed) + _check_curves(run.settings, passed, whole=True)
    refused = _refused(findings)
    products = [
        ProductPrices(
            code,
            Parked(ledgers[code]),
            Parked(part),
            part[part["date"] == part["date"].iloc[-1]],
            run.fingerprint(code, ledgers[code]),
        )
        for code, part in passed.items()
        if code not in refused
    ]
    return products, findings


def _check_delays(run: Run, passed: list[ProductPrices]) -> list[Finding]:
    as_of, today = run.as_of or max(_last_close(one.last_day) for one in passed), date.today()
    products = run.settings.all_products
    delays = (measure_delay(products[one.code], one.last_day, as_of, today) for one in passed)
    overdue = (d.assign(days_overdue=d["days_behind"] * run.hold_late) for d in delays)
    return check_measures("late", overdue, as_of=as_of)


def validate_inputs(run: Run, inputs: Inputs) -> Market:
    new = {code: parts for code, parts in inputs.rows.items() if not code or run.covers(code)}
    # A row that names no product could belong to any product in its file.
    suspect = {code for code, parts in new.items() if parts.keys() & new.get("", {}).keys()}
    stored, findings = _stored_rows(run)
    sizes = Counter(stored) + Counter(
        {code: sum(part.rows for part in parts.values()) for code, parts in new.items()}
    )
    passed: list[ProductPrices] = []
    findings = inputs.findings + findings
    for codes in _batches(sizes):
        rows = _joined(part.fetch() for code in codes for part in new.get(code, {}).values())
        ledger = _joined(run.published("ledger", code) for code in codes if code in stored)
        products, found = _check_batch(run, rows, ledger, suspect)
        passed, findings = passed + products, findings + found
    if not any(found.critical or found.check == "retired" for found in findings):
        _require_prices(run, sizes)
    findings += _check_delays(run, passed) if passed else []
    refused = sizes.keys() - {one.code for one in passed}
    return Market([one for one in passed if _differs(run, one)], refused, findings)


def check_file(
    path: Path, settings: Settings, product: str | None
) -> tuple[pd.DataFrame | None, list[Finding]]:
    """The usable prices of one file alone."""
    products = settings.all_products
    rows, findings = read_rows(path.name, path.read_bytes(), products, settings.ingest, product)
    if rows is None:
        return None, findings
    if product:
        wanted = rows["product"].str.upper() == product.upper()
        if not wanted.any():
            found = ", ".join(map(repr, rows["product"].unique()[:10]))
            raise UsageError(f"{path.name} has no rows of {product!r}, only of {found}.")
        rows = rows[wanted | (rows["product"] == "")]
    rows = rows.assign(source=0)
    ledger, prices, findings = check_prices(rows, None, products)
    refused = set(rows["product"]) if (rows["product"] == "").any() else _refused(findings)
    passed = _by_product(prices, refused)
    findings += _unpriced(_by_product(ledger, refused), passed)
    return prices, findings + _check_curves(settings, passed, whole=False)
