"""What defines a product, and the built-in ones."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from riskmodels.arrays import BoolArray, DateArray, MonthArray
from riskmodels.contracts.calendars import business_days
from riskmodels.contracts.expiry import BrentExpiry, DaysBefore, ExpiryRule

MONTH_CODES = "FGHJKMNQUVXZ"
# A spot series is one contract, whose delivery and expiry never come.
SPOT = np.datetime64("2200-01")


@dataclass(frozen=True)
class Product:
    """A futures product. Without an `expiry` rule, the prices must bring their own expiries."""

    code: str
    name: str
    lot_size: float
    unit: str = "unit"
    currency: str = "USD"
    price_scale: float = 1.0
    """Currency per quoted price unit: 0.01 for a price in cents."""
    months: str = MONTH_CODES
    calendar: str = "weekdays"
    holidays: tuple[date, ...] = ()
    expiry: ExpiryRule | None = None
    expiry_calendar: str | None = None
    """The calendar that the rule counts on, where it is not the settlement calendar."""
    expiries: Mapping[str, date] = field(default_factory=dict)
    """Last trading days that depart from the rule, by delivery month."""
    spot: bool = False

    @property
    def point_value(self) -> float:
        """What one lot gains, in the currency, when the quoted price rises by 1."""
        return self.lot_size * self.price_scale

    @property
    def settlement_days(self) -> np.busdaycalendar:
        return business_days(self.calendar, self.holidays)

    def settles_on(self, days: DateArray) -> BoolArray:
        return np.is_busday(days, busdaycal=self.settlement_days)

    def next_settlement_day(self, days: DateArray) -> DateArray:
        return np.busday_offset(days, 1, roll="backward", busdaycal=self.settlement_days)

    def last_settlement_day(self, days: DateArray) -> DateArray:
        """Each day itself if it settles, else the settlement day before it."""
        return np.busday_offset(days, 0, roll="backward", busdaycal=self.settlement_days)

    def last_trading_days(self, contracts: MonthArray) -> DateArray:
        """Each contract's expiry; NaT for a month that is not listed or has no rule."""
        days = np.full(len(contracts), "NaT", dtype="datetime64[D]")
        if self.spot:
            return np.where(contracts == SPOT, SPOT, days)
        if self.expiry is not None:
            months = [MONTH_CODES.index(code) for code in self.months]
            listed = np.isin(contracts.astype(np.int64) % 12, months) & (contracts != SPOT)
            calendar = business_days(self.expiry_calendar or self.calendar, self.holidays)
            days[listed] = self.expiry(contracts[listed], calendar)
        for contract, day in self.expiries.items():
            days[contracts == np.datetime64(contract)] = day
        return days


def _nymex(
    code: str, name: str, lot_size: float, unit: str, rule: ExpiryRule, expiries: dict[str, str]
) -> Product:
    return Product(
        code,
        name,
        lot_size,
        unit,
        calendar="NYMEX",
        expiry=rule,
        expiry_calendar="CME_TradeDate",
        expiries={contract: date.fromisoformat(day) for contract, day in expiries.items()},
    )


_BUILT_IN = (
    _nymex(
        "CL",
        "NYMEX WTI crude oil",
        1_000,
        "bbl",
        DaysBefore(3, day=25, months_before=1, from_business_day=True),
        {
            "2005-12": "2005-11-18",
            "2006-12": "2006-11-17",
            "2007-12": "2007-11-16",
            "2008-01": "2007-12-18",
            "2011-12": "2011-11-18",
            "2012-12": "2012-11-16",
        },
    ),
    _nymex(
        "HO",
        "NYMEX heating oil",
        42_000,
        "gal",
        DaysBefore(1),
        {"2003-12": "2003-11-26", "2005-01": "2004-12-30"},
    ),
    _nymex("RB", "NYMEX RBOB gasoline", 42_000, "gal", DaysBefore(1), {}),
    _nymex(
        "NG",
        "NYMEX Henry Hub natural gas",
        10_000,
        "MMBtu",
        DaysBefore(3),
        {
            "2004-12": "2004-11-24",
            "2005-01": "2004-12-28",
            "2008-12": "2008-11-24",
            "2009-12": "2009-11-24",
            "2010-12": "2010-11-24",
            "2011-01": "2010-12-28",
        },
    ),
    Product(
        "BRN",
        "ICE Brent crude oil",
        1_000,
        "bbl",
        calendar="ICE-Europe",
        expiry=BrentExpiry(),
        expiry_calendar="England",
    ),
)

PRODUCTS: Mapping[str, Product] = {product.code: product for product in _BUILT_IN}
