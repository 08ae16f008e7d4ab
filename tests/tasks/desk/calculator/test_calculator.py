"""The calculator and the accounts' pages give the commands' numbers, with no script."""

import io
import re
from dataclasses import replace
from html import unescape

import pandas as pd
import pytest

from tasks.accounts import pre_trade
from tasks.desk import limits, paging
from tasks.store.store import sha256
from tasks.workspace import Workspace
from tests.tasks.desk.calculator.conftest import (
    BOOK,
    HOSTILE,
    client_of,
    downloaded,
    faults_on,
    margin_on,
)
from tests.versions import format_1_workspace

pytestmark = pytest.mark.slow

REFINER = "Refiner CL 2020-08 C 55 10\nRefiner CL 2020-08 P 45 -10\nRefiner CLU0 -4"


@pytest.fixture(scope="module")
def margins(margined):
    table = margined.table("account_margins").query("default")
    return table.set_index(table["account"].str.removeprefix("'")).drop(columns="account")


def calculate(client, **form):
    return client.post("/calculator", data=form)


def test_a_pasted_book_has_the_published_margins_and_contributions(margined, client, margins):
    text = BOOK.to_csv(sep="\t", index=False)
    found = downloaded(client, "margins", positions=text).query("case == 'after'")
    assert "'=1+1" in found["account"].tolist()
    amounts = found.columns.drop(["account", "case"])
    assert found[amounts].to_numpy().tolist() == margins[amounts].to_numpy().tolist()
    keys, own = ["account", "contract", "strike"], downloaded(client, "positions", positions=text)
    shared = own.columns.drop("currency")
    stored = margined.table("account_positions")[shared].sort_values(keys, ignore_index=True)
    pd.testing.assert_frame_equal(own[shared].sort_values(keys, ignore_index=True), stored)


def test_trades_in_another_currency_equal_the_commands(margined, client):
    trades = ["--trade", "CL", "2020-09", 7, "--option", "CL", "2020-08", "C", 55, -3]
    expected = margined("what-if", "Refiner", *trades, "--currency", "EUR").table
    form = {"positions": REFINER, "trades": "CLU20 7\nCL 2020-08 C 55 -3", "currency": "EUR"}
    pd.testing.assert_frame_equal(
        downloaded(client, "margins", **form), expected, check_dtype=False, check_exact=True
    )
    excel = client.post("/calculator/download?table=margins&format=xlsx", data=form).content
    sheet = pd.read_excel(io.BytesIO(excel), engine="calamine")
    assert sheet["margin"].tolist() == expected["margin"].tolist()
    page = calculate(client, **form)
    assert margin_on(page) == expected["margin"][1]
    shared = unescape(re.search(r'href="\.([^"]+)">Link to this', page.text)[1])
    assert "version=1" in shared and margin_on(client.get(shared)) == expected["margin"][1]


def test_a_replay_equals_the_commands_and_shows_its_warnings(margined, client):
    trade, period = ("CL", "2020-07", "2"), "2020-03-02:2020-03-10"
    done = margined("what-if", "Refiner", "--trade", *trade, "--replay", period, "--match=nearby")
    form = {"positions": REFINER, "trades": " ".join(trade), "period": period, "match": "nearby"}
    pd.testing.assert_frame_equal(
        downloaded(client, "replay", **form), done.table, check_dtype=False, check_exact=True
    )
    page = unescape(calculate(client, **form).text)
    warnings = re.findall("warning: (.*)", done.err)
    assert any("is closed on day" in text for text in warnings)
    assert [text for text in warnings if text not in page] == []
    assert f"{done.table['total_cash'].max():,.0f} USD" in page


@pytest.mark.parametrize(
    ("period", "cause"),
    [
        ("March", "is not a period"),
        ("2019-01:2020-03", "at most 190"),
        ("2001-01", "not all known"),
    ],
)
def test_a_period_that_cannot_be_replayed_leaves_the_margin(client, period, cause):
    page = calculate(client, positions="CL 2020-08 1", period=period)
    assert cause in page.text and margin_on(page) > 0


