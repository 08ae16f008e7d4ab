"""Option settlements, in the plain layout and in CME's."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.markets import shared_file, zipped
from tests.tasks.ingest.layouts.reading import quotes, read

HEADER = "date,product,contract,type,strike,settle,expiry\n"
FUTURE = "2020-04-14,CL,2020-06,F,,27.4,2020-05-19\n"
CALL = "2020-04-14,CL,2020-06,C,30.5,2.25,\n"
READ_CALL = "CL 2020-06 2020-05-14 C 30.5 2.25"
CME = "BizDt,Sym,StrkPx,SecTyp,MMY,PutCall,Exch,LastTrdDt,SettlePrice,UndlyID,UndlyMMY\n"
REPORT = (
    "PRODUCT SYMBOL,CONTRACT MONTH,CONTRACT YEAR,CONTRACT DAY,PUT/CALL,STRIKE,SETTLE,TRADEDATE\n"
)


def options(*arguments, **settings):
    reading = read(*arguments, **settings)
    assert reading.options is not None, reading.findings
    return [
        f"{r.product} {r.contract} {r.expiry:%Y-%m-%d} {r.type} {r.strike:g} {r.settle:g}"
        for r in reading.options.itertuples()
    ]


def parquet(text):
    return pd.read_csv(io.StringIO(text)).to_parquet()


def excel(text):
    pd.read_csv(io.StringIO(text), parse_dates=["date"]).to_excel(book := io.BytesIO(), index=False)
    return book.getvalue()


@pytest.mark.parametrize(
    "written",
    [
        str,
        parquet,
        excel,
        lambda text: text.encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ",").replace("2020-04-14", "14.04.2020"),
        lambda text: text.replace(",F,,", ",,0,").replace(",C,", ",Call,"),
        lambda text: text.replace("type,strike", "Put/Call,Strike Price"),
        lambda text: text.replace("CL,2020-06,C", "LO,Jun 20,c"),
        lambda _: zipped({"a.csv": HEADER + CALL, "b.csv": HEADER + FUTURE}),
    ],
)
def test_futures_and_options_are_read_apart_in_any_format(written):
    content = written(HEADER + FUTURE + CALL)
    assert quotes(content) == ["2020-04-14 CL 2020-06 27.4"]
    assert options(content) == [READ_CALL] and not read(content).findings


def test_no_strike_makes_an_option_a_future():
    strikes = np.random.default_rng(1).integers(-40, 40, 50) / 2
    strikes = [0, *strikes]
    text = HEADER + FUTURE + "".join(CALL.replace("30.5", f"{k:g}") for k in strikes)
    assert read(text).options["strike"].tolist() == strikes and len(quotes(text)) == 1


def test_a_file_of_options_alone_has_no_warning_and_an_empty_price_withdraws():
    reading = read(HEADER + CALL.replace("2.25", ""))
    assert reading.rows is None and not reading.findings and reading.options["settle"].isna().all()


@pytest.mark.parametrize("kind", ["C", "P", "settlement"])
def test_a_column_type_without_strikes_may_mean_something_else(kind):
    text = f"date,product,contract,type,settle\n2020-04-14,CL,2020-06,{kind},27.4\n"
    assert len(quotes(text)) == 1 and read(text).options is None
    beside = text.replace("settle\n", "settle,put_call,strike\n").replace("27.4", "27.4,,")
    assert len(quotes(beside)) == 1


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2020-04-14,CL,2020-06,P,,2,", "not a strike"),
        ("2020-04-14,CL,2020-06,F,30,2,", "its type is 'F'"),
        ("2020-04-14,CL,2020-06,Call spread,0,2,", "its type is 'Call spread'"),
        ("2020-04-14,CL,2020-06,P,30,x,", "'x' is not a price"),
        ("2020-04-14,CL,2020-06,P,30,2,soon", "'soon' is not a date"),
        ("someday,CL,2020-06,P,30,2,", "'someday' is not a date"),
        ("2020-04-14,CL,,P,30,2,2020-05-14", "not a futures contract"),
        ("2020-04-14,AO,2020-06,P,30,2,", "not a known product"),
        ("2020-04-14,KC,2020-07,P,110,2,", "No rule says"),
        ("2020-04-14,GC,2020-07,P,1700,2,", "No rule says"),
        ("2020-04-14,CL,2020-06,P,30,2,2020-06-17", "after its future"),
        ("2020-04-14,CL,2020-04,P,30,2,", "expired on 2020-03-17"),
        ("2020-04-14,CL,2020-06,P,30,2,,5", "cells"),
        ("2020-04-14,NG,2020-06,P,2500,0.1,", "strike_scale"),
        ("2020-04-14,ZN,2020-06,P,138,1-16,", "not a price"),
    ],
)
def test_a_bad_option_gives_a_warning_and_leaves_the_rest(row, message):
    text = f"{HEADER}{FUTURE}{row}\n{CALL}"
    [finding] = read(text).findings
    assert (finding.severity, finding.line) == ("warning", 3) and message in finding.message
    assert options(text) == [READ_CALL] and len(quotes(text)) == 1


def test_a_files_entry_names_the_columns_and_units():
    text = "day,month,kind,k,px\n2020-04-14,2020-06,C,305,225\n"
    columns = {"type": "kind", "strike": "k", "settle": "px", "contract": "month"}
    entry = {"match": "*", "product": "CL", "columns": columns, "scale": 0.01, "strike_scale": 10}
    assert options(text, ingest={"files": [entry]}) == [READ_CALL]


def test_the_options_own_expiry_comes_before_the_futures():
    text = f"{HEADER.strip()},option_expiry\n{CALL.strip()}2020-05-19,2020-04-24\n"
    assert options(text) == ["CL 2020-06 2020-04-24 C 30.5 2.25"]


def test_cmes_settlements_give_only_plain_options_on_their_stated_futures():
    text = CME + (
        "2020-04-14,LO1,30,OOF,202005,1,NYMEX,2020-05-01,2,CL,202006\n"
        "2020-04-14,GE0,99.5,OOF,202006,0,CME,2020-06-12,9999999,ED,202106\n"
        "2020-04-14,LC,30,OOF,202006,1,NYMEX,2020-05-14,3,CL,202006\n"
        "2020-04-14,AO,30,OOF,202006,1,NYMEX,2020-06-30,3,CS,202006\n"
        "2020-04-14,WA,0,OOC,202006,1,NYMEX,2020-05-18,3,CL,202006\n"
        "2020-04-14,LO,30,OOF,202006,1,NYMEX,2020-05-14,3,NG,202006\n"
    )
    assert options(text) == [
        "CL 2020-06 2020-05-01 C 30 2",
        "GE 2021-06 2020-06-12 P 99.5 0.0025",
    ]
    [finding] = read(text).findings
    assert finding.severity == "info" and "'AO', 'LC', 'LO', 'WA'" in finding.message


def test_cmes_report_gives_monthly_options_and_a_serial_one_is_on_the_next_future():
    text = REPORT + (
        "OZC,6,2020,,C,330,12'4,04/14/2020\nLO,6,2020,,P,5,CAB,04/14/2020\n"
        "LO1,5,2020,,C,30,2,04/14/2020\nLO,6,2020,15,C,30,2,04/14/2020\n"
    )
    assert options(text) == ["ZC 2020-07 2020-05-22 C 330 12.5", "CL 2020-06 2020-05-14 P 5 0.01"]
    own = {"products": {"KC": {"symbols": ["KO"], "expiry": {"business_days": 1}}}}
    reading = read(REPORT + "KO,6,2020,,C,110,2,04/14/2020\n", options=own)
    assert reading.options["contract"].tolist() == ["2020-07"]


@pytest.mark.parametrize(
    ("name", "futures", "count"),
    [
        ("wti_chain_2021-07-09", 28, 12852),
        ("nymex_options_2019-12-17", 0, 1688),
        ("cme_settle_2019-12-20", 44, 2760),
    ],
)
def test_every_option_of_the_real_files_is_read(name, futures, count):
    reading = read(shared_file(f"options/{name}.csv").read_bytes())
    assert (0 if reading.rows is None else len(reading.rows)) == futures and not reading.findings
    key = ["product", "contract", "expiry", "type", "strike"]
    assert len(reading.options.drop_duplicates(key)) == count
    assert reading.options["settle"].dropna().between(0, 1000).all()


def test_an_options_symbol_is_never_a_futures_and_another_family_is_not_the_plain_one():
    header, start = "date,product,contract,symbol,settle,type,strike\n", "2020-04-14,CL,2020-06,"
    rows = ["CLM20,27.4,,", "LOM20 C3050,2.25,C,30.5", "AOM20 C3050,3,C,30.5", "LOM20 P900,1,,"]
    text = header + "".join(f"{start}{row}\n" for row in rows)
    assert quotes(text) == ["2020-04-14 CL 2020-06 27.4"] and options(text) == [READ_CALL]
    assert sorted(finding.line for finding in read(text).findings) == [4, 5]
    assert options("date,ticker,type,strike,settle\n2020-04-14,LOM0,C,30.5,2.25") == [READ_CALL]
