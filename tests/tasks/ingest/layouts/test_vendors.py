"""Exchanges' and vendors' own layouts, with made-up prices."""

import json

import pandas as pd
import pyarrow as pa
import pytest

from tests.markets import workbook, zipped
from tests.tasks.ingest.layouts.reading import quotes, read, refusal

INVESTING = {
    "Fecha,Último,Apertura,Máximo,Mínimo,Vol.,% var.": "03.06.2019",
    "Data,Último,Abertura,Máxima,Mínima,Vol.,Var%": "03.06.2019",
    "Date,Dernier,Ouv., Plus Haut,Plus Bas,Vol.,Variation %": "03/06/2019",
    "Datum,Zuletzt,Eröffn.,Hoch,Tief,Vol.,+/- %": "03.06.2019",
    "Data,Ultimo,Apertura,Massimo,Minimo,Vol.,Var. %": "03.06.2019",
    "Datum,Laatste,Open,Hoog,Laag,Vol.,+/- %": "03-06-2019",
    "Data,Ostatnio,Otwarcie,Max.,Min.,Wol.,Zmiana%": "03.06.2019",
    "Дата,Цена,Откр.,Макс.,Мин.,Объём,Изм. %": "03.06.2019",
    "Tarih,Şimdi,Aç\u0131l\u0131ş,Yüksek,Düşük,Hac.,Fark %": "03.06.2019",
    "Tanggal,Terakhir,Pembukaan,Tertinggi,Terendah,Vol.,Perubahan%": "03/06/2019",
    "Ngày,Lần cuối,Mở,Cao,Thấp,KL,% Thay đổi": "03/06/2019",
    "日期,收盘,开盘,高,低,交易量,涨跌幅": "2019-6-3",
    "日期,收市,開市,高,低,成交量,升跌(%)": "2019年6月3日",
    "日付け,終値,始値,高値,安値,出来高,変化率 %": "2019年06月03日",
    "날짜,종가,시가,고가,저가,거래량,변동 %": "2019- 06- 03",
}
SPANISH = next(iter(INVESTING))


def investing(header, day, price, volume, change):
    return f'\ufeff{header}\n"{day}","{price}","1","1","1","{volume}","{change}"\n'


@pytest.mark.slow
@pytest.mark.parametrize("header", INVESTING)
def test_investing_com_is_read_in_each_language(header):
    for numbers in (("1.061,28", "1,2K", "-0,45%"), ("1,061.28", "1.2K", "-0.45%")):
        text = investing(header, INVESTING[header], *numbers)
        assert quotes(text, "GO") == ["2019-06-03 GO #1 1061.28"]
        assert read(text, "GO").rows["volume"].tolist() == [1200]


@pytest.mark.parametrize(
    ("product", "price", "change", "meant"),
    [
        ("YM", "25.846", "0,09%", 25846),
        ("NG", "2,407", "0,09%", 2.407),
        ("YM", "25,846", "0.09%", 25846),
        ("NG", "2.407", "0.09%", 2.407),
    ],
)
def test_the_change_in_percent_shows_the_decimal_mark(product, price, change, meant):
    text = investing(SPANISH, "03.06.2019", price, "-", change)
    assert read(text, product).rows["settle"].tolist() == [meant]


def test_investing_coms_footer_is_no_row():
    text = investing(SPANISH, "03.06.2019", "61,28", "-", "0,09%")
    assert len(quotes(text + '"","Máximo: 66,85","Mínimo: 59,45","Promedio: 63,04"\n', "BRN")) == 1


def test_cmes_options_and_daily_contracts_are_no_futures():
    text = """BizDt,Sym,ID,StrkPx,SecTyp,MMY,MatDt,PutCall,Exch,LastTrdDt,SettlePrice,DHighPrice
2021-03-02,CL,CL,,FUT,202105,2021-04-20,,NYMEX,2021-04-20,59.6,61
2021-03-02,CL,CL,0,OOF,202105,2021-04-15,1,NYMEX,2021-04-15,9999999,
2021-03-02,XYZ,XYZ,,FUT,20210315,2021-03-15,,NYMEX,2021-03-15,25,
2021-03-02,XYZ,XYZ,,FUT,202104,2021-03-31,,NYMEX,2021-03-31,25,
"""
    assert quotes(text) == ["2021-03-02 CL 2021-05 59.6"]
    reading = read(text)
    assert reading.whole_exchange and reading.passed_over == {"XYZ": 1}
    assert reading.rows["expiry"].tolist() == [pd.Timestamp("2021-04-20")]


def test_rows_with_a_strike_are_passed_over_in_any_long_file():
    header, option = "date,ticker,type,strike,settle\n", "2021-03-02,CLK21,C,60,2.5\n"
    assert quotes(header + "2021-03-02,CLK21,F,,59.6\n" + option) == ["2021-03-02 CL 2021-05 59.6"]
    [finding] = read((header + option).replace("type", "remark")).findings
    assert not finding.critical and "they are options" in finding.message


ICE = """TRADE DATE|HUB|PRODUCT|STRIP|CONTRACT|CONTRACT TYPE|STRIKE|SETTLEMENT PRICE|EXPIRATION DATE
3/2/2021|North Sea|Brent Crude Futures|6/1/2021|B|F||62.10000|4/30/2021
3/2/2021|North Sea|Brent Crude Futures|6/1/2021|B|C|60.0000|4.25000|4/27/2021
3/2/2021|Other|Other Futures|6/25/2021|OWN|F||37.70000|6/25/2021
3/2/2021|Other|Other Futures|6/1/2021|W|F||11.00000|5/14/2021
"""


