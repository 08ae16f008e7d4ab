import io
from datetime import date

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tasks.errors import UsageError
from tasks.ingest.dates import parse_dates
from tasks.ingest.numbers import parse_numbers
from tasks.ingest.sheet import UnreadableFile, read_sheet
from tests.markets import check_text

PLAIN = """date,product,contract,settle
2020-04-20,CL,2020-05,-37.63
2020-04-20,CL,2020-06,1020.4
2020-04-21,CL,2020-05,10.01
2020-04-21,CL,2020-06,11.5
"""
EXPECTED = [row.split(",") for row in PLAIN.splitlines()[1:]]
TABLE = pd.read_csv(io.StringIO(PLAIN), parse_dates=["date"])
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")


def cells(prices):
    return prices[["date", "product", "contract", "settle"]].astype(str).to_numpy().tolist()


SAVED_AS = {
    "plain": PLAIN,
    "by rank": PLAIN.replace("product,contract,settle", "series,value")
    .replace("CL,2020-05", "CL01")
    .replace("CL,2020-06", "cl2"),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": PLAIN.encode("utf-16-be"),
    "Windows": ("Prix de règlement\n\n" + PLAIN).replace("\n", "\r\n").encode("cp1252"),
    "old Mac": PLAIN.replace("\n", "\r"),
    "decimal commas": EUROPEAN.replace("1020", "1.020"),
    "thousands marks": PLAIN.replace("1020.4", '"$1,020.40"').replace("-37.63", "(37.63)"),
    "case and spaces": PLAIN.title().replace(",", " , "),
    "blank rows and a footer": PLAIN.replace("\n", ",,\n,,,\n")
    + "Total,,,1004.28\n\nSource: our back office\n",
    "joined files": PLAIN.replace(
        "2020-04-21,CL,2020-05", "date,product,contract,settle\n2020-04-21,CL,2020-05"
    ),
    "newest first, with an index": TABLE[::-1].to_csv(),
    "all quoted": TABLE.to_csv(index=False, quoting=1),
    "month first": TABLE.to_csv(index=False, date_format="%m/%d/%Y"),
    "day first": TABLE.to_csv(index=False, date_format="%d.%m.%y"),
    "month names": TABLE.to_csv(index=False, date_format="%d-%b-%Y").replace("2020-05", "May-20"),
    "times": TABLE.to_csv(index=False, date_format="%Y-%m-%dT14:30:00-04:00"),
    "spreadsheet dates": PLAIN.replace("2020-04-20", "43941").replace("2020-06", "2020-06-01"),
    "Parquet": TABLE.to_parquet(),
    "Parquet with other types": TABLE.astype(
        {"settle": "float32", "product": "category", "contract": "period[M]"}
    )
    .set_index("date")
    .tz_localize("Asia/Tokyo")
    .to_parquet(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_the_same_prices_come_out_however_they_were_saved(form):
    prices, findings = check_text(SAVED_AS[form])
    assert findings == []
    assert cells(prices) == EXPECTED


@pytest.mark.parametrize("note", ["plain", '"two\nlines"'])
def test_a_line_number_is_the_one_an_editor_shows(note):
    text = f"Title\n\ndate,series,value,note\n2020-04-20,CL01,1,{note}\n\n2020-04-20,CL02,oops,\n"
    _, findings = check_text(text)
    assert [found.line for found in findings] == [text.count("\n")]


def test_an_open_quote_does_not_swallow_rows_in_silence():
    text = 'date,series,value,note\n2020-04-20,CL01,1,"oops\n2020-04-20,CL02,2,\n'
    assert [(found.severity, found.line) for found in check_text(text)[1]] == [("critical", 2)]


@pytest.mark.parametrize(
    ("row", "setting", "column", "readings"),
    [
        (
            "03/02/2020,CL01,5",
            "date_order",
            "date",
            {"day-first": "2020-02-03", "month-first": "2020-03-02"},
        ),
        ('2020-03-02,CL01,"1,234"', "decimal_mark", "settle", {".": "1234.0", ",": "1.234"}),
    ],
)
def test_what_a_file_leaves_open_is_refused_until_a_setting_settles_it(
    row, setting, column, readings
):
    text = f"date,series,value\n{row}\n"
    prices, [found] = check_text(text)
    assert prices is None and found.line == 2 and setting in found.message
    for choice, value in readings.items():
        assert check_text(text, ingest={setting: choice})[0][column].astype(str).item() == value


def test_ranks_roll_on_the_day_after_the_expiry():
    prices, _ = check_text("date,series,value\n2020-04-21,CL01,1\n2020-04-22,CL01,2\n")
    assert prices["contract"].tolist() == ["2020-05", "2020-06"]


def test_a_product_code_may_end_in_a_digit():
    prices, _ = check_text(
        "date,series,value\n2020-04-21,Q302,1\n", products={"Q3": {"like": "CL"}}
    )
    assert cells(prices) == [["2020-04-21", "Q3", "2020-06", "1.0"]]


def test_the_product_option_picks_a_product_or_supplies_one():
    assert cells(check_text(PLAIN + "2020-04-21,ZZ,2020-06,1\n", "cl")[0]) == EXPECTED
    assert cells(check_text(TABLE.drop(columns="product"), "CL")[0]) == EXPECTED
    with pytest.raises(UsageError, match="no rows of 'HO'"):
        check_text(PLAIN, "HO")


def test_volume_and_open_interest_are_kept():
    prices, _ = check_text(TABLE.assign(**{"Volume": 12, "Open Interest": [1, None, 3, 4]}))
    assert prices["volume"].tolist() == [12] * 4
    assert prices["open_interest"].fillna(-1).tolist() == [1, -1, 3, 4]


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_number_is_read_back_exactly(number):
    assert parse_numbers(pd.Series([repr(number)]), ".").item() == number
    assert parse_numbers(pd.Series([repr(number).replace(".", ",")]), ",").item() == number


@given(
    st.dates(date(1970, 1, 1), date(2060, 1, 1)),
    st.sampled_from(["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%d %B %Y", "%b %d, %Y", "%d-%b-%y"]),
)
def test_a_date_is_read_back_exactly(day, form):
    assert parse_dates(pd.Series([day.strftime(form)]), day_first=True).item().date() == day


@given(st.binary(max_size=60) | st.text(',;"\n\r ad1', max_size=40).map(str.encode))
def test_any_bytes_give_a_sheet_or_a_clear_error(raw):
    try:
        sheet = read_sheet(raw, {"a", "d"})
    except UnreadableFile as error:
        assert error.line >= 1
    else:
        assert len(sheet.cells) == len(sheet.lengths)


@pytest.mark.parametrize("form", ["to_csv", "to_parquet"])
def test_the_decimal_mark_setting_leaves_a_plain_file_alone(form):
    content = getattr(TABLE.assign(settle=2.433), form)()
    assert set(check_text(content, ingest={"decimal_mark": ","})[0]["settle"]) == {2.433}


def test_a_last_row_of_words_is_no_footer():
    assert check_text(PLAIN + "End of report,4 rows\n")[1] == []
    assert {found.line for found in check_text(PLAIN + "June 10 2020,CL,Sep,unch\n")[1]} == {6}


@pytest.mark.parametrize(
    ("products", "names"),
    [({}, ["2020-06", "2020-07"]), ({"X": {"lot_size": 1}}, ["2020-05", "2020-06"])],
)
def test_an_expiry_beside_a_rank_says_which_contract_is_meant(products, names):
    code = next(iter(products), "CL")
    rows = f"2020-05-15,{code}01,30,2020-05-15\n2020-05-18,{code}01,35,2020-06-18\n"
    prices, findings = check_text("date,series,value,expiry\n" + rows, products=products)
    assert (prices["contract"].tolist(), findings) == (names, [])


def test_a_series_without_a_rank_is_a_spot_price():
    text = "date,series,value\n2020-04-20,Cushing,-36.98\n"
    assert cells(check_text(text, products={"Cushing": {"spot": True}})[0]) == [
        ["2020-04-20", "Cushing", "spot", "-36.98"]
    ]
    assert [found.check for found in check_text(text)[1]] == ["unknown-product"]
