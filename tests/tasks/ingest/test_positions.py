"""Files of positions and of rates."""

import gzip

import pandas as pd
import pytest

from expectations.runner import run_suite
from riskmodels.contracts.products import PRODUCTS
from tasks.ingest.positions import read_positions
from tasks.ingest.prices.read import RefusedFile
from tasks.ingest.rates import read_rates
from tasks.settings.ingest import IngestSettings
from tests.markets import shared_file, workbook

HEADER = "account,product,contract,lots\n"


def positions(content):
    return read_positions(
        "p.csv", content if isinstance(content, bytes) else content.encode(), PRODUCTS, {}
    )


def read(content):
    rows = positions(content).lines[["account", "product", "contract", "lots"]]
    return rows.astype(object).where(rows.notna(), None).to_numpy().tolist()


@pytest.mark.parametrize(
    "content",
    [
        HEADER + "007,CL,2020-05,1200\nTotal,BRN,2020-06,-3",
        "Our book\n\nAccount;Product;Contract;Qty\n007;wti;CLK20;1.200\nTotal;Brent;Jun 20;(3)\n",
        HEADER + '007,CL,202005,"1,200"\nTotal,CO,M20,3.0-\nTotal,,,1197\nSource: back office',
        "account,product,contract,side,lots\n007,CL,2020-05,Buy,1200\nTotal,BRN,2020-06,S,3",
        workbook(
            Book=pd.DataFrame(
                [["007", "CL", pd.Timestamp("2020-05-01"), 1200], ["Total", "BRN", "2020-06", -3]],
                columns=HEADER.strip().split(","),
            )
        ),
    ],
    ids=range(5),
)
def test_positions_are_read_however_they_were_saved(content):
    assert read(content) == [["007", "CL", "2020-05", 1200], ["Total", "BRN", "2020-06", -3]]


@pytest.mark.parametrize(
    "lots", ["ten", "", "nan", "inf", "1e400", "5-1", "5s", "$5", "#N/A", "1O"]
)
@pytest.mark.parametrize("text", ["{bad}\nother,CL,2020-05,1", "other,CL,2020-05,1\n{bad}"])
def test_a_first_or_last_row_with_no_number_is_not_taken_for_a_heading_or_a_note(lots, text):
    assert ["hedger", "CL", "spot", None] in read(
        HEADER + text.format(bad=f"hedger,CL,spot,{lots}")
    )


def test_a_side_that_is_unknown_or_contradicts_the_sign_gives_no_number():
    rows = read(
        "account,product,contract,lots,side\na,CL,K20,-1,long\na,CL,K20,1,?\na,CL,K20,1,\na,CL,K20,-1,short"
    )
    assert [row[3] for row in rows] == [None, None, None, -1]


def test_a_ticker_of_another_product_is_no_contract():
    assert read(HEADER + "a,BRN,CLK20,1") == [["a", "BRN", None, 1]]


@pytest.mark.parametrize(
    "line", ["A;CL;2020-06;5", "A\tCL\t2020-06\t5", '"A,CL,2020-06,5"', "A CLM20 5"]
)
def test_a_position_that_came_out_as_one_cell_is_no_note(line):
    assert [row[3] for row in read(f"{HEADER}A,CL,2020-05,1\n{line}")] == [1, None]


def test_a_column_under_any_name_may_give_the_side():
    text = "account,product,contract,lots,position\nA,CL,K20,10,Long\nA,CL,M20,10,Short"
    assert [row[3] for row in read(text)] == [10, -10]


@pytest.mark.parametrize(
    ("column", "first", "second", "message"),
    [
        ("member", "M1", "M2", "has another member"),
        ("type", "Future", "Call", "is an option"),
        ("strike", "", "45", "is an option"),
        ("As of date", "2020-04-01", "2020-04-02", "The date changes"),
    ],
)
def test_lines_that_must_not_be_netted_are_refused(column, first, second, message):
    text = f"{HEADER.strip()},{column}\nA,CL,K20,10,{first}\nA,CL,K20,-10,{second}"
    [finding] = run_suite("positions", positions(text).lines.assign(fault=None)).findings
    assert finding.line == 3 and message in finding.message


