"""Typed and pasted text is read as its writer meant it, or not at all."""

import io

import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from riskmodels.contracts.products import PRODUCTS
from tasks.accounts.typed_positions import Line
from tasks.desk.calculator.position_text import sheet_of, text_of_file, text_of_lines
from tasks.errors import UnreadableFile
from tasks.ingest.positions import parse_positions
from tasks.ingest.prices.symbols import Catalogue

CATALOGUE = Catalogue(PRODUCTS, {})


def read(text, decimal_mark=None):
    sheet = sheet_of(text, CATALOGUE)
    lines = parse_positions("", sheet, CATALOGUE, False, None, None, decimal_mark, "own").lines
    return lines.astype(object).where(lines.notna(), None)


def held(text):
    columns = ["account", "product", "contract", "type", "strike", "lots"]
    return [tuple(row) for row in read(text)[columns].to_numpy()]


@pytest.mark.parametrize(
    ("account", "text"),
    [
        ("own", "CL 2020-08 -1200\ncl,Aug 20,-1200\n  CLQ20   -1200\nCLQ20 Comdty -1200"),
        ("own", "CL\t2020-08\t-1,200\r\n\r\nCL\t01/08/2020\t(1,200)\nCL AUG20 -1200"),
        ("own", "CL;2020-08;-1.200,0"),
        ("own", "product contract lots\nCL 2020-08 -1200"),
        ("own", "Symbol\tSide\tQty\nCLQ20\tSell\t1,200"),
        ("A B", '"A B" CL 2020-08 -1200\nA B,CLQ20,-1200\nA B\tCL\t2020-08\t\t\t-1200'),
        ("NG", "NG CL 2020-08 -1200"),
        ("A", "Positions of today\n\nQty,Client,Ticker\n-1200,A,CLQ20"),
    ],
)
def test_a_future_is_read_with_or_without_a_header(account, text):
    assert set(held(text)) == {(account, "CL", "2020-08", "", None, -1200)}


def test_an_option_is_read_in_the_commands_order_or_the_files():
    text = """CL 2020-08 P 45.5 -3
        CL,2020-08,put,45.5,-3,2020-07-16
        CL 2020-08 P 45.5 2020-07-16 -3
        CL AUG20 45.5 Put -3"""
    assert held(text) == [("own", "CL", "2020-08", "P", 45.5, -3)] * 4
    assert read(text)["expiry"].astype(str).str[:10].tolist()[1:3] == ["2020-07-16"] * 2


def test_a_line_in_doubt_is_never_a_position():
    doubtful = [
        *("CL 2020-08", "CL 2020-08 1,200", "CL,2020-08,1,200", "CL 2020-08 1 200", "CL 10"),
        *("CL 2020-08 C 55", "CL,2020-08,C,55,", "CL 2020-08 10 55.2", "sell CL 2020-08 10"),
        *("CL 2020-08 short 10", "CL AUG20 1,200", "CL,NGQ20,10", "hello", "CL 2020-08 X 55 10"),
        *("sell,CL,2020-08,10", "S CL 2020-08 10", "10 CL 2020-08", "-1 CL 2020-08 10 5"),
    ]
    lines = read("\n".join(doubtful))
    assert lines["line"].tolist() == list(range(1, len(doubtful) + 1))
    taken = lines["product"].isin(PRODUCTS) & lines["contract"].notna() & lines["lots"].notna()
    assert [doubtful[n - 1] for n in lines["line"][taken & (lines["option_fault"] == "")]] == []


@settings(max_examples=10)
@given(st.integers(-(10**7), 10**7), st.integers(1, 10**6), st.sampled_from(['a,"b', "CL", "a;b"]))
def test_an_accounts_text_reads_back_the_same_under_a_decimal_comma(lots, strike, name):
    line = Line("CL", "2020-08", lots / 1000, "C", strike / 1000, "2020-07-16", name)
    [row] = read(text_of_lines([line]), decimal_mark=",").to_dict("records")
    assert (row["account"], row["lots"], row["strike"]) == (name, line.lots, line.strike)


def workbook(*sheets):
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        for rows in sheets:
            sheet = book.add_worksheet()
            for number, row in rows.items():
                sheet.write_row(number - 1, 0, row)
    return content.getvalue()


def test_a_workbooks_rows_keep_their_numbers_with_or_without_a_header():
    rows = {4: ["A", "CL", "2020-08", 1.125], 6: ["A", "CL", "2020-08", "C", 55, -2]}
    lines = read(text_of_file(workbook(rows)))
    assert lines["lots"].to_dict() == {4: 1.125, 6: -2}
    titled = {1: ["Broker"], 3: ["Account", "Product", "Contract", "Lots"], 4: rows[4]}
    assert read(text_of_file(workbook({1: ["Notes"]}, titled)))["lots"].to_dict() == {4: 1.125}
    with pytest.raises(UnreadableFile, match="several sheets"):
        text_of_file(workbook(rows, rows))
    with pytest.raises(UnreadableFile, match="cells in a sheet"):
        text_of_file(workbook({1: ["x"] * 100, 100_000: ["x"]}))
