"""Options and accounts' currencies in positions files."""

import pytest

from expectations.runner import run_suite
from tests.tasks.ingest.test_positions import positions

HEADER = "account,product,contract,type,strike,expiry,lots\n"


def held(text):
    read = positions(text)
    assert not read.warnings and not read.lines["option_fault"].any(), read.lines["option_fault"]
    return [
        f"{row.product} {row.contract} {row.type} {row.strike:g} {str(row.expiry)[:10]}"
        for row in read.lines.itertuples()
    ]


def test_expiry_is_an_options_own_and_still_names_a_futures_contract():
    lines = "A,CL,,F,0,2025-11-20,1\nA,CL,Z25,call,0,,1\nA,CL,Z25,P,-5,7 Nov 2025,1\n"
    assert held(HEADER + lines + "A,CL,,P,60,20251117,1\nA,OZC,2026-02,C,450,,1\n") == [
        "CL 2025-12  nan NaT",
        "CL 2025-12 C 0 NaT",
        "CL 2025-12 P -5 2025-11-07",
        "CL 2025-12 P 60 2025-11-17",
        "ZC 2026-03 C 450 2026-01-23",
    ]


@pytest.mark.parametrize(
    "symbol",
    [
        "LOZ25 C6050",
        "./LOZ25C60.5",
        "CLZ25C 60.5 Comdty",
        "CL DEC25 60.5 Call",
        "CL 17NOV25 60.5 C",
        "CLZ25 C 60.5",
    ],
)
def test_a_brokers_symbol_names_the_option(symbol):
    assert held(f"account,symbol,qty\nA,{symbol},1\n") == ["CL 2025-12 C 60.5 2025-11-17"]


def test_a_statement_may_give_a_weekly_options_future_in_a_column():
    text = "Account;Symbol;UnderlyingSymbol;Strike;Expiry;Put/Call;Quantity\n"
    assert held(text + "A;LO1X5 P6050;CLZ5;60,5;07.11.2025;P;-3\n") == [
        "CL ???5-12 P 60.5 2025-11-07"
    ]


def test_a_column_type_may_be_the_accounts():
    text = "account,type,product,contract,lots\nA,C,CL,Z25,1\nB,P,CL,Z25,1\n"
    assert held(text) == ["CL 2025-12  nan NaT"] * 2
    forgotten = positions(text.replace("B,", "A,")).lines
    assert forgotten["option_fault"].str.contains("no strike").all()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("CL,Z25,C,,", "no strike"),
        ("CL,Z25,,60,", "no type"),
        ("CL,Z25,F,60,", "disagree"),
        ("CL,Z25,C,sixty,", "not a number"),
        ('GC,Z25,C,"2,500",', "decimal"),
        ("CL,Z25,C,60,11/07/2025", "could be two"),
        ("CL,Z25,C,60,2025-11", "is no date"),
        ("CL,,C,60,2025-11-07", "future is in doubt"),
        ("ZC,,C,450,2026-01-23", "future is in doubt"),
        ("CL,AOZ25 C6000,C,60,", "known family"),
        ("CL,LCZ25 C6000,,,", "known family"),
        ("CL,LOZ25 C6000,P,60,", "disagree"),
        ("CL,LOZ25 C6000,C,61,", "disagree"),
        ("NG,LOZ25 C6000,,,", "disagree"),
        ("NG,ONZ25 C3500,,,", "no strike"),
        ("ZC,OZCG6 C450,C,450,", "series is in doubt"),
        ("LO1,Z25,C,60,", "not a monthly"),
    ],
)
def test_a_doubtful_option_is_a_bad_line(line, message):
    lines = positions(f"{HEADER}A,{line},1\nB,CL,Z25,,,,1\n").lines
    assert message in lines["option_fault"].iloc[0] and lines["option_fault"].iloc[1] == ""


def test_a_bad_option_and_a_second_currency_each_hold_their_account():
    text = f"{HEADER.strip()},currency,account_currency\nA,CL,Z25,C,,,1,USD,\n"
    text += "".join(
        f"{a},CL,Z25,,,,1,USD,{c}\n" for a, c in zip("BBCC", ["", "eur", "GBP", "EUR"], strict=True)
    )
    lines = positions(text).lines
    assert lines["account_currency"].tolist() == ["", "EUR", "EUR", "GBP", "GBP"]
    findings = run_suite("positions", lines.assign(fault=None)).findings
    assert sorted((found.line, found.action) for found in findings) == [(2, "held"), (6, "held")]
