"""One product's settlements, arranged by day and contract, and its rollover P&L."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from riskmodels.arrays import BoolArray, DateArray, FloatArray, IntArray
from riskmodels.contracts.listing import Listing, as_days, as_months, list_row_contracts
from riskmodels.contracts.products import Product
from riskmodels.series.moves import Basis, move
from riskmodels.series.roll import AT_EXPIRY, Roll
from riskmodels.series.settled import Settled


@dataclass(frozen=True)
class Curve:
    """One product's settlements, by day and contract.

    Properties are by day and nearby rank unless they say otherwise. Row t of every array is known
    at the close of `dates[t]`. The "effective day" is the settlement day after a close, when the
    margins set at that close apply.
    """

    product: Product
    listing: Listing
    settlements: FloatArray
    depth: int
    roll: Roll = AT_EXPIRY

    @property
    def dates(self) -> DateArray:
        return self.listing.dates

    def closes_since(self, since: np.datetime64 | None) -> BoolArray:
        """Flag the closes on or after `since`; all of them if it is None."""
        return self.dates >= (self.dates[0] if since is None else since)

    @cached_property
    def effective(self) -> DateArray:
        """The settlement day after each close. It comes from the calendar, not from later data."""
        return self.product.next_settlement_day(self.dates)

    @cached_property
    def today(self) -> IntArray:
        """The contract, as a column of the listing, at each rank on the day of the close."""
        return self.listing.nearbys(self.dates, self.depth)

    @cached_property
    def tomorrow(self) -> IntArray:
        """The contract at each rank on the effective day."""
        return self.listing.nearbys(self.effective, self.depth)

    @cached_property
    def active_contract(self) -> IntArray:
        """The contract that each series holds. After an early roll it is later than `today`'s."""
        if self.roll == AT_EXPIRY or self.product.spot:
            return self.today
        ahead = self.roll.shorten(self.listing, self.product).nearbys(self.dates, self.depth)
        # If none of the later contracts has a price, the series do not roll early that day.
        priced = np.isfinite(self.by_nearby(self.settlements, ahead, np.nan)).any(axis=1)
        return np.where(np.reshape(priced, (-1, 1)), ahead, self.today)

    @cached_property
    def settle(self) -> FloatArray:
        return self.by_nearby(self.settlements, self.today, np.nan)

    @cached_property
    def _settled(self) -> Settled:
        return Settled(self.settlements)

    @cached_property
    def _earlier(self) -> IntArray:
        return self._settled.latest(self.active_contract, days_ago=1)

    @property
    def move_start(self) -> IntArray:
        """The row of the held contract's previous settlement, where its move starts; -1 if none."""
        return self._settled.row[self._earlier]

    def moves(self, basis: Basis) -> FloatArray:
        """The held contract's move since its own last settlement."""
        later = self.by_nearby(self.settlements, self.active_contract, np.nan)
        return move(later, self._settled.price[self._earlier], basis)

    @cached_property
    def pnl(self) -> FloatArray:
        return self.moves("pnl")

    @cached_property
    def last_price(self) -> FloatArray:
        """The latest settlement of the effective day's contract."""
        return self._settled.price[self._settled.latest(self.tomorrow)]

    def days_left(self, columns: IntArray, on: DateArray) -> FloatArray:
        """Calendar days from the given day of each row to the expiry of the given contracts."""
        expiry = np.take_along_axis(self.listing.expiry, columns, axis=1)
        return np.where(columns >= 0, (expiry - on[:, None]) / np.timedelta64(1, "D"), np.nan)

    @cached_property
    def day_numbers(self) -> IntArray:
        """For each close, the number of settlement days so far, including days without prices."""
        return np.busday_count(
            self.dates[0], self.dates + 1, busdaycal=self.product.settlement_days
        )

    @cached_property
    def pnl_days(self) -> FloatArray:
        """How many settlement days each P&L spans: more than 1 after a missing price."""
        count = self.day_numbers
        spans = np.maximum(count[:, None] - count[self.move_start], 1)
        return np.where(np.isnan(self.pnl), np.nan, spans)

    def repeats(self, columns: IntArray) -> IntArray:
        """How many settlements in a row have repeated the price of each of these contracts."""
        return self._settled.repeats[self._settled.latest(columns)]

    def repeats_by_contract(self) -> IntArray:
        """The same by day and contract; -1 where the contract has no settlement that day."""
        return self._settled.by_contract(self._settled.repeats, len(self.listing.contracts))

    @cached_property
    def padding(self) -> BoolArray:
        """Closed days on which no price moved. A vendor copied them to fill the calendar."""
        moved = (np.abs(self.pnl) > 0).any(axis=1)
        padding: BoolArray = ~moved & ~self.product.settles_on(self.dates)
        return padding

    def ever_settled(self, columns: IntArray) -> BoolArray:
        """Whether each of these contracts has had a settlement by its row's close."""
        return self._settled.latest(columns) >= 0

    @cached_property
    def in_scope(self) -> BoolArray:
        """The ranks that need a margin on the effective day.

        A rank is in scope if its contract has ever settled, or if the rank itself settled today.
        The second case covers an expiry day, when a file of ten ranks has no price yet for the
        contract that becomes the tenth.
        """
        seen = self.ever_settled(self.tomorrow)
        in_scope: BoolArray = (self.tomorrow >= 0) & (seen | np.isfinite(self.settle))
        return in_scope

    @staticmethod
    def by_nearby(by_contract: FloatArray, columns: IntArray, missing: float) -> FloatArray:
        """Turn values by day and contract into values by day and rank, for the given contracts."""
        return np.where(columns >= 0, np.take_along_axis(by_contract, columns, axis=1), missing)

    def on_grid(self, rows: pd.DataFrame, column: str) -> FloatArray:
        """Arrange a table's column by close and nearby. Every row must lie on the curve."""
        grid = np.full((len(self.dates), self.depth), np.nan)
        grid[np.searchsorted(self.dates, as_days(rows["as_of"])), rows["nearby"] - 1] = rows[column]
        return grid

    def margined(self, mask: BoolArray) -> pd.DataFrame:
        """The key columns of a forecast or margin, for each day and rank in `mask`."""
        rows, ranks = np.nonzero(mask)
        columns = self.tomorrow[rows, ranks]
        return pd.DataFrame(
            {
                "as_of": self.dates[rows],
                "effective": self.effective[rows],
                "product": self.product.code,
                "nearby": ranks + 1,
                **self.listing.describe(rows, columns),
            }
        )


