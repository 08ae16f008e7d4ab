"""Which contracts are live on each day, and in what order."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskmodels.arrays import DateArray, IntArray, MonthArray, latest_true
from riskmodels.contracts.products import SPOT, Product


def as_days(dates: pd.Series) -> DateArray:
    days: DateArray = dates.to_numpy().astype("datetime64[D]")
    return days


def as_months(contracts: pd.Series) -> MonthArray:
    """Delivery months from text such as `2020-05` or `spot`; NaT where there is none."""
    codes, names = pd.factorize(contracts)
    distinct = [SPOT if name == "spot" else name for name in names]
    months: MonthArray = np.array([*distinct, "NaT"], dtype="datetime64[M]")[codes]
    return months


def contract_names(months: MonthArray) -> pd.Series:
    """Text such as `2020-05` for each delivery month; missing for NaT."""
    distinct, codes = np.unique(months, return_inverse=True)
    names = pd.Series(np.where(distinct == SPOT, "spot", distinct.astype(str)), dtype="str")
    return names.mask(np.isnat(distinct)).take(codes).reset_index(drop=True)


@dataclass(frozen=True)
class Listing:
    """Each contract's expiry as it was known at each close, with contracts in delivery order."""

    dates: DateArray
    contracts: MonthArray
    expiry: DateArray

    def nearbys(self, on: DateArray, depth: int) -> IntArray:
        """The column of the contract at each rank, on the day given for each close; else -1."""
        live = self.expiry >= on[:, None]
        ranks = live.cumsum(axis=1)
        rows, columns = np.nonzero(live & (ranks <= depth))
        found = np.full((len(on), depth), -1)
        found[rows, ranks[rows, columns] - 1] = columns
        return found

    def describe(self, rows: IntArray, columns: IntArray) -> dict[str, pd.Series | DateArray]:
        """The `contract` and `expiry` columns of a table."""
        expiry = self.expiry[rows, columns]
        return {
            "contract": contract_names(self.contracts[columns]),
            "expiry": np.where(expiry == SPOT, np.datetime64("NaT"), expiry),
        }

    def locate(self, dates: DateArray, contracts: MonthArray) -> tuple[IntArray, IntArray]:
        """The row and column of each pair of a date and a contract that the listing holds."""
        return np.searchsorted(self.dates, dates), np.searchsorted(self.contracts, contracts)


def list_contracts(product: Product, prices: pd.DataFrame, depth: int) -> Listing:
    """The listing on each `date` of `prices`, reaching at least `depth` contracts ahead.

    An `expiry` stated beside a `contract` replaces the product's rule from that row's date on, so a
    later statement never changes an earlier day.
    """
    days, months = as_days(prices["date"]), as_months(prices["contract"])
    dates = np.unique(days)
    first, last = dates[[0, -1]].astype("datetime64[M]")
    years_ahead = depth // len(product.months) + 3
    span = np.arange(first - 13, last + 12 * years_ahead)
    contracts = np.union1d(np.array([SPOT]) if product.spot else span, months[~np.isnat(months)])

    known = np.tile(product.last_trading_days(contracts), (len(dates), 1))
    if (
        "expiry" in prices
        and (given := prices["expiry"].notna().to_numpy() & ~np.isnat(months)).any()
    ):
        stated = np.full(known.shape, "NaT", dtype="datetime64[D]")
        cells = np.searchsorted(dates, days[given]), np.searchsorted(contracts, months[given])
        stated[cells] = as_days(prices["expiry"])[given]
        latest = latest_true(~np.isnat(stated))
        known = np.where(latest >= 0, np.take_along_axis(stated, latest, axis=0), known)
    return Listing(dates, contracts, known)
