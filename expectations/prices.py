"""From rows as they were read to one checked price for each day and contract."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from expectations.findings import Finding
from expectations.runner import run_suite
from riskmodels.contracts.listing import as_days, as_months, contract_names, list_contracts
from riskmodels.contracts.products import Product

_KEY = ["product", "date", "contract"]
PRICE_COLUMNS = ["date", "product", "contract", "settle", "expiry", "volume", "open_interest"]


def _copies_of_the_day_before(ranked: pd.DataFrame) -> pd.Series:
    """For each row given by rank: whether its whole day repeats the previous day, rank for rank."""
    before = ranked.sort_values("date", kind="stable").groupby("nearby")["settle"].shift()
    return (ranked["settle"] == before.sort_index()).groupby(ranked["date"]).transform("all")


def _name_contracts(product: Product, rows: pd.DataFrame) -> pd.DataFrame:
    """Give rows that came by rank their contract, and every row its last trading day."""
    rows = rows.reset_index(drop=True)
    ranked = rows["nearby"].notna().to_numpy()
    depth = int(rows["nearby"].max()) if ranked.any() else 1
    listing = list_contracts(product, rows, depth)
    days, months = as_days(rows["date"]), as_months(rows["contract"])
    row, column = listing.locate(days, months)
    if ranked.any():
        # A copy that pads a closed day keeps the ranks of the day it copies, even past an expiry.
        copied = as_days(rows["date"][ranked][_copies_of_the_day_before(rows[ranked])])
        padded = np.isin(listing.dates, copied)
        on = np.where(padded, product.last_settlement_day(listing.dates), listing.dates)
        ranks = rows["nearby"][ranked].to_numpy(dtype=int)
        column[ranked] = listing.nearbys(on, depth)[row[ranked], ranks - 1]
    unknown = np.datetime64("NaT")
    return rows.assign(
        contract=contract_names(np.where(column >= 0, listing.contracts[column], unknown)),
        last_trading_day=np.where(column >= 0, listing.expiry[row, column], unknown),
        settlement_day=product.settles_on(days),
    )


def _without_replaced(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep each price from the latest run that gave one, with the value that it `corrects`."""
    rows = rows.assign(key=rows.groupby(_KEY).ngroup())
    newest = rows["version"] == rows.groupby("key")["version"].transform("max")
    replaced = rows[~newest].sort_values("version", kind="stable").groupby("key")["settle"].last()
    rows = rows[newest]
    before = rows["key"].map(replaced)
    return rows.assign(corrects=before.where(before != rows["settle"]))


def _closed_day_share(rows: pd.DataFrame) -> pd.Series:
    """On a closed day: its contracts, as a share of those of the last open day."""
    days = rows.groupby(["product", "date"]).agg(
        size=("key", "nunique"), is_open=("settlement_day", "first")
    )
    usual = days["size"].where(days["is_open"]).groupby("product").ffill()
    share = (days["size"] / usual).mask(days["is_open"]).rename("share")
    return rows.join(share, on=["product", "date"])["share"]


def _measure(rows: pd.DataFrame) -> pd.DataFrame:
    same_key = rows.groupby("key")
    first = same_key["settle"].transform("first")
    later = same_key.cumcount() > 0
    finite = np.isfinite(rows["settle"])
    stated = rows.dropna(subset="expiry").sort_values("date", kind="stable")
    earlier = stated.groupby(["product", "contract"])["expiry"].shift()
    return rows.assign(
        finite=finite,
        conflicts_with=first.where(later & finite & (first != rows["settle"])),
        repeated=later & (first == rows["settle"]),
        first_file=same_key["file"].transform("first"),
        first_line=same_key["line"].transform("first"),
        days_to_expiry=(rows["last_trading_day"] - rows["date"]).dt.days,
        earlier_expiry=earlier.where(earlier != stated["expiry"]),
        closed_day_share=_closed_day_share(rows),
    )


def check_prices(
    rows: pd.DataFrame, products: Mapping[str, Product], as_of: date | None = None
) -> tuple[pd.DataFrame, list[Finding]]:
    """The usable prices up to `as_of`, in order and with their `file` and `line`, and the findings.

    A row's `version` is the run that took its file in. A later run corrects an earlier one, while
    two prices within one run conflict.
    """
    findings: list[Finding] = []

    def passing(suite: str, table: pd.DataFrame, **parameters: object) -> pd.DataFrame:
        result = run_suite(suite, table, **parameters)
        findings.extend(result.findings)
        return table[result.usable]

    if as_of is not None:
        rows = rows[~(rows["date"] > pd.Timestamp(as_of))]
    rows = passing("rows", rows, products=list(products), product_list=", ".join(products))
    if len(rows):
        named = [_name_contracts(products[code], part) for code, part in rows.groupby("product")]
        rows = passing("contracts", pd.concat(named, ignore_index=True))
    if len(rows):
        rows = passing("prices", _measure(_without_replaced(rows)))
    return rows[[*PRICE_COLUMNS, "file", "line"]].sort_values(_KEY, ignore_index=True), findings
