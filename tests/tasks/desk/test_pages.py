"""The pages on products, findings, versions and tables, and their downloads."""

import html
import io
import re
import zipfile
from dataclasses import replace
from datetime import date
from urllib.parse import urlencode, urljoin

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook
from starlette.testclient import TestClient

from tasks.desk import limits
from tasks.desk.app import create_app
from tasks.query.workbook import workbook
from tasks.store.tables import read_table, write_table
from tests.conftest import Desk
from tests.versions import changed, copies, format_1_workspace

ODD = ["<script>alert(1)</script>", "=1+1", "a/../b &c"]
CODES = [*ODD, *(f"P{n:03d}" for n in range(110))]


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    """Versions 1 to 3 have format 1. Version 4 has 113 products, none of them reviewed: P050 is
    held, and the last margins of P070 are doubled."""
    workspace = format_1_workspace(tmp_path_factory.mktemp("pages"))
    store, old = workspace.store, workspace.store.manifest(1)
    daily = ["margins", "workings", "coverage", "prices", "series", "forecasts"]
    new = copies(store, old, CODES, daily)
    state = replace(old.products["CL"], reviewed_to=None, year_breaches=1, year_margins=200)
    new = replace(new, products=dict.fromkeys(new.products, state))
    margins = read_table(store, new, "margins", "P070")
    margins.loc[margins["as_of"] == old.as_of, "margin_long_per_lot"] *= 2
    new = changed(store, changed(store, new, "P070", {"margins": margins}), "P050", {}, held=True)
    findings = pd.DataFrame(
        {
            "severity": ["critical"] + ["warning"] * 149,
            "check": "jump",
            "action": "kept",
            "product": ["P050"] + ["=1+1"] * 149,
            "date": pd.date_range(end="2019-12-31", periods=150)[::-1],
            "file": "@prices.csv",
            "line": range(150),
            "message": [f"<b>Finding {n}.</b>" for n in range(150)],
            "details": None,
        }
    )
    tables = new.tables | {"checks": write_table(store, "checks", findings, None)}
    checks = {"critical": 1, "warning": 149, "info": 0}
    store.publish(replace(new, version=4, parent=3, format=2, tables=tables, checks=checks))
    return workspace


@pytest.fixture(scope="module")
def client(workspace):
    return TestClient(create_app(workspace), "http://localhost")


def get(client, path, status=200, **query):
    answer = client.get(f"{path}?{urlencode(query)}" if query else path)
    assert answer.status_code == status, answer.text
    return answer


def listed(answer):
    return list(map(html.unescape, re.findall(r'<td class="name"><a [^>]*>(.*?)</a>', answer.text)))


def links(answer):
    found = map(html.unescape, re.findall(r'href="(\.[^"]*)"', answer.text))
    return [urljoin(str(answer.url), address) for address in found]


def sheet(content):
    return CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_index(0).to_python()


def test_today_starts_with_what_needs_attention(client):
    answer = get(client, "/")
    above = answer.text.partition('id="products"')[0]
    for words in ("These margins are old", "1 product is held", "1 critical finding", "P070"):
        assert words in above
    assert listed(answer)[0] == "P050" and "plotly" not in answer.text


def test_products_are_searched_sorted_and_paged_by_the_address(client):
    first, second = (listed(get(client, "/", sort="product", page=n)) for n in (1, 2))
    assert len(first) == 100 and first + second == sorted(CODES, key=str.casefold)
    assert listed(get(client, "/", q="p10", sort="-product")) == CODES[:-11:-1]
    assert listed(get(client, "/", sort="-long"))[0] == "P070"
    assert listed(get(client, "/", show="held")) == ["P050"]
    assert "No product matches" in get(client, "/", q="[").text


@pytest.mark.parametrize("code", ODD)
def test_a_product_of_any_name_opens_and_is_explained(client, code):
    found = get(client, "/", q=code)
    product, margin = (
        client.get(next(link for link in links(found) if path in link))
        for path in ("/product?code=" + urlencode({"": code})[1:], urlencode({"product": code}))
    )
    for answer in (found, product, margin):
        assert html.escape(code) in answer.text and "<script>" not in answer.text
    assert "has not been reviewed" in product.text and "Published margin" in margin.text


def test_a_past_version_says_so_and_its_links_keep_it(client):
    answer = get(client, "/product", code="cl", version=3)
    assert "not the latest" in answer.text and 'class="audit"' in answer.text
    others = [link for link in links(answer) if "version=3" not in link and "/static/" not in link]
    assert others == ["http://localhost/api/docs", "http://localhost/product?code=cl"]


def test_an_explanation_has_the_commands_figures_and_the_files_own_line(client, workspace):
    printed = Desk(workspace.home)("explain", "CL", 2, "--version", 3).out
    text = get(client, "/explain", product="CL", contract=2, version=3).text
    figures = re.findall(r"\d[\d,]*\.\d+", printed)
    assert len(figures) > 20 and all(figure in text for figure in figures)
    day, name, number = re.search(r"  (\S+) .*   (\S+), line (\d+)", printed).groups()
    line = (workspace.home / "inbox" / name).read_text().splitlines()[int(number) - 1]
    earlier = get(client, "/explain", product="CL", contract=2, version=3, price=day).text
    assert f"<td>{line}</td>" in earlier and line not in text


