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


def _places(ordered: DateArray, values: DateArray) -> IntArray:
    """As `searchsorted` gives them, by a table over the span, which is ten times as quick."""
    numbers = ordered.view(np.int64)
    table = np.searchsorted(numbers, np.arange(numbers[0], numbers[-1] + 2))
    wanted = values.astype(ordered.dtype, copy=False)
    return np.where(
        np.isnat(wanted), len(ordered), table.take(wanted.view(np.int64) - numbers[0], mode="clip")
    )


@dataclass(frozen=True)
class Listing:
    """Each contract's expiry as it was known at each close, with contracts in delivery order."""

    dates: DateArray
    contracts: MonthArray
    expiry: DateArray

    def nearbys(self, on: DateArray, depth: int) -> IntArray:
        """The column of the contract at each rank, on the day given for each close; else -1."""
        first = self.expiry[0]
        listed = np.flatnonzero(~np.isnat(first))
        if self.expiry.strides[0] == 0 and (first[listed][1:] >= first[listed][:-1]).all():
            # The same on every day, and in order: a search does for a pass over every contract.
            places = np.searchsorted(first[listed], on)[:, None] + np.arange(depth)
            return np.asarray(np.append(listed, -1).take(places, mode="clip"))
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
        return _places(self.dates, dates), _places(self.contracts, contracts)


def _distinct(values: DateArray) -> DateArray:
    """In order, without NaT. Hashing is quicker than sorting, where most are repeats."""
    distinct: DateArray = pd.unique(values.view(np.int64)).view(values.dtype)
    return np.sort(distinct[~np.isnat(distinct)])


def list_contracts(product: Product, prices: pd.DataFrame, depth: int) -> Listing:
    """The listing on each `date` of `prices`, reaching at least `depth` contracts ahead.

    An `expiry` stated beside a `contract` replaces the product's rule from that row's date on, so a
    later statement never changes an earlier day.
    """
    days, months = as_days(prices["date"]), as_months(prices["contract"])
    dates = _distinct(days)
    first, last = dates[[0, -1]].astype("datetime64[M]")
    years_ahead = depth // len(product.months) + 3
    span = np.arange(first - 13, last + 12 * years_ahead)
    contracts = np.union1d(np.array([SPOT]) if product.spot else span, _distinct(months))

    known = np.broadcast_to(product.last_trading_days(contracts), (len(dates), len(contracts)))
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