def test_notes_netted_lines_and_a_guessed_encoding_give_warnings():
    text = f"{HEADER.strip()},desk,date\nMüller,CL,K20,1,X,03/04/2020\n"
    text += "Müller,CL,K20,1,Y,03/04/2020\nChecked"
    _, date, (note, netted, encoding) = positions(text.encode("cp1252"))
    assert "line 4" in note and "line 3" in netted and "'desk'" in netted and "Müller" in encoding
    assert str(date) == "2020-04-03" and len(positions(text).warnings) == 2


@pytest.mark.parametrize(
    "ticker",
    [
        "CLX25",
        "/CLX25",
        "/CLX25:XNYM",
        "CLX25 Comdty",
        "CLX5 25 Comdty",
        "CLX5^2",
        "NYMEX:CLX2025",
        "CLX25.NYM",
        "CL NOV25",
        "CL   NOV 25",
        "CL Nov'25 @NYMEX",
        "CL Oct21'25 @NYMEX",
        "CL 21OCT25",
        "CL 11-25",
        "CL FUT 202511",
    ],
)
@pytest.mark.parametrize("column", ["Symbol", "Ticker", "Contract", "Financial Instrument"])
def test_a_ticker_alone_names_a_position(column, ticker):
    assert read(f"Account,{column},Quantity\nA,{ticker},3") == [["A", "CL", "2025-11", 3]]


@pytest.mark.parametrize(
    "text",
    [
        "ClientAccountID,Symbol,Expiry,Position\nA,CL,20251021,-3",
        "Account No,Symbol,Expiry,Net Qty\nA,CL,NOV25,-3",
        "account,symbol,local symbol,contract month,qty\nA,CL,CLX5,202511,-3",
        "account,symbol,exchange,long,short\nA,CLX25,XNYM,2,5",
        "account,symbol,long,short\nA,CLX25,,3",
        "account,symbol,lots\n,,-\nA,CLX25,-3",
        "date,account,symbol,lots\n2025-10-01,A,CLX25,-3\nTotal,,,-3",
        "account,product,contract,lots\n,,YYYY-MM,lots\nA,CL,2025-11,-3",
        "account,product,contract,lots\n(name),(code),(month),(contracts)\nA,CL,2025-11,-3",
    ],
)
def test_brokers_columns_and_a_row_of_units_are_read(text):
    assert read(text) == [["A", "CL", "2025-11", -3]]


@pytest.mark.parametrize(
    "text",
    [
        "account,symbol,qty\nA,CL1,3",
        "account,symbol,qty\nA,CL,3",
        "account,symbol,qty\nA,CLX25-CLZ25,3",
        "account,symbol,qty\nA,CLX25 C6000,3",
        "account,symbol,qty\nA,CLX25 (Call),3",
        "account,symbol,month,qty\nA,CLX25,2025-12,3",
        "account,symbol,expiry,qty\nA,CL,2025-10-16,3",
        "account,product,contract,lots\nA,CL,,lots",
    ],
)
def test_a_line_that_names_no_one_future_is_reported(text):
    findings = run_suite("positions", positions(text).lines.assign(fault=None)).findings
    assert {(finding.line, finding.action) for finding in findings} == {(2, "held")}


def test_a_code_at_another_exchange_is_another_product():
    assert read("account,exchange,product,month,qty\nA,SHFE,RB,2025-10,1")[0][1] == "SHFE:RB"


def test_names_that_look_the_same_are_one_account():
    names = ["Café Nord", "Café\u00a0Nord", "Cafe\u0301  Nord", "\uff23afé\u3000Nord\u200b"]
    lines, _, warnings = positions(HEADER + "".join(f"{name},CL,K20,1\n" for name in names))
    assert (set(lines["account"]), warnings) == ({"Café Nord"}, [])