def test_a_replay_runs_no_model_file_that_the_version_did_not_use(margined, tmp_path):
    desk = margined.copy(tmp_path / "home")
    code = "from riskmodels.forecast.models import MODELS\nMODEL = MODELS['ewma']\n"
    store = Workspace(desk.home).store
    first, own = store.manifest(), {"source": "own.py:MODEL"}
    request = first.request | {"settings": first.request["settings"] | {"models": {"own": own}}}
    settings = first.settings | {"models": {"own": {"source_sha256": sha256(code.encode())}}}
    store.publish(replace(first, version=2, parent=1, request=request, settings=settings))
    client, form = client_of(desk.home), {"positions": "CLQ0 1", "period": "2020-03-02"}
    desk.file(code, "own.py")
    assert "replay-days" in calculate(client, **form).text
    desk.file(f"open({str(tmp_path / 'ran')!r}, 'w')\n{code}", "own.py")
    page = calculate(client, **form)
    assert "has changed or gone" in page.text and margin_on(page) > 0
    assert not (tmp_path / "ran").exists()


def test_a_bad_line_is_shown_with_its_error_and_holds_only_its_account(client):
    positions = "\nA CL 2020-08 1\nB CL 2020-08 2\n\nB CL 2020-01 1\nC CL 2020-08 3"
    form = {"positions": positions, "trades": "C CL 2020-08 ten"}
    page = calculate(client, **form)
    faults = faults_on(page)
    assert page.status_code == 422 and list(faults) == [("positions", 5), ("trades", 1)]
    assert faults["positions", 5][0] == "B CL 2020-01 1" and "expired" in faults["positions", 5][1]
    assert "No margin is shown for B, C," in page.text
    table = downloaded(client, "margins", **form)
    assert table.dropna()["account"].unique().tolist() == ["A"]
    assert table.query("case == 'bad line'")["account"].tolist() == ["B", "C"]
    assert margin_on(calculate(client, **form, account="B")) is None


@pytest.mark.parametrize(
    ("positions", "trades", "place"),
    [
        ("CL 2020-08 1\nhello world 10", "", ("positions", 2)),
        ("A CL 2020-08 1\nB CL 2020-08 1\nCL 2020-09 1", "", ("positions", 3)),
        ("A CL 2020-08 1\nB CL 2020-08 1", "CL 2020-09 1", ("trades", 1)),
        ("A CL 2020-08 1", "product,lots\nCL,1", ("trades", 1)),
        ("account,product\nA,CL", "CL 2020-09 1", ("positions", 1)),
        ("A,CL,2020-08,1\nA,XXQ20,1", "", ("positions", 2)),
        ("CL 2020-08 1\n" + "," * 300, "", ("positions", 2)),
    ],
)
def test_no_margin_is_shown_that_a_bad_line_may_belong_to(client, positions, trades, place):
    page = calculate(client, positions=positions, trades=trades)
    assert list(faults_on(page)) == [place]
    assert margin_on(page) is None and "calculated-accounts" not in page.text
    refused = client.post(
        "/calculator/download?table=margins", data={"positions": positions, "trades": trades}
    )
    assert refused.status_code == 422


def test_an_upload_fills_the_form_and_a_long_book_says_that_it_has_no_address(client, margins):
    lines = ["Client;Symbol;Side;Qty", *["=1+1;CLQ0;Buy;0,25"] * 408]
    page = client.post(
        "/calculator", files={"file": ("x.csv", "\r\n".join(lines).encode("utf-16"))}
    )
    assert margin_on(page) == margins["margin"]["=1+1"]
    assert "too long for an address" in page.text and page.text.count("\n".join(lines)) == 2
    for raw in (b"", b"PK\x03\x04 cut short", b"\x89PNG\r\n\x1a\n\0\0\0\r"):
        page = client.post("/calculator", data={"positions": "kept"}, files={"file": ("x", raw)})
        assert page.status_code == 422 and 'id="file-problem"' in page.text
        assert "kept</textarea>" in page.text


