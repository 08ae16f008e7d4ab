"""Check new price rows against the stored ones, to get one price for each day and contract."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from expectations.columns import as_categories, concat_tables, constant, run_boundaries
from expectations.decisions import Decision, apply_decisions
from expectations.findings import Finding
from expectations.market import measure_market
from expectations.runner import run_suite
from riskmodels.contracts.products import Product
from tasks.validate.closed_days import measure_closed_days
from tasks.validate.contracts import resolve_contracts
from tasks.validate.ledger import STORED, merge_ledger

PRICES = [
    "date",
    "product",
    "contract",
    "settle",
    "expiry",
    "volume",
    "open_interest",
    "file",
    "line",
]
_LEDGER = [*PRICES, "nearby", "corrects"]
_CARRIED = [*_LEDGER, "source", "settle_blank", "contract_text", "settle_text"]


class CheckedPrices(NamedTuple):
    """The result of the checks. Both tables are sorted by product, day and delivery month."""

    ledger: pd.DataFrame
    """The latest row for each day and contract, usable or not. The next run starts from it."""
    prices: pd.DataFrame
    """The prices that passed the checks."""
    findings: list[Finding]


def _expiry_measures(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """Compare each stated expiry with the contract's previous one, and with the expiry rule."""
    stated = rows["expiry"].notna().to_numpy()
    if not stated.any():
        return {"earlier_expiry": rows["expiry"], "days_from_rule": constant(np.nan, rows.index)}
    given = rows.loc[stated, ["product", "contract", "expiry", "expiry_by_rule"]]
    before = given.groupby(["product", "contract"])["expiry"].shift()
    earlier, from_rule = rows["expiry"].copy(), pd.Series(np.nan, rows.index)
    earlier[stated] = before.where(before != given["expiry"])
    from_rule[stated] = (given["expiry"] - given["expiry_by_rule"]) / pd.Timedelta(days=1)
    return {"earlier_expiry": earlier, "days_from_rule": from_rule}


def _compare_with_first(
    rows: pd.DataFrame, finite: pd.Series
) -> tuple[pd.Series, dict[str, object]]:
    """Flag each further row of a product, day and contract, and compare it with the first row.

    Such rows are adjacent.
    """
    key = rows["key"].to_numpy()
    if (key[1:] != key[:-1]).all():
        never = constant(False, rows.index)
        return never, {
            "conflicts_with": constant(np.nan, rows.index),
            "repeated": never,
            "first_file": rows["file"],
            "first_line": rows["line"],
        }
    starts = run_boundaries(key)
    first_row = np.repeat(starts[:-1], np.diff(starts))
    is_extra_row = (first_row != np.arange(len(rows))) & rows["rejected"].isna()
    first_settle = rows["settle"].take(first_row).set_axis(rows.index)
    agrees = (first_settle == rows["settle"]) | rows["rounded"]
    return is_extra_row, {
        "conflicts_with": first_settle.where(is_extra_row & finite & ~agrees),
        "repeated": is_extra_row & agrees,
        "first_file": rows["file"].array.take(first_row),
        "first_line": rows["line"].to_numpy()[first_row],
    }


def _measure(rows: pd.DataFrame, products: Mapping[str, Product]) -> pd.DataFrame:
    """Add the columns that the `prices` suite checks."""
    blank, finite = rows["settle_blank"], np.isfinite(rows["settle"])
    is_extra_row, compared = _compare_with_first(rows, finite)
    return rows.assign(
        finite=finite | blank | rows["rejected"].notna(),
        never_priced=blank & rows["corrects"].isna() & rows["settlement_day"],
        withdraws=rows["corrects"].where(blank) if blank.any() else constant(np.nan, rows.index),
        replaces=rows["corrects"].mask(blank) if blank.any() else rows["corrects"],
        days_to_expiry=rows["days_left"].mask(blank) if blank.any() else rows["days_left"],
        **compared,
        **_expiry_measures(rows),
        **measure_closed_days(rows, ~(blank | is_extra_row), products),
    )


def check_prices(
    new: pd.DataFrame | None,
    ledger: pd.DataFrame | None,
    products: Mapping[str, Product],
    decisions: Sequence[Decision] = (),
) -> CheckedPrices:
    """Merge new rows into the ledger, and run the suites that check individual prices.

    The suites are `rows`, `contracts`, `prices` and `market`, and each sees only the rows that
    passed the one before. In `new`, the column `source` numbers the file that each row came from.
    """
    findings: list[Finding] = []

    def passing(suite: str, table: pd.DataFrame, kept: list[str], **given: object) -> pd.DataFrame:
        """Run a suite, collect its findings, and return the `kept` columns of the usable rows."""
        result = run_suite(suite, table, **given)
        findings.extend(result.findings)
        return table[kept] if result.usable.all() else table[kept][result.usable]

    parts = []
    if ledger is not None:
        texts = {"contract_text": ledger["contract"], "settle_text": ""}
        stored = ledger.assign(source=STORED, settle_blank=ledger["settle"].isna(), **texts)
        parts.append(as_categories(stored[_CARRIED]))
    if new is not None and len(new):
        new = new.assign(corrects=constant(np.nan, new.index))
        if decisions and (new["unit_fault"] != "").any():
            # A user who has accepted or rejected a price has settled the doubt about its unit.
            decided = np.any([decision.covers(new) for decision in decisions], axis=0)
            new["unit_fault"] = new["unit_fault"].astype("str").mask(decided, "")
        parts.append(passing("rows", new, _CARRIED, products=list(products)))
    rows = prices = concat_tables(parts) if parts else pd.DataFrame(columns=_LEDGER)
    if len(rows):
        rows = resolve_contracts(rows, products)
        rows = prices = passing("contracts", rows, list(rows))
    if len(rows):
        rows = merge_ledger(apply_decisions(rows, decisions))
        prices = passing(
            "prices", _measure(rows, products), [*_LEDGER, "accepted", "days_to_expiry"]
        )
        prices = prices[priced] if not (priced := prices["settle"].notna()).all() else prices
        key = rows["key"].to_numpy()
        if not (firsts := np.append(True, key[1:] != key[:-1])).all():
            rows = rows[_LEDGER][firsts]
    if len(prices):
        prices = passing("market", measure_market(prices, products), list(prices))
    return CheckedPrices(rows[_LEDGER], prices.reset_index(drop=True), findings)
