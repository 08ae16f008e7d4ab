"""Rules for a contract's last trading day."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from riskmodels.arrays import DateArray, MonthArray


class ExpiryRule(Protocol):
    def __call__(self, contracts: MonthArray, calendar: np.busdaycalendar) -> DateArray:
        """The last trading day of each delivery month, counting the calendar's business days."""


@dataclass(frozen=True)
class DaysBefore:
    """Some business days before a set day of the delivery month, or of an earlier month.

    With `from_business_day`, a set day that is closed first moves back to a business day. The last
    business day of a month is one business day before day 1 of the next.
    """

    business_days: int
    day: int = 1
    months_before: int = 0
    from_business_day: bool = False

    def __post_init__(self) -> None:
        if not 1 <= self.day <= 28:
            raise ValueError("day must be from 1 to 28; count a month's end from day 1 of the next")
        if not 0 <= self.business_days <= 60:
            raise ValueError("business_days must be from 0 to 60")
        if not -12 <= self.months_before <= 12:
            raise ValueError("months_before must be from -12 to 12")

    def __call__(self, contracts: MonthArray, calendar: np.busdaycalendar) -> DateArray:
        anchor = (contracts - self.months_before).astype("datetime64[D]") + (self.day - 1)
        if self.from_business_day or self.business_days == 0:
            anchor = np.busday_offset(anchor, 0, roll="backward", busdaycal=calendar)
        days: DateArray = np.busday_offset(
            anchor, -self.business_days, "forward", busdaycal=calendar
        )
        return days


@dataclass(frozen=True)
class BrentExpiry:
    """ICE Brent: mid-month up to the 2016-02 contract, and a month's end from 2016-03."""

    def __call__(self, contracts: MonthArray, calendar: np.busdaycalendar) -> DateArray:
        fifteen_days_before = contracts.astype("datetime64[D]") - 15
        mid_month = np.busday_offset(fifteen_days_before, -1, roll="backward", busdaycal=calendar)
        # February's contract would end on the business day before New Year, so it ends one earlier.
        february = contracts.astype(np.int64) % 12 == 1
        month_end = np.where(
            february,
            DaysBefore(2, months_before=1)(contracts, calendar),
            DaysBefore(1, months_before=1)(contracts, calendar),
        )
        return np.where(contracts <= np.datetime64("2016-02"), mid_month, month_end)


@dataclass(frozen=True)
class ThirdFriday:
    """Of the delivery month, or the business day before it."""

    def __call__(self, contracts: MonthArray, calendar: np.busdaycalendar) -> DateArray:
        friday = np.busday_offset(contracts.astype("datetime64[D]"), 2, "forward", weekmask="Fri")
        days: DateArray = np.busday_offset(friday, 0, roll="backward", busdaycal=calendar)
        return days


@dataclass(frozen=True)
class Changed:
    """One rule up to a delivery month, and another from that month on."""

    before: ExpiryRule
    first_contract: str
    after: ExpiryRule

    def __call__(self, contracts: MonthArray, calendar: np.busdaycalendar) -> DateArray:
        early = contracts < np.datetime64(self.first_contract)
        return np.where(early, self.before(contracts, calendar), self.after(contracts, calendar))
