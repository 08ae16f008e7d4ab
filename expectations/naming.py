"""Find the contract that each row speaks of."""

import numpy as np
import pandas as pd

from riskmodels.arrays import DateArray, MonthArray
from riskmodels.contracts.listing import as_days, as_months, contract_names, list_contracts
from riskmodels.contracts.products import Product


def _copies_of_the_day_before(ranked: pd.DataFrame) -> pd.Series:
    """For each row given by rank: whether its whole day repeats the previous day, rank for rank."""
    before = ranked.sort_values("date", kind="stable").groupby("nearby")["settle"].shift()
    return (ranked["settle"] == before.sort_index()).groupby(ranked["date"]).transform("all")


def _expiring_on(product: Product, days: DateArray) -> MonthArray:
    """The contract whose expiry by rule is nearest; with no rule, that of the day's own month."""
    months = days.astype("datetime64[M]")
    around = np.arange(months.min() - 14, months.max() + 15)
    by_rule = product.last_trading_days(around)
    around, by_rule = around[~np.isnat(by_rule)], by_rule[~np.isnat(by_rule)]
    if product.expiry is None or not len(around):
        return months
    nearest: MonthArray = around[np.searchsorted(by_rule[:-1] + np.diff(by_rule) // 2, days)]
    return nearest


def name_contracts(product: Product, rows: pd.DataFrame) -> pd.DataFrame:
    """Give rows that came by rank their contract, and every row its last trading day.

    An expiry beside a rank says which contract is meant, whatever the rank would be by rule.
    """
    rows = rows.reset_index(drop=True)
    rows["contract"] = rows["contract"].mask(rows["nearby"].notna())
    if (dated := rows["nearby"].notna() & rows["expiry"].notna()).any():
        names = contract_names(_expiring_on(product, as_days(rows["expiry"][dated])))
        rows.loc[dated, "contract"] = names.to_numpy()
    ranked = rows["contract"].isna().to_numpy()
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
        expiry_by_rule=product.last_trading_days(listing.contracts)[column],
        settlement_day=product.settles_on(days),
    )
