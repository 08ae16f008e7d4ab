"""The terms of the options on a future, and the built-in ones."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from riskmodels.arrays import DateArray, MonthArray
from riskmodels.contracts.calendars import business_days
from riskmodels.contracts.catalogue import CATALOGUE
from riskmodels.contracts.expiry import BeforeProduct, DaysBefore, ExpiryRule
from riskmodels.contracts.products import MONTH_CODES, PRODUCTS, Product

OptionModel = Literal["auto", "black", "bachelier"]
ASSUMED_TICK = 0.01
"""For options on a future whose own tick is not known."""


@dataclass(frozen=True)
class OptionSpec:
    """The terms of the options on one product."""

    american: bool = True
    paid: bool = True
    """Whether the premium is paid at once. Otherwise the option is settled daily, like a future."""
    tick: float = ASSUMED_TICK
    """The smallest step of a settlement, in the future's quoted unit."""
    model: OptionModel = "auto"
    symbols: tuple[str, ...] = ()
    """The exchange's codes for the monthly options, such as LO."""
    expiry: ExpiryRule | None = None
    """The last trading day of each month's option. With None, the prices must state it."""
    defined: bool = True
    """False if neither the catalogue nor the settings give the terms, so that they are assumed."""

    def last_trading_days(self, product: Product, months: MonthArray) -> DateArray:
        """When the option of each month expires. NaT where no rule says."""
        days = np.full(len(months), "NaT", dtype="datetime64[D]")
        if self.expiry is not None and not product.spot:
            known = ~np.isnat(months)
            calendar = business_days(product.expiry_calendar or product.calendar, product.holidays)
            days[known] = self.expiry(months[known], calendar)
        return days


def underlying_months(product: Product, months: MonthArray) -> MonthArray:
    """The future of each month's option: the first of the regular cycle, from that month on.

    So corn's option for February is on the March future.
    """
    cycle = np.array([MONTH_CODES.index(code) for code in product.months])
    ahead = (cycle - months.astype(np.int64)[:, None]) % 12
    found: MonthArray = months + ahead.min(axis=1)
    return found


def _is_holiday_eve(days: DateArray, calendar: np.busdaycalendar) -> np.ndarray:
    """Whether the next weekday is closed."""
    return ~np.is_busday(np.busday_offset(days, 1, "backward"), busdaycal=calendar)


def _day_before(days: DateArray, calendar: np.busdaycalendar) -> DateArray:
    earlier: DateArray = np.busday_offset(days, -1, "forward", busdaycal=calendar)
    return earlier


@dataclass(frozen=True)
class BrentOptionExpiry:
    """Three business days before the future, or four if that is the eve of Christmas or New Year."""

    product: Product

    def __call__(self, contracts: MonthArray, calendar: np.busdaycalendar) -> DateArray:
        days = BeforeProduct(self.product, 3)(contracts, calendar)
        new_year = (days.astype("datetime64[Y]") + 1).astype("datetime64[D]")
        eve = (days == _day_before(new_year, calendar)) | (
            days == _day_before(new_year - 7, calendar)
        )
        return np.where(eve, _day_before(days, calendar), days)


@dataclass(frozen=True)
class MetalOptionExpiry:
    """The fourth last business day of the month before, unless a Friday or a holiday's eve."""

    def __call__(self, contracts: MonthArray, calendar: np.busdaycalendar) -> DateArray:
        days = DaysBefore(4)(contracts, calendar)
        moved = np.is_busday(days, weekmask="Fri") | _is_holiday_eve(days, calendar)
        return np.where(moved, _day_before(days, calendar), days)


@dataclass(frozen=True)
class GrainOptionExpiry:
    """The last Friday at least two business days before the month before's last business day."""

    def __call__(self, contracts: MonthArray, calendar: np.busdaycalendar) -> DateArray:
        second_last = DaysBefore(2)(contracts, calendar)
        friday = np.busday_offset(second_last - 1, 0, "backward", weekmask="Fri")
        days: DateArray = np.busday_offset(friday, 0, "backward", busdaycal=calendar)
        return days


def _before_future(days: int) -> Callable[[Product], ExpiryRule | None]:
    return lambda product: BeforeProduct(product, days)


# Each product's terms, and its expiry rule given the future as the settings define it.
_BUILT_IN: Mapping[str, tuple[OptionSpec, Callable[[Product], ExpiryRule | None]]] = {
    "CL": (OptionSpec(tick=0.01, symbols=("LO",)), _before_future(3)),
    "BRN": (OptionSpec(paid=False, tick=0.01), BrentOptionExpiry),
    "NG": (OptionSpec(tick=0.001, symbols=("ON",)), lambda _: DaysBefore(4)),
    "GC": (OptionSpec(tick=0.1, symbols=("OG",)), lambda _: MetalOptionExpiry()),
    "ZC": (OptionSpec(tick=0.125, symbols=("OZC",)), lambda _: GrainOptionExpiry()),
    "ZS": (OptionSpec(tick=0.125, symbols=("OZS",)), lambda _: GrainOptionExpiry()),
    "ZW": (OptionSpec(tick=0.125, symbols=("OZW",)), lambda _: GrainOptionExpiry()),
    "ES": (OptionSpec(tick=0.05), _before_future(0)),
    "GE": (OptionSpec(tick=0.0025), _before_future(0)),
    "ZQ": (OptionSpec(tick=0.0025, symbols=("OZQ",)), _before_future(0)),
}


def default_option_spec(product: Product) -> OptionSpec:
    """The built-in terms of a product's options, or else the assumed ones: American, and paid."""
    if not product.built_in or product.code not in CATALOGUE:
        return OptionSpec(defined=False)
    # A user may have the product quoted in another unit, such as dollars for cents.
    factor = PRODUCTS[product.code].price_scale / product.price_scale
    if product.code not in _BUILT_IN or product.spot:
        tick = CATALOGUE[product.code].tick
        return OptionSpec(tick=tick * factor if tick else ASSUMED_TICK, defined=False)
    spec, rule = _BUILT_IN[product.code]
    return replace(spec, tick=spec.tick * factor, expiry=rule(product))