def _depth_bound(product: Product, prices: pd.DataFrame) -> int:
    """A depth whose listing reaches the farthest contract of `prices`."""
    if product.spot:
        return 1
    farthest, last = as_months(prices["contract"]).max(), as_days(prices["date"]).max()
    years = (farthest - last.astype("datetime64[M]")).astype(int) // 12
    return max(int(years), 1) * len(product.months)


def _priced_depth(listing: Listing, settlements: FloatArray) -> int:
    """The highest rank that any contract has had since its first settlement; at least 1."""
    live = listing.expiry >= listing.dates[:, None]
    seen = np.logical_or.accumulate(np.isfinite(settlements), axis=0)
    return int(live.cumsum(axis=1).max(where=live & seen, initial=1))


def build_curve(
    product: Product,
    prices: pd.DataFrame,
    nearbys: int | Literal["all"] = 10,
    roll: Roll = AT_EXPIRY,
) -> Curve:
    """Build a curve from `date`, `contract`, `settle` and an optional `expiry`.

    `prices` must have at most one row for each date and contract. With `nearbys="all"`, the curve
    is just deep enough for every contract that has a price. Its depth then depends on later days,
    but a rank is out of scope until it has a price, and so changes nothing before that.
    """
    reach = _depth_bound(product, prices) if nearbys == "all" else nearbys
    days, months = as_days(prices["date"]), as_months(prices["contract"])
    listing = list_row_contracts(product, prices, days, months, reach)
    settlements = np.full(listing.expiry.shape, np.nan)
    cells = listing.locate(days, months)
    settlements[cells] = prices["settle"].to_numpy(dtype=float)
    depth = _priced_depth(listing, settlements) if nearbys == "all" else nearbys
    return Curve(product, listing, settlements, depth, roll)


def series_table(curve: Curve, since: np.datetime64 | None = None) -> pd.DataFrame:
    """One row for each day and nearby that settled. A contract's first settlement has no P&L."""
    settled = np.isfinite(curve.by_nearby(curve.settlements, curve.active_contract, np.nan))
    rows, ranks = np.nonzero(settled & curve.closes_since(since)[:, None])
    columns = curve.active_contract[rows, ranks]
    pnl = curve.pnl[rows, ranks]
    return pd.DataFrame(
        {
            "date": curve.dates[rows],
            "product": curve.product.code,
            "nearby": ranks + 1,
            **curve.listing.describe(rows, columns),
            "settle": curve.settlements[rows, columns],
            "pnl": pnl,
            "pnl_per_lot": np.round(pnl * curve.product.point_value, 6),
            "pnl_days": pd.array(curve.pnl_days[rows, ranks], dtype="Int64"),
        }
    )
