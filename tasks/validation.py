"""Decide which products' prices are fit for a margin, and which of those have anything new."""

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
from tasks.run import Run
from tasks.settings.schema import Settings


@dataclass(frozen=True)
class ProductPrices:
    code: str
    ledger: pd.DataFrame
    prices: pd.DataFrame
    fingerprint: str


@dataclass(frozen=True)
class Market:
    changed: list[ProductPrices]
    """The products that passed and differ from the version in force."""
    refused: set[str]
    findings: list[Finding]


def _refused(findings: list[Finding], rows: pd.DataFrame | None) -> set[str]:
    """A row that names no product could belong to any product in its file."""
    refused = {found.product for found in findings if found.critical and found.product}
    if rows is not None:
        refused |= set(rows["product"][rows["source"].isin(rows["source"][rows["product"] == ""])])
    return refused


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


def _stored_ledger(run: Run) -> tuple[pd.DataFrame | None, list[Finding]]:
    """Of the published products that the settings still define, and a finding for each other."""
    ledgers, findings = [], []
    for code in filter(run.covers, run.parent.products if run.parent else ()):
        if code in run.settings.all_products:
            ledgers.append(run.published("ledger", code))
        else:
            message = f"{code} is no longer defined in the settings. Its tables stay as they were."
            findings.append(Finding("warning", "retired", "kept", code, None, None, None, message))
    return (pd.concat(ledgers) if ledgers else None), findings


def _differs(run: Run, product: ProductPrices) -> bool:
    state = run.parent.products.get(product.code) if run.parent else None
    if run.backfill or state is None or state.fingerprint != product.fingerprint:
        return True
    return state.held and _last_close(product.prices).isoformat() >= state.as_of


def _require_prices(run: Run, ledger: pd.DataFrame) -> None:
    for code in run.backfill.products if run.backfill else ():
        if code not in set(ledger["product"]):
            raise UsageError(f"There are no prices of {code} on or before {run.as_of}.")
    if ledger.empty:
        raise UsageError(f"There are no prices on or before {run.as_of}.")


def validate_inputs(run: Run, inputs: Inputs) -> Market:
    products = run.settings.all_products
    rows = pd.concat(inputs.rows, ignore_index=True) if inputs.rows else None
    if rows is not None and run.backfill and run.backfill.products:
        rows = rows[rows["product"].isin(["", *run.backfill.products])]
    stored, retired = _stored_ledger(run)
    ledger, prices, findings = check_prices(rows, stored, products)
    if not (findings or inputs.findings or retired):
        _require_prices(run, ledger)
    refused = _refused(findings, rows)
    ledgers, passed = _by_product(ledger, refused), _by_product(prices, refused)
    findings += _unpriced(ledgers, passed) + _check_curves(run.settings, passed, whole=True)
    refused = _refused(findings, rows)
    passed = {code: part for code, part in passed.items() if code not in refused}

    if passed:
        as_of, today = run.as_of or max(map(_last_close, passed.values())), date.today()
        delays = (
            measure_delay(products[code], part, as_of, today) for code, part in passed.items()
        )
        overdue = (d.assign(days_overdue=d["days_behind"] * run.hold_late) for d in delays)
        findings += check_measures("late", overdue, as_of=as_of)
    candidates = (
        ProductPrices(code, ledgers[code], part, run.fingerprint(code, ledgers[code]))
        for code, part in passed.items()
    )
    changed = [product for product in candidates if _differs(run, product)]
    return Market(changed, refused, inputs.findings + retired + findings)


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
    refused = _refused(findings, rows)
    passed = _by_product(prices, refused)
    findings += _unpriced(_by_product(ledger, refused), passed)
    return prices, findings + _check_curves(settings, passed, whole=False)
