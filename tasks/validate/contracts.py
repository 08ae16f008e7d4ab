"""Work out which contract each price row belongs to, and when that contract expires."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from expectations.columns import as_columns, contract_column, for_each_product, months_in
from riskmodels.arrays import DateArray, MonthArray
from riskmodels.contracts.listing import as_days, list_row_contracts
from riskmodels.contracts.products import Product


def _copies_of_the_day_before(ranked: pd.DataFrame) -> pd.Series:
    """Flag rows given by nearby whose whole day repeats the previous day's prices."""
    before = ranked.sort_values("date", kind="stable").groupby("nearby")["settle"].shift()
    return (
        (ranked["settle"] == before.reindex(ranked.index)).groupby(ranked["date"]).transform("all")
    )


def _expiring_on(product: Product, days: DateArray) -> MonthArray:
    """Return the contract whose expiry by rule is nearest to each of `days`.

    For a product with no expiry rule, it is the contract that delivers in the day's own month.
    """
    months = days.astype("datetime64[M]")
    around = np.arange(months.min() - 14, months.max() + 15)
    by_rule = product.last_trading_days(around)
    around, by_rule = around[~np.isnat(by_rule)], by_rule[~np.isnat(by_rule)]
    if product.expiry is None or not len(around):
        return months
    nearest: MonthArray = around[np.searchsorted(by_rule[:-1] + np.diff(by_rule) // 2, days)]
    return nearest


def _resolve_product(
    product: Product, rows: pd.DataFrame, states_expiries: bool
) -> dict[str, NDArray[Any]]:
    """Resolve the contracts of one product's rows.

    If a row has both a nearby and an expiry date, the expiry date decides the contract.
    `expiry_by_rule` is needed only if the batch `states_expiries` to compare it with.
    """
    by_rank, days = rows["nearby"].notna().to_numpy(), as_days(rows["date"])
    months = np.where(by_rank, np.datetime64("NaT"), months_in(rows["contract"]))
    if (dated := by_rank & rows["expiry"].notna().to_numpy()).any():
        months[dated] = _expiring_on(product, as_days(rows["expiry"][dated]))
    ranked = np.isnat(months)
    depth = int(rows["nearby"].max()) if ranked.any() else 1
    listing = list_row_contracts(product, rows, days, months, depth)
    row, column = listing.locate(days, months)
    if ranked.any():
        rank_dates = listing.dates
        if not product.settles_on(rank_dates).all():
            # Some sources fill a closed day with a copy of the day before. The copy keeps that
            # day's nearbys, even if a contract expired in between.
            copied = days[ranked][_copies_of_the_day_before(rows[ranked])]
            rank_dates = np.where(
                np.isin(rank_dates, copied), product.last_settlement_day(rank_dates), rank_dates
            )
        ranks = rows["nearby"][ranked].to_numpy(dtype=int)
        column[ranked] = listing.nearbys(rank_dates, depth)[row[ranked], ranks - 1]
    seconds = "datetime64[s]"
    last_trading_day = np.where(column >= 0, listing.expiry[row, column], np.datetime64("NaT"))
    resolved = {
        "contract": np.append(contract_column(listing.contracts).codes, np.int16(-1))[column],
        "last_trading_day": last_trading_day.astype(seconds),
        "days_left": (last_trading_day - days) / np.timedelta64(1, "D"),
        "settlement_day": product.settles_on(listing.dates)[row],
    }
    if states_expiries:
        by_rule = product.last_trading_days(listing.contracts)
        resolved["expiry_by_rule"] = by_rule.astype(seconds)[column]
    return resolved


def resolve_contracts(rows: pd.DataFrame, products: Mapping[str, Product]) -> pd.DataFrame:
    """Give every row its contract and last trading day, and sort the rows by product."""
    product = rows["product"].cat.reorder_categories(sorted(rows["product"].cat.categories))
    rows = rows.assign(product=product)
    if (np.diff(codes := product.cat.codes.to_numpy()) < 0).any():
        rows = rows.take(np.argsort(codes, kind="stable"))
    needed = rows[["product", "date", "contract", "nearby", "settle", "expiry"]]
    stated = bool(rows["expiry"].notna().any())
    resolved = for_each_product(
        needed, lambda code, part: _resolve_product(products[code], part, stated)
    )
    contract = pd.Categorical.from_codes(resolved.pop("contract"), dtype=rows["contract"].dtype)
    return rows.assign(contract=contract, **as_columns(resolved, rows.index))