def test_too_many_positions_are_refused(client, monkeypatch):
    monkeypatch.setattr(limits, "MOST_POSITIONS", 2)
    assert "over the limit of 2 positions" in calculate(client, positions="CLQ0 1\n" * 4).text


def test_the_example_has_a_margin(client):
    address = re.search(r'href="\.([^"]+)">Try an example', client.get("/calculator").text)[1]
    assert margin_on(client.get(unescape(address))) > 0


@pytest.mark.parametrize("name", ["Refiner", "Fund", HOSTILE[1]])
def test_an_accounts_page_and_its_calculator_show_its_published_margin(client, margins, name):
    page = client.get("/account", params={"name": name})
    address = unescape(re.search(r'href="\.([^"]+)">Open in the calculator', page.text)[1])
    assert margin_on(page) == margin_on(client.get(address)) == margins["margin"][name]
    assert ("account-grid" in page.text) == (name == "Refiner")


def test_the_list_is_searched_sorted_and_paged(client, margins, monkeypatch):
    def listed(**query):
        page = client.get("/accounts", params=query).text
        return list(map(unescape, re.findall(r'href="\./account\?[^"]*">(.*?)</a>', page)))

    assert listed() == margins["margin"].sort_values(ascending=False).index.tolist()
    assert listed(q="FIN") == ["Refiner"] and listed(q="1+1") == ["=1+1"] and listed(q="zz") == []
    monkeypatch.setattr(paging, "ROWS_PER_PAGE", 2)
    assert listed(sort="gross", page=2) == margins["gross"].sort_values().index[2:4].tolist()
    assert client.get("/accounts?sort=nothing").status_code == 422
    unknown = client.get("/account?name=refiner")
    assert unknown.status_code == 404 and "Did you mean 'Refiner'" in unescape(unknown.text)


def test_the_stress_tests_are_the_published_ones(margined, client):
    [cover] = margined.table("stress_tests")["cover_2"]
    assert f">{cover:,.0f}<" in client.get("/stress").text
    loss = margined.table("stress_losses").set_index("account")["loss"]["Fund"]
    assert f">{loss:,.0f}<" in client.get("/account?name=Fund").text


def test_a_store_of_format_1_opens(tmp_path):
    client = client_of(format_1_workspace(tmp_path).home)
    account = re.search(r'href="\.(/account\?[^"]*)"', client.get("/accounts").text)[1]
    assert margin_on(client.get(account)) > 0
    assert margin_on(client.get(account.replace("/account?name", "/calculator?from"))) > 0
    assert "no stress tests" in client.get("/stress").text


def test_accounts_with_many_options_are_margined_in_batches(client, monkeypatch):
    def line(strike):
        return {"product": "CL", "contract": "2020-08", "type": "C", "strike": strike, "lots": -5}

    books = [
        {"positions": [line(a)], "trades": [line(b)]} for a, b in [(45, 50), (50, 45), (55, 60)]
    ]
    books.append({"trades": [line(55), line(60) | {"contract": "2010-01"}]})
    together = client.post("/api/v1/what-if/batch", json={"accounts": books}).json()
    sizes, what_if = [], pre_trade.what_if
    monkeypatch.setattr(pre_trade, "OPTIONS_AT_ONCE", 2)
    monkeypatch.setattr(pre_trade, "what_if", lambda *a: sizes.append(len(a[3])) or what_if(*a))
    apart = client.post("/api/v1/what-if/batch", json={"accounts": books}).json()
    assert sizes == [2, 1, 1] and apart["failed"] == 1
    assert apart["accounts"] == together["accounts"]