def test_ices_file_is_read_with_ices_codes():
    found = quotes(ICE, products={"OWN": {"lot_size": 100}})
    assert {"2021-03-02 BRN 2021-06 62.1", "2021-03-02 OWN 2021-06 37.7"} <= set(found)
    assert not any(" ZW " in quote or quote.endswith(" 4.25") for quote in found)


COPPER = {"products": {"CU": {"lot_size": 5, "currency": "CNY"}}}


def test_shfes_daily_report_is_read_and_its_rebar_is_not_gasoline():
    def row(product, month, settle):
        prices = {"PRESETTLEMENTPRICE": 1, "CLOSEPRICE": 2, "SETTLEMENTPRICE": settle}
        return {"PRODUCTID": f"{product:<8}", "DELIVERYMONTH": month, **prices, "VOLUME": 7}

    report = {
        "o_curinstrument": [
            row("cu_f", "2105", 66010),
            row("cu_f", "小计", ""),
            row("rb_f", "2105", 4700),
            row("sc_tas", "2105", 0),
        ],
        "o_curmetalindex": [{"INSTRUMENTNAME": "index", "LASTPRICE": 3, "SETTLEMENTPRICE": 3}],
    }
    dated = json.dumps(report | {"report_date": "20210302"})
    assert quotes(dated, **COPPER) == ["2021-03-02 CU 2021-05 66010"]
    assert quotes(json.dumps(report), name="kx20210302.dat", **COPPER) == quotes(dated, **COPPER)
    assert "no report_date" in refusal(json.dumps(report), **COPPER)


@pytest.mark.parametrize("english", [[], [["Contract", "Date", "Pre settle", "Settle", "ch1"]]])
def test_shfes_yearly_workbook_names_a_contract_only_in_its_first_row(english):
    rows = [
        ["合约", "日期", "前结算", "结算价", "涨跌1"],
        *english,
        ["cu2105", "20210301", 1, 66000, 0],
        ["", "20210302", 1, 66010, 0],
        ["cu2105C66000", "20210301", 1, 900, 0],
        ["", "20210302", 1, 910, 0],
        ["注:", "1、 报价单位", "", "", ""],
        ["", "2、 成交量", "", "", ""],
    ]
    book = workbook(Report=pd.DataFrame(rows, columns=["所内合约行情报表", *[""] * 4]))
    assert quotes(book, **COPPER) == ["2021-03-01 CU 2021-05 66000", "2021-03-02 CU 2021-05 66010"]


def test_b3s_file_gives_the_settlements_of_its_futures():
    text = """Status do Arquivo: Final
RptDt;TckrSymb;ISIN;SgmtNm;LastPric;AdjstdQt;AdjstdQtTax;TradQty;FinInstrmQty
2021-03-02;PETR4;BR1;CASH;22,1;;;10;100
2021-03-02;DOLJ21;BR2;FINANCIAL;5670;5,671;;10;1.200
2021-03-02;DOLJ21C005500;BR3;FINANCIAL;190;;;10;100
2021-03-02;WTIK21;BR4;AGRIBUSINESS;59;59,600;;10;100
"""
    assert quotes(text, products={"DOL": {"lot_size": 50}}) == ["2021-03-02 DOL 2021-04 5.671"]
    assert read(text, products={"DOL": {"lot_size": 50}}).rows["volume"].tolist() == [1200]


def test_lmes_closing_prices_of_monthly_futures_are_ranks():
    table = pd.DataFrame({"USD/mt": [pd.Timestamp("2021-03-02")], "M01": [455.5], "M02": [460]})
    found = quotes(workbook(SC=table), "SCRAP", products={"SCRAP": {"lot_size": 10}})
    assert found == ["2021-03-02 SCRAP #1 455.5", "2021-03-02 SCRAP #2 460"]


BARS = """ts_event,rtype,publisher_id,instrument_id,open,high,low,close,volume,symbol
2021-03-02T00:00:00.000000000Z,35,1,11,1,1,1,59.600000000,900,CLK1
2021-03-02T00:00:00.000000000Z,35,1,12,1,1,1,0.400000000,90,CLK1-CLM1
2021-03-02T00:00:00.000000000Z,35,1,13,1,1,1,0.100000000,9,CL:BF K1-M1-N1
"""


def test_databentos_daily_bars_are_read_in_each_notation():
    raw = BARS.replace("2021-03-02T00:00:00.000000000Z", "1614643200000000000").replace(".", "")
    packed = zipped({"a.csv.zst": pa.compress(BARS.encode(), "zstd", True), "b.json": '[{"a":1}]'})
    in_chicago = BARS.replace("02T00:00:00.000000000Z", "01 18:00:00-06:00")
    for content in (BARS, raw, packed, in_chicago):
        assert quotes(content) == ["2021-03-02 CL 2021-05 59.6"]


def test_databentos_calendar_roll_is_a_rank_and_its_volume_roll_is_not():
    assert quotes(BARS.replace("CLK1\n", "CL.c.1\n")) == ["2021-03-02 CL #2 59.6"]
    assert "rolls by volume" in refusal(BARS.replace("CLK1\n", "CL.v.0\n"))
    assert "map_symbols" in refusal(BARS.replace("symbol", "note"), "CL")


@pytest.mark.parametrize(
    "day", ["20210302.0", "44257.9583333333", "1614643200", "20210302230000", "Mar\u00a02 2021"]
)
def test_a_date_and_a_month_that_were_saved_as_numbers_are_read(day):
    text = f"date,product,contract month,contract year,settle\n{day},CL,5.0,2021.0,59.6\n"
    assert quotes(text) == ["2021-03-02 CL 2021-05 59.6"]
