"""The last trading days of options, against published dates."""

import numpy as np
import pandas as pd
import pytest

from riskmodels.contracts.options import underlying_months
from riskmodels.contracts.products import MONTH_CODES, PRODUCTS
from tasks.settings.schema import Settings
from tests.markets import shared_file

SETTINGS = Settings()


def expiries(code, months, settings=SETTINGS):
    months = np.array(months, "datetime64[M]")
    days = settings.option_spec(code).last_trading_days(settings.all_products[code], months)
    return days.astype(str).tolist()


def differences(code, months, days):
    found = expiries(code, list(months))
    return {m: (ours, d) for m, ours, d in zip(months, found, days, strict=True) if ours != d}


# From the tests of QuantConnect's Lean, which follow CME's calendars.
@pytest.mark.parametrize(
    ("code", "month", "day", "future"),
    [
        ("NG", "2020-12", "2020-11-24", "2020-12"),
        ("GC", "2020-12", "2020-11-24", "2020-12"),
        ("ZN", "2020-12", "2020-11-20", "2020-12"),
        ("ZB", "2020-12", "2020-11-20", "2020-12"),
        ("ZF", "2026-01", "2025-12-26", "2026-03"),
        ("ZM", "2025-11", "2025-10-24", "2025-12"),
        ("ZL", "2025-12", "2025-11-21", "2025-12"),
        ("KE", "2026-01", "2025-12-26", "2026-03"),
        ("NQ", "2026-03", "2026-03-20", "2026-03"),
        ("ES", "2016-01", "2016-01-15", "2016-03"),
    ],
)
def test_a_months_option_has_its_published_expiry_and_future(code, month, day, future):
    assert expiries(code, [month]) == [day]
    assert str(underlying_months(PRODUCTS[code], np.array([month], "datetime64[M]"))[0]) == future


def test_golds_option_avoids_a_friday_and_the_eve_of_a_holiday():
    # The fourth last business days are a Monday, the eve of Thanksgiving, and a Friday.
    assert expiries("GC", ["2022-04", "2021-12"]) == ["2022-03-28", "2021-11-23"]
    assert expiries("GC", ["2021-07"]) == ["2021-06-24"]


@pytest.mark.parametrize("code", ["CL", "ES"])
def test_options_expire_on_the_dates_listed_in_2019(code):
    table = pd.read_csv(shared_file("options/option_expiries_2019.csv"), dtype=str)
    table = table[table["symbol"].str.startswith(code)]
    months = [f"20{s[3:]}-{MONTH_CODES.index(s[2]) + 1:02}" for s in table["symbol"]]
    days = pd.to_datetime(table["yyyymmdd_option"]).astype(str)
    # The list is older than the holiday of 19 June, which moves July's options from 2022 on.
    newer = {f"{year}-07" for year in range(2022, 2030)} if code == "CL" else set()
    assert len(months) > 5 and differences(code, months, days).keys() == newer


def test_brents_options_expire_as_in_ices_table():
    table = pd.read_csv(shared_file("options/ice_brent_option_expiries.csv"), index_col=False)
    months = pd.to_datetime(table["CONTRACT SYMBOL"].str.strip('="'), format="%b%y")
    days = pd.to_datetime(table["OPTIONS LTD"]).astype(str)
    # The table is older than the move of England's holiday from 30 May to 2 June 2022.
    assert len(months) > 80
    assert differences("BRN", months.dt.strftime("%Y-%m"), days).keys() == {"2022-07"}


@pytest.mark.parametrize(("code", "exchange"), [("GE", "cme"), ("ZQ", "cbt")])
def test_rate_options_expire_as_in_cmes_settlements(code, exchange):
    table = pd.read_csv(shared_file(f"options/{exchange}_settle_2019-12-20.csv"), dtype=str)
    table = table[table["SecTyp"] == "OOF"].drop_duplicates("MMY")
    months = table["MMY"].str[:4] + "-" + table["MMY"].str[4:]
    assert len(months) > 10 and differences(code, months, table["LastTrdDt"]) == {}


def test_settings_define_options_and_change_the_built_in_ones():
    rule = {"weekday": "Friday", "nth": 2, "months_before": 1}
    settings = Settings(options={"products": {"kc": {"expiry": rule}, "CL": {"american": False}}})
    assert not SETTINGS.option_spec("KC").defined and settings.option_spec("KC").defined
    assert expiries("KC", ["2024-03"], settings) == ["2024-02-09"]
    assert not settings.option_spec("CL").american and settings.option_spec("CL").symbols == ("LO",)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"CLL": {}}, "no product 'CLL'"),
        ({"KC": {"symbols": ["lo"]}}, "LO is a symbol of the options on both"),
        ({"KC": {"expiry": {"nth": 2}}}, "options.products.KC: expiry.weekday is missing"),
    ],
)
def test_wrong_terms_are_refused(table, message):
    with pytest.raises(ValueError, match=message):
        Settings(options={"products": table})