def test_findings_are_filtered_paged_and_downloaded_as_text(client):
    def numbers(**query):
        return list(
            map(int, re.findall(r"&gt;Finding (\d+)", get(client, "/findings", **query).text))
        )

    assert numbers(page=2) == list(range(100, 150))
    assert numbers(severity="critical") == numbers(product="p050") == [0]
    assert numbers(start="2019-12-29", end="2019-12-30", check="") == [1, 2]
    assert numbers(q="FINDING 7.") == [7]
    assert (
        ",'=1+1,2019-12-24,'@prices.csv," in get(client, "/findings", q="g 7.", format="csv").text
    )
    [_, row] = sheet(get(client, "/findings", q="g 7.", format="xlsx").content)
    assert row[3:7] == ["=1+1", date(2019, 12, 24), "@prices.csv", 7]


@pytest.mark.parametrize(
    ("address", "command"),
    [
        ("/download?table=margins", ["export", "margins"]),
        (
            "/download?table=prices&product=%3D1%2B1&start=2020-02-03&end=2020-02-04",
            ["export", "prices", "--product", "=1+1", "--start=2020-02-03", "--end=2020-02-04"],
        ),
        ("/download?table=account_margins&version=3", ["export", "account_margins", "--version=3"]),
        ("/versions?format=csv", ["versions"]),
        ("/diff?old=1&new=4&format=csv", ["diff", 1, 4]),
    ],
)
def test_a_download_is_what_the_command_prints(client, workspace, address, command):
    printed = Desk(workspace.home)(*command).out
    assert printed.count("\n") > 1 and get(client, address).text == printed


def test_versions_and_their_differences_are_listed(client):
    assert "http://localhost/diff?old=3&new=4" in links(get(client, "/versions"))
    assert "<td>as_of</td>" not in get(client, "/diff", old=1, new=2).text
    one = get(client, "/diff", old=3, new=4, product="p050").text
    assert "P050" in one and "P051" not in one
    assert "marginflow review" in get(client, "/tables").text


def test_a_changed_setting_shows_no_folder_of_the_server(tmp_path):
    store = (workspace := format_1_workspace(tmp_path)).store
    old = store.manifest()
    paths = {
        "models": {"own": {"source": "/srv/private/own.py:model"}},
        "options": {"rate_file": "D:\\private\\rates.csv"},
        "ingest": {"files": [{"match": "/srv/private/a.csv"}, {"match": "ice/*.csv"}]},
    }
    store.publish(replace(old, version=4, parent=3, settings=old.settings | paths))
    client = TestClient(create_app(workspace), "http://localhost")
    for query in ({"old": 3, "new": 4}, {"old": 4, "new": 3, "format": "csv"}):
        text = get(client, "/diff", **query).text
        assert "private" not in text
        assert all(name in text for name in ("own.py:model", "rates.csv", "a.csv", "ice/*.csv"))


def test_the_checks_of_positions_load_once_when_the_calculator_opens(workspace, monkeypatch):
    calls, client = [], TestClient(app := create_app(workspace), "http://localhost")
    monkeypatch.setattr("expectations.runner.warm_up", lambda: calls.append(1))
    get(client, "/api/v1/health")
    assert not hasattr(app.state, "warm_up")
    for _ in range(2):
        get(client, "/calculator")
        app.state.warm_up.join()
    assert calls == [1]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sampled_from(["=", "{=", "<r>", "http://", "@"]), st.text("a1+<>&/r}", max_size=6))
def test_any_text_stays_text_in_excel(workspace, start, rest):
    texts = [start + rest, start + rest + "}", start + rest + "</r>"]
    content = workbook("T", ["a", "b", "c"], [texts], workspace.store.manifest(1), [])
    assert sheet(content)[1] == texts
    cells = zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet1.xml")
    assert b"<f>" not in cells and b"<hyperlink" not in cells


@pytest.mark.parametrize(
    ("address", "cure"),
    [
        ("/download?table=forecasts", "marginflow export forecasts"),
        ("/download?table=checks&format=xlsx", "Download it as CSV"),
        ("/download?table=margins&format=xlsx&product=P001", "Download it as CSV"),
        ("/diff?old=4&new=2", "marginflow diff 4 2"),
        ("/download?table=margins&account=x", "Leave out account"),
        ("/download?table=nothing", "Choose from margins"),
        ("/?sort=colour", "Choose from urgency"),
        ("/product?code=XX", "has no product"),
        ("/explain?product=P001&date=2020-02-15", "The last before it is 2020-02-14"),
    ],
)
def test_a_refusal_gives_the_cure(client, workspace, monkeypatch, address, cure):
    margins = sum(part.rows for part in workspace.store.manifest().tables["margins"])
    monkeypatch.setattr(limits, "MOST_ROWS_READ", margins)
    monkeypatch.setattr(limits, "MOST_EXCEL_CELLS", 100)
    assert cure in get(client, address, 400).text


def test_more_downloads_than_the_limit_can_follow_each_other(client):
    for _ in range(limits.MOST_DOWNLOADS + 1):
        answer = get(client, "/download", table="account_margins", account="spread", version=3)
    assert set(pd.read_csv(io.StringIO(answer.text))["account"]) == {"spread"}
