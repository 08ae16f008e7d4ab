from datetime import date

import pytest

from riskmodels.stress.scenarios import currency_factors, price_change
from tasks.ingest.prices.read import RefusedFile
from tasks.ingest.scenarios import read_scenarios
from tasks.settings.schema import Settings

SETTINGS = Settings()
HEADER = "scenario,factor,product,contract,nearby,shock,unit,start,end\n"


def read(*lines, header=HEADER):
    return read_scenarios("s.csv", (header + "\n".join(lines)).encode(), SETTINGS)


def test_the_most_specific_line_moves_a_contract_and_nearbys_are_interpolated():
    [scenario] = read(
        *("A,price,all,,,-1%", "a,price,cl,,,-10,percent", "A,curve,CL,,1,-30%"),
        *("A,price,CL,,5,-4,absolute", "A,price,CL,Sep 20,,2,points"),
    ).scenarios

    def change(code, contract, nearby, price):
        return price_change(scenario, code, contract, nearby, price)[0]

    assert change("NG", "2020-08", 1, 2) == pytest.approx(-0.02)
    assert change("CL", "2020-08", 1, 40) == pytest.approx(-12)
    assert change("CL", "2020-08", 1, -40) == pytest.approx(-12)
    assert change("CL", "2020-09", 2, 40) == 2
    assert change("CL", "2020-10", 3, 40) == pytest.approx((-12 - 4) / 2)
    assert change("CL", "2021-01", 6, 40) == pytest.approx(-4)


def test_each_pair_moves_as_its_line_says():
    [scenario] = read(
        "A,fx,EUR/GBP,,,5%", "A,fx,USDJPY,,,25%", "A,fx,EUR/USD,,,-0.11,absolute"
    ).scenarios
    factors = currency_factors(scenario.of("fx"), lambda *_: 1.1)
    assert factors == pytest.approx({"USD": 1, "JPY": 0.8, "EUR": 0.9, "GBP": 0.9 / 1.05})


def test_a_period_is_a_day_a_month_or_a_range():
    found = read(
        "A,2020-04-20,", "B,2020-02,", "C,13/03/2020,16/03/2020", header="scenario,start,end\n"
    )
    assert [scenario.period for scenario in found.scenarios] == [
        (date(2020, 4, 20), date(2020, 4, 20)),
        (date(2020, 2, 1), date(2020, 2, 29)),
        (date(2020, 3, 13), date(2020, 3, 16)),
    ]


def test_every_faulty_line_is_named():
    causes = {
        "A,price,CL,,,-0.3": "has no unit",
        "A,price,CL,,,-3%,absolute": "can't be in absolute and percent",
        "A,prise,CL,,,-3%": "Did you mean 'price'",
        "A,price,WTII,,,-3%": "no product 'WTII'",
        "A,price,,,,-3%": "no product",
        "A,price,CL,3,,-3%": "not a contract month",
        "A,price,CL,,0,-3%": "not a nearby",
        "A,price,CL,,,much": "not a shock",
        "A,rate,,,,1%": "100 bp",
        "A,volatility,CL,,,-100%": "above -100%",
        "A,volatility,CL,,2,10%": "can't name a contract",
        "A,fx,CL,,,10%": "not a currency",
        ",price,CL,,,-3%": "no scenario",
        "A,,,,,,,2020-03-09,2020-03-06": "is before",
        "A,price,NG,,,2%": "Line 2 already",
    }
    with pytest.raises(RefusedFile) as error:
        read("A,price,NG,,,1%", *causes)
    assert [finding.line for finding in error.value.findings] == list(range(3, 3 + len(causes)))
    for finding, cause in zip(error.value.findings, causes.values(), strict=True):
        assert cause in finding.message


def test_contradictory_rates_and_a_mistyped_column_are_refused():
    with pytest.raises(RefusedFile, match=r"line 3.*already move USD/EUR"):
        read("A,fx,EUR/USD,,,5%", "A,fx,USD/EUR,,,5%")
    with pytest.raises(RefusedFile, match="Did you mean 'contract'"):
        read("A,price,CL,2020-09,5%", header="scenario,factor,product,contracts,shock\n")


def test_a_percentage_that_a_spreadsheet_made_a_fraction_warns():
    [warning] = read("A,price,CL,,,-0.3,percent").warnings
    assert "If you mean -30%" in warning
