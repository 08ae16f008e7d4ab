import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

from riskmodels.contracts.calendars import business_days
from riskmodels.contracts.expiry import DaysBefore
from riskmodels.contracts.listing import list_contracts
from riskmodels.contracts.products import PRODUCTS, Product
from tests.markets import prices_of


def expiry(product, contract):
    return str(product.last_trading_days(np.array([contract], dtype="datetime64[M]"))[0])


@pytest.mark.parametrize(
    ("code", "prefix", "first_year"),
    [
        ("CL", "CL", 2004),
        ("BRN", "LCO", 2004),
        ("HO", "HO", 2004),
        ("NG", "NG", 2004),
        ("RB", "RB", 2006),
    ],
)
def test_expiries_equal_the_samples_table(wheel, code, prefix, first_year):
    table = json.loads(wheel.read("risktools/data/expiry_table.json"))
    theirs = {row["Last.Trade"] for row in table if row["tick.prefix"] == prefix}
    months = np.arange("2003-06", "2023-06", dtype="datetime64[M]")
    ours = set(PRODUCTS[code].last_trading_days(months).astype(str))

    def within(days):
        return {day for day in days if first_year <= int(day[:4]) <= 2022}

    assert len(within(ours)) >= 12 * (2023 - first_year)
    assert within(ours) == within(theirs)


@pytest.mark.parametrize(
    ("code", "contract", "day"),
    [
        ("CL", "2020-05", "2020-04-21"),  # The 25th is a Saturday: three days before Friday.
        ("CL", "2019-07", "2019-06-20"),  # The 25th is a Tuesday.
        ("CL", "2012-12", "2012-11-16"),  # An exception to the rule.
        ("HO", "2021-06", "2021-05-28"),  # The 31st is Memorial Day.
        ("NG", "2020-05", "2020-04-28"),
        ("CL", "1984-01", "1983-12-16"),  # The last rows of Quandl's files of these two.
        ("CL", "1984-02", "1984-01-18"),
        ("GO", "2021-03", "2021-03-11"),  # The 14th is a Sunday.
        ("ZC", "1997-03", "1997-03-19"),  # These four are in the corn and soybean files.
        ("ZC", "2011-09", "2011-09-14"),
        ("ZS", "1995-01", "1995-01-20"),
        ("ZS", "2011-08", "2011-08-12"),
        ("ZW", "2024-12", "2024-12-13"),  # The 15th is a Sunday.
        ("FTSE", "2020-12", "2020-12-18"),
        ("FTSE", "2008-03", "2008-03-20"),  # The third Friday is Good Friday.
        ("BRN", "2016-02", "2016-01-14"),  # Brent expired twice in January 2016.
        ("BRN", "2016-03", "2016-01-29"),
        ("BRN", "2020-02", "2019-12-30"),  # Not on the eve of New Year.
        ("BRN", "2020-10", "2020-08-28"),  # The 31st settles, but is an English bank holiday.
    ],
)
def test_known_last_trading_days(code, contract, day):
    assert expiry(PRODUCTS[code], contract) == day


def test_a_users_rule_counts_on_its_own_holidays_and_months():
    rule = DaysBefore(business_days=2, day=14)
    product = Product("GO", "Gasoil", 100, months="HM", expiry=rule, holidays=(date(2021, 6, 11),))
    assert expiry(product, "2021-03") == "2021-03-11"  # The 14th is a Sunday.
    assert expiry(product, "2021-06") == "2021-06-09"
    assert expiry(product, "2021-04") == "NaT"


@pytest.mark.parametrize(
    ("code", "day", "settles"),
    [
        ("CL", "2018-12-05", True),
        ("CL", "2025-01-09", True),
        ("HO", "1980-11-04", False),  # Election day.
        ("CL", "2001-09-13", False),
        ("ZC", "2001-09-13", True),
        ("CL", "2022-06-20", False),
        ("BRN", "2020-08-31", True),
        ("BRN", "2012-10-29", True),
        ("BRN", "2012-04-06", False),
        ("BRN", "2026-12-25", False),
    ],
)
def test_settlement_days(code, day, settles):
    assert PRODUCTS[code].settles_on(np.datetime64(day)) == settles


def test_a_packaged_calendar_can_be_named():
    assert not np.is_busday("2021-12-27", busdaycal=business_days("LSE"))
    assert np.is_busday("2021-12-29", busdaycal=business_days("LSE"))


def test_a_stated_expiry_replaces_the_rule_only_from_its_own_date(wti):
    prices = prices_of(("2020-04-14", "2020-05", 20), ("2020-04-15", "2020-05", 20))
    listing = list_contracts(wti, prices.assign(expiry=pd.to_datetime([None, "2020-04-17"])), 1)
    may = listing.expiry[:, listing.contracts == np.datetime64("2020-05")]
    assert may.ravel().astype(str).tolist() == ["2020-04-21", "2020-04-17"]
