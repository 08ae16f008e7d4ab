import pytest

from tasks.errors import UnreadableFile
from tasks.ingest.exchange_rates import jump_warnings, read_exchange_rates
from tasks.ingest.prices.read import read_prices
from tasks.settings.ingest import IngestSettings
from tasks.settings.schema import Settings
from tests.markets import shared_file, zipped

HISTORY = """Date,USD,JPY,CYP,GBP,CHF,
2024-03-14,1.09,161.7,N/A,0.85,0.96,
2024-03-13,1.1,161.8,N/A,0.86,0.95,
"""
ONE_DAY = "Date, USD, JPY, GBP, CHF, \n14 March 2024, 1.09, 161.7, 0.85, 0.96, \n"
PLAIN = "date,base,currency,rate\n"


def on(rows, day):
    return rows[rows["date"] == day]


def read(content):
    raw = content.encode() if isinstance(content, str) else content
    return read_exchange_rates(raw, IngestSettings())


@pytest.mark.parametrize(
    ("content", "count"),
    [
        (HISTORY, 8),
        (zipped({"eurofxref-hist.csv": HISTORY}), 8),
        (ONE_DAY, 4),
        (PLAIN + "2024-03-14,eur,usd,1.09\n2024-03-14,EUR,EUR,1", 1),
        ("date,from,to,rate\n2024-03-14,EUR,USD,1.09", 1),
        ("date,pair,rate\n2024-03-14,EUR/USD,1.09", 1),
        ("Date;EURUSD;USDJPY\n14.03.2024;1,09;148,3", 2),
        ("date,USD per EUR\n2024-03-14,1.09", 1),
    ],
)
def test_every_layout_gives_the_dollars_that_a_euro_costs(content, count):
    rows = read(content)
    [rate] = on(rows, "2024-03-14").query("base == 'EUR' and currency == 'USD'")["rate"]
    assert (rate, len(rows)) == (1.09, count)


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("date,currency,rate\n2024-03-14,GBP,1.27", 1, "which currency is quoted in which"),
        ("date,GBP,EUR\n2024-03-14,1.27,1.09", 1, "which way"),
        ("date,USD,JPY,GBP\n2024-03-14,1.13,168,0.89", 1, "which way"),
        (PLAIN + "2024-03-14,USD,GBP,1.27", 2, "other way round"),
        (PLAIN + "2024-03-14,JPY,USD,148", 2, "other way round"),
        (PLAIN + "2024-03-14,EUR,USD,1.09\n2024-03-14,EUR,USD,1.1", 3, "two rates"),
        (PLAIN + "2024-03-14,EUR,USD,1.09\n2024-03-14,USD,EUR,1.09", 3, "1 divided by"),
        (PLAIN + "2024-03-14,EUR,USD,0", 2, "above 0"),
        (PLAIN + "2024-03-14,EUR,USD,1,09", 2, "more cells"),
        (PLAIN + "2024-03-14,EUR,USD,1.09\n2024-02-30,EUR,USD,1.1", 3, "not a date"),
        (HISTORY.replace("161.8", "161,8"), 3, "more cells"),
    ],
)
def test_a_fault_names_its_line(content, line, cause):
    with pytest.raises(UnreadableFile, match=cause) as error:
        read(content)
    assert error.value.line == line


@pytest.mark.parametrize(("rate", "words"), [(0.917, "1 divided by it"), (10.9, "to 10.9")])
def test_one_inverted_or_mistyped_rate_warns(rate, words):
    rows = read(PLAIN + f"2024-03-13,EUR,USD,1.09\n2024-03-14,EUR,USD,{rate}")
    [warning] = jump_warnings("fx.csv", rows)
    assert warning.startswith("fx.csv, line 3") and words in warning


def test_the_ecbs_history_has_no_warning_not_even_for_the_franc():
    rows = read(shared_file("fx/eurofxref-hist.csv").read_bytes())
    assert on(rows, "2015-01-15").query("currency == 'CHF'")["rate"].item() == 1.028
    assert jump_warnings("ecb.csv", rows) == []


@pytest.mark.parametrize("content", [HISTORY, ONE_DAY, PLAIN + "2024-03-14,EUR,USD,1.09"])
def test_rates_sent_as_prices_are_passed_over_with_the_cure(content):
    reading = read_prices("fx.csv", content.encode(), Settings().all_products, IngestSettings())
    [finding] = reading.findings
    assert reading.rows is None and not finding.critical
    assert "exchange_rates_file" in finding.message
