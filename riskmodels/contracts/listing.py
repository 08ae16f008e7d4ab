"""Which contracts are live on each day, and in what order."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskmodels.arrays import DateArray, IntArray, MonthArray, latest_true
from riskmodels.contracts.products import SPOT, Product, delivers_in


def as_days(dates: pd.Series) -> DateArray:
    days: DateArray = dates.to_numpy().astype("datetime64[D]")
    return days


def as_months(contracts: pd.Series) -> MonthArray:
    """Delivery months from text such as `2020-05` or `spot`; NaT where there is none."""
    if isinstance(contracts.dtype, pd.CategoricalDtype):
        # The codes need no hashing. The last place is for the code -1, which means missing.
        codes, names = contracts.array.codes.astype(np.intp), contracts.dtype.categories
        used = np.zeros(len(names) + 1, dtype=bool)
        used[codes] = True
        places = np.flatnonzero(used[:-1])
        by_code = np.full(len(used), "NaT", dtype="datetime64[M]")
        by_code[places] = as_months(pd.Series(names[places]))
        return np.asarray(by_code.take(codes))
    codes, names = pd.factorize(contracts)
    distinct = [SPOT if name == "spot" else name for name in names.tolist()]
    months: MonthArray = np.array([*distinct, "NaT"], dtype="datetime64[M]")[codes]
    return months


def contract_names(months: MonthArray) -> pd.Series:
    """Text such as `2020-05` for each delivery month; missing for NaT."""
    distinct, codes = np.unique(months, return_inverse=True)
    names = pd.Series(np.where(distinct == SPOT, "spot", distinct.astype(str)), dtype="str")
    return names.mask(np.isnat(distinct)).take(codes).reset_index(drop=True)


def _places(ordered: DateArray, values: DateArray) -> IntArray:
    """Return `np.searchsorted(ordered, values)`, but faster, from a table of the whole span."""
    numbers = ordered.view(np.int64)
    table = np.searchsorted(numbers, np.arange(numbers[0], numbers[-1] + 2))
    wanted = values.astype(ordered.dtype, copy=False)
    return np.where(
        np.isnat(wanted), len(ordered), table.take(wanted.view(np.int64) - numbers[0], mode="clip")
    )


@dataclass(frozen=True)
class Listing:
    """A product's contracts in delivery order, with their expiries as known at each close.

    `expiry` has a row for each of `dates`, and a column for each of `contracts`.
    """

    dates: DateArray
    contracts: MonthArray
    expiry: DateArray

    def nearbys(self, on: DateArray, depth: int) -> IntArray:
        """By close and rank, the column of the contract that has that rank on the day `on`.

        `on` has one day for each close. A rank that has no live contract gets -1.
        """
        first = self.expiry[0]
        listed = np.flatnonzero(~np.isnat(first))
        if self.expiry.strides[0] == 0 and (first[listed][1:] >= first[listed][:-1]).all():
            # The expiries never change and are in order, so a binary search finds the front.
            places = np.searchsorted(first[listed], on)[:, None] + np.arange(depth)
            return np.asarray(np.append(listed, -1).take(places, mode="clip"))
        live = self.expiry >= on[:, None]
        ranks = live.cumsum(axis=1)
        rows, columns = np.nonzero(live & (ranks <= depth))
        nearby_columns = np.full((len(on), depth), -1)
        nearby_columns[rows, ranks[rows, columns] - 1] = columns
        return nearby_columns

    def describe(self, rows: IntArray, columns: IntArray) -> dict[str, pd.Series | DateArray]:
        """The `contract` and `expiry` columns of a table, for these cells of the listing."""
        expiry = self.expiry[rows, columns]
        return {
            "contract": contract_names(self.contracts[columns]),
            "expiry": np.where(expiry == SPOT, np.datetime64("NaT"), expiry),
        }

    def locate(self, dates: DateArray, contracts: MonthArray) -> tuple[IntArray, IntArray]:
        """Find the row of each date and the column of each contract. All must be in the listing."""
        return _places(self.dates, dates), _places(self.contracts, contracts)


def _distinct(values: DateArray) -> DateArray:
    """The distinct dates in order, without NaT. Most are repeats, so marking beats sorting."""
    values = values[~missing] if (missing := np.isnat(values)).any() else values
    if not len(numbers := values.view(np.int64)):
        return values
    first = numbers.min()
    seen = np.zeros(numbers.max() - first + 1, dtype=bool)
    seen[numbers - first] = True
    distinct: DateArray = (np.flatnonzero(seen) + first).view(values.dtype)
    return distinct


def _expiries_by_rule(
    product: Product, dates: DateArray, contracts: MonthArray, days: DateArray, months: MonthArray
) -> DateArray:
    """By date and contract. `days` and `months` are those of the price rows."""
    by_rule, shape = product.last_trading_days(contracts), (len(dates), len(contracts))
    if not product.serial_months:
        return np.broadcast_to(by_rule, shape)
    serial = delivers_in(contracts, product.serial_months) & ~delivers_in(contracts, product.months)
    known = np.broadcast_to(np.where(serial, np.datetime64("NaT"), by_rule), shape)
    if not (rows := np.isin(months, contracts[serial]) & ~np.isnat(days)).any():
        return known
    priced = np.zeros(shape, dtype=bool)
    priced[np.searchsorted(dates, days[rows]), np.searchsorted(contracts, months[rows])] = True
    return np.where(np.logical_or.accumulate(priced, axis=0), by_rule, known)


def list_contracts(product: Product, prices: pd.DataFrame, depth: int) -> Listing:
    """Build the listing for each `date` of `prices`, at least `depth` contracts ahead.

    If a row of `prices` states an `expiry`, it replaces the product's rule for that contract from
    the row's date on. A later statement therefore never changes an earlier day. Likewise, the
    contract of a serial month is listed from its first row on.
    """
    days, months = as_days(prices["date"]), as_months(prices["contract"])
    return list_row_contracts(product, prices, days, months, depth)


def list_row_contracts(
    product: Product, prices: pd.DataFrame, days: DateArray, months: MonthArray, depth: int
) -> Listing:
    """`list_contracts`, for a caller that already has each row's day and delivery month."""
    dates = _distinct(days)
    first, last = dates[[0, -1]].astype("datetime64[M]")
    years_ahead = depth // len(product.months) + 3
    span = np.arange(first - 13, last + 12 * years_ahead)
    contracts = np.union1d(np.array([SPOT]) if product.spot else span, _distinct(months))

    known = _expiries_by_rule(product, dates, contracts, days, months)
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
