"""The terms of the options on a future, and the built-in ones."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from riskmodels.arrays import BoolArray, DateArray, MonthArray
from riskmodels.contracts.calendars import business_days
from riskmodels.contracts.catalogue import CATALOGUE
from riskmodels.contracts.expiry import BeforeProduct, DaysBefore, ExpiryRule, NthWeekday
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
    other_symbols: tuple[str, ...] = ()
    """The codes of weekly and mid-curve options on the same terms, such as LO1."""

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


def _is_holiday_eve(days: DateArray, calendar: np.busdaycalendar) -> BoolArray:
    """Whether the next weekday is closed."""
    return ~np.is_busday(np.busday_offset(days, 1, "backward"), busdaycal=calendar)


def _day_before(days: DateArray, calendar: np.busdaycalendar) -> DateArray:
    earlier: DateArray = np.busday_offset(days, -1, "forward", busdaycal=calendar)
    return earlier


@dataclass(frozen=True)
class BrentOptionExpiry:
    """Three business days before the future, or four to avoid Christmas or New Year's Eve."""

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
class CbotOptionExpiry:
    """The last Friday at least two business days before the month before's last business day."""

    def __call__(self, contracts: MonthArray, calendar: np.busdaycalendar) -> DateArray:
        second_last = DaysBefore(2)(contracts, calendar)
        friday = np.busday_offset(second_last - 1, 0, "backward", weekmask="Fri")
        days: DateArray = np.busday_offset(friday, 0, "backward", busdaycal=calendar)
        return days


@dataclass(frozen=True)
class EurodollarOptionExpiry:
    """With the future in a quarterly month, and otherwise the Friday before the third Wednesday."""

    product: Product

    def __call__(self, contracts: MonthArray, calendar: np.busdaycalendar) -> DateArray:
        friday = NthWeekday("Wednesday", 3)(contracts, np.busdaycalendar()) - 5
        serial = np.busday_offset(friday, 0, "backward", busdaycal=self.product.settlement_days)
        quarterly = underlying_months(self.product, contracts) == contracts
        return np.where(quarterly, self.product.last_trading_days(contracts), serial)


def _weekly(root: str) -> tuple[str, ...]:
    return tuple(f"{root}{week}" for week in range(1, 6))


def _cme(tick: float, symbol: str, *others: str, rule: ExpiryRule | None = None) -> OptionSpec:
    return OptionSpec(tick=tick, symbols=(symbol,), other_symbols=others, expiry=rule)


_METAL, _CBOT, _THIRD_FRIDAY = MetalOptionExpiry(), CbotOptionExpiry(), NthWeekday("Friday", 3)
_BUILT_IN: Mapping[str, OptionSpec] = {
    "CL": _cme(0.01, "LO", *_weekly("LO")),
    "BRN": OptionSpec(paid=False, tick=0.01),
    "NG": _cme(0.001, "ON", *_weekly("ON"), rule=DaysBefore(4)),
    "GC": _cme(0.1, "OG", *_weekly("OG"), rule=_METAL),
    "SI": _cme(0.001, "SO", *_weekly("SO"), rule=_METAL),
    "HG": _cme(0.0005, "HXE", rule=_METAL),
    "ZC": _cme(0.125, "OZC", *_weekly("ZC"), rule=_CBOT),
    "ZS": _cme(0.125, "OZS", *_weekly("ZS"), rule=_CBOT),
    "ZW": _cme(0.125, "OZW", *_weekly("ZW"), rule=_CBOT),
    "KE": _cme(0.125, "OKE", rule=_CBOT),
    "ZM": _cme(0.05, "OZM", rule=_CBOT),
    "ZL": _cme(0.005, "OZL", rule=_CBOT),
    "ZF": _cme(1 / 128, "OZF", *_weekly("ZF"), rule=_CBOT),
    "ZN": _cme(1 / 64, "OZN", *_weekly("ZN"), rule=_CBOT),
    "ZB": _cme(1 / 64, "OZB", *_weekly("ZB"), rule=_CBOT),
    "ES": _cme(0.05, "ES", rule=_THIRD_FRIDAY),
    "NQ": _cme(0.05, "NQ", rule=_THIRD_FRIDAY),
    "GE": _cme(0.0025, "GE", "GE0", "GE2", "GE3", "GE4", "GE5"),
    "ZQ": _cme(0.0025, "OZQ"),
}
# These rules count from the future's last trading day, which a user's settings may change.
_FROM_FUTURE: Mapping[str, Callable[[Product], ExpiryRule]] = {
    "CL": lambda product: BeforeProduct(product, 3),
    "BRN": BrentOptionExpiry,
    "GE": EurodollarOptionExpiry,
    "ZQ": BeforeProduct,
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
    spec, follow = _BUILT_IN[product.code], _FROM_FUTURE.get(product.code)
    return replace(spec, tick=spec.tick * factor, expiry=follow(product) if follow else spec.expiry)