def test_names_that_differ_in_case_or_punctuation_stay_apart_with_a_warning():
    names = ["Acme Ltd", "Acme Two", "ACME LTD", "Acme, Ltd."]
    lines, _, warnings = positions(HEADER + "".join(f'"{name}",CL,K20,1\n' for name in names))
    assert lines["account"].tolist() == names
    assert [warning.split(" differ")[0] for warning in warnings] == [
        "p.csv, line 4: the accounts 'Acme Ltd' and 'ACME LTD'",
        "p.csv, line 5: the accounts 'Acme Ltd' and 'Acme, Ltd.'",
    ]


@pytest.mark.parametrize(
    ("account", "codec", "script"),
    [
        ("中信期货", "gbk", "Chinese"),
        ("東京商事", "cp932", "Japanese"),
        ("Газпром", "cp1251", "Cyr"),
    ],
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_code_page_is_read_and_named(account, codec, script, pack):
    lines, _, [warning] = positions(pack(f"{HEADER}{account},CL,K20,1".encode(codec)))
    assert lines["account"].item() == account and script in warning and account in warning


def rates(text):
    return read_rates("r.csv", text.encode(), IngestSettings())


def test_freds_rates_are_read_without_their_blanks():
    path = shared_file("rates/DTB3.csv")
    expected = pd.read_csv(path, index_col=0, na_values=".").iloc[:, 0].dropna()
    assert rates(path.read_text()).tolist() == expected.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "DATE,DTB3\n2020-01-13,1.330\n2020-01-14,.\n2020-01-15,-0.010",
        "Tag;Zins\n15.01.2020;-0,010 %\n13.01.2020;1,330 %",
        'date,rate\n2020-01-13,"1,330"\n2020-01-15,"-0,010"',
    ],
)
def test_rates_are_read_however_they_were_saved(text):
    assert rates(text).to_dict() == {
        pd.Timestamp("2020-01-13"): 1.33,
        pd.Timestamp("2020-01-15"): -0.01,
    }


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2020-01-14,high", "not a rate"),
        ("2020-01-14,450", "not a rate"),
        ("2020-01-13,2", "two rates"),
        ("14th,2", "not a date"),
    ],
)
def test_a_bad_rate_is_refused_by_its_line(line, message):
    with pytest.raises(RefusedFile, match=f"r.csv, line 3: .*{message}"):
        rates(f"date,rate\n2020-01-13,1\n{line}\n2020-01-16,1")


@pytest.mark.parametrize(
    ("header", "long", "short"),
    [
        ("Action", "BOT", "SLD"),
        ("Trade", "Bought", "Sold"),
        ("BuySell", "B", "S"),
        ("Flag", "L", "S"),
    ],
)
def test_a_short_is_short_whatever_its_side_column_is_called(header, long, short):
    content = f"Account,Contract,{header},Qty\nA,CLK24,{long},1\nA,CLM24,{short},2\n"
    assert [row[3] for row in read(content)] == [1, -2]


def test_letters_beside_signed_lots_are_no_sides():
    content = "Account,Contract,Desk,Qty\nA,CLK24,S,1\nA,CLM24,L,-2\n"
    assert [row[3] for row in read(content)] == [1, -2]


@pytest.mark.parametrize(("header", "cell"), [("StrikePrice", 80), ("Strike Px", 80), ("C/P", "P")])
def test_an_option_is_no_future_whatever_its_columns_are_called(header, cell):
    content = f"Account,Contract,{header},Qty\nA,CLK24,{cell},1\nA,CLM24,,2\n"
    assert positions(content).lines["option_fault"].astype(bool).tolist() == [True, False]


def test_a_multiplier_of_another_size_is_a_fault():
    lines = ["SIK24,1000", "SIK24,5000", "ZCK24,50", "TFMM24,720", "CLK24,", "CLK24,1"]
    content = "Symbol,Multiplier,Account,Qty\n" + "".join(f"{line},A,1\n" for line in lines)
    micro, *others = positions(content).lines["choices"]
    assert "a lot of SI is 5000" in micro and not any(others)
