"""Decide which products' prices are fit for a margin, and which of those have anything new."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd

from expectations.curves import check_measures, measure_days, measure_delay, measure_history
from expectations.findings import Finding
from expectations.prices import check_prices
from riskmodels.series.curve import Curve, build_curve
from riskmodels.series.history import History, build_history
from tasks.errors import UsageError
from tasks.ingest.inputs import Inputs, accepted
from tasks.ingest.rows import read_rows
from tasks.run import Run
from tasks.settings.schema import Settings


@dataclass(frozen=True)
class ProductPrices:
    code: str
    prices: pd.DataFrame
    fingerprint: str


@dataclass(frozen=True)
class Market:
    changed: list[ProductPrices]
    """The products that passed and differ from the version in force."""
    refused: set[str]
    findings: list[Finding]


def build_series(settings: Settings, code: str, prices: pd.DataFrame) -> tuple[Curve, History]:
    forecast = settings.forecast
    curve = build_curve(settings.all_products[code], prices, forecast.nearbys)
    stale_days = settings.checks.stale_days
    return curve, build_history(
        curve, forecast.min_history_days, stale_days, forecast.excluded_dates
    )


def _refused(findings: list[Finding], rows: pd.DataFrame) -> set[str]:
    """A bad row that names no product could belong to any product in its file."""
    critical = [found for found in findings if found.critical]
    unnamed = {found.file for found in critical if found.product is None}
    named = {found.product for found in critical if found.product is not None}
    return named | set(rows["product"][rows["file"].isin(unnamed)])


def _last_close(prices: pd.DataFrame) -> date:
    last: date = prices["date"].iloc[-1].date()
    return last


def _check_curves(settings: Settings, by_product: dict[str, pd.DataFrame]) -> list[Finding]:
    days, histories = [], []
    for code, prices in by_product.items():
        curve, history = build_series(settings, code, prices)
        days.append(measure_days(curve, prices, settings.checks.stale_days))
        histories.append(measure_history(curve, history, prices))
    limits = {**settings.checks.model_dump(), **settings.forecast.model_dump()}
    return check_measures("days", days, **limits) + check_measures("history", histories, **limits)


def _without_prices(rows: pd.DataFrame, priced: set[str], as_of: date | None) -> list[Finding]:
    """Products with no usable row. One that only starts after `as_of` is no fault."""
    findings = []
    for code, part in rows[~rows["product"].isin(priced)].groupby("product"):
        waits = as_of is not None and part["date"].min().date() > as_of and bool(priced)
        severity, action = ("warning", "kept") if waits else ("critical", "refused")
        message = f"{code} has no usable price" + (f" on or before {as_of}." if as_of else ".")
        file, line = part["file"].iloc[0], int(part["line"].iloc[0])
        findings.append(Finding(severity, "empty", action, code, None, file, line, message))
    return findings


def _differs(run: Run, product: ProductPrices) -> bool:
    state = run.parent.products.get(product.code) if run.parent else None
    if state is None or state.fingerprint != product.fingerprint:
        return True
    return state.held and _last_close(product.prices).isoformat() >= state.as_of


def validate_inputs(run: Run, inputs: Inputs) -> Market:
    if not inputs.rows:
        return Market([], set(), inputs.findings)
    products = run.settings.all_products
    rows = pd.concat(inputs.rows, ignore_index=True)
    prices, findings = check_prices(rows, products, run.as_of)
    refused = _refused(findings, rows)
    passed = {code: part for code, part in prices.groupby("product") if code not in refused}
    findings += _without_prices(rows[~rows["product"].isin(refused)], set(passed), run.as_of)
    findings += _check_curves(run.settings, passed)
    refused = _refused(findings, rows)
    passed = {code: part for code, part in passed.items() if code not in refused}

    if passed:
        as_of = run.as_of or max(map(_last_close, passed.values()))
        delays = (measure_delay(products[code], part, as_of) for code, part in passed.items())
        findings += check_measures("late", delays, as_of=as_of)
    taken = accepted(inputs, refused)
    candidates = (
        ProductPrices(code, part, run.fingerprint(code, taken, _last_close(part)))
        for code, part in passed.items()
    )
    changed = [product for product in candidates if _differs(run, product)]
    return Market(changed, refused, inputs.findings + findings)


def check_file(
    path: Path, settings: Settings, product: str | None
) -> tuple[pd.DataFrame | None, list[Finding]]:
    """The usable prices of one file alone. A day's file is fine here, however short."""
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
    prices, findings = check_prices(rows.assign(version=1), products)
    refused = _refused(findings, rows)
    findings += _without_prices(rows[~rows["product"].isin(refused)], set(prices["product"]), None)
    stale_days = settings.checks.stale_days
    days = (
        measure_days(build_curve(products[code], part, settings.forecast.nearbys), part, stale_days)
        for code, part in prices.groupby("product")
        if code not in refused
    )
    return prices, findings + check_measures("days", days, stale_days=stale_days)
