"""The API gives the commands' numbers, from one version, and refuses what it can't be sure of."""

import json
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime
from urllib.parse import urljoin

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from starlette.testclient import TestClient

from flows import portfolio
from tasks.desk import limits
from tasks.desk.api import margins as margins_route
from tasks.desk.api.health import health_at
from tasks.desk.app import create_app
from tasks.desk.snapshots import Snapshot
from tasks.retry import RetryingTask
from tasks.settings.schema import Settings
from tasks.store.tables import read_table
from tasks.workspace import Workspace
from tests.conftest import Desk
from tests.manual import blocks, page
from tests.tasks.accounts.conftest import CLOSE, _home  # noqa: F401
from tests.tasks.accounts.test_review import run
from tests.versions import changed, format_1_workspace

CL = {"product": "CL", "contract": "2020-08", "lots": 10}
OIL = {"product": "OIL", "contract": "2020-09", "lots": -10}


def client_of(home):
    return TestClient(create_app(Workspace(home)), base_url="http://localhost/api/v1/")


@pytest.fixture(scope="module")
def desk(_home, tmp_path_factory):  # noqa: F811
    """Version 1 has margins of CL, CL-SPOT and OIL, and version 2 adds three accounts."""
    workspace = Workspace(shutil.copytree(_home, tmp_path_factory.mktemp("api") / "home"))
    first = workspace.store.manifest()
    first = replace(first, published_at=f"{CLOSE}T23:00:00+00:00")
    first = replace(first, checks={"critical": 0, "warning": 0})
    (workspace.store.root / "versions" / "000001.json").write_text(first.to_json())
    with pytest.MonkeyPatch.context() as patch:
        for name, task in list(vars(portfolio).items()):
            if isinstance(task, RetryingTask):
                patch.setattr(portfolio, name, task.task.fn)
        run(workspace, review=False)
    return Desk(workspace.home)


@pytest.fixture(scope="module")
def client(desk):
    with client_of(desk.home) as client:
        yield client


def ok(response):
    assert response.status_code == 200, response.text
    return response.json()


def all_pages(client, address, key):
    rows = []
    while address:
        answer = ok(response := client.get(address))
        rows += answer[key]
        address = answer["next"] and urljoin(str(response.url), answer["next"])
    return rows


def assert_same(rows, table):
    assert len(table) and list(rows[0]) == list(table)
    for name in table:
        given = [None if pd.isna(value) else value for value in table[name]]
        assert [row[name] for row in rows] == pytest.approx(given, abs=1e-9), name


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        ("", f"as_of == '{CLOSE}'"),
        ("limit=4", f"as_of == '{CLOSE}'"),
        ("product=oil&product=CL&limit=3", f"as_of == '{CLOSE}' and product != 'CL-SPOT'"),
        ("date=2020-03-09", "as_of == '2020-03-09'"),
        ("start=2020-06-19&limit=7", "as_of >= '2020-06-19'"),
        ("contract=2020-05&end=2020-03-01&limit=25", "contract == '2020-05' and as_of < '2020-03'"),
    ],
)
def test_margins_are_those_of_export_however_they_are_paged(desk, client, query, rows):
    assert_same(all_pages(client, f"margins?{query}", "margins"), desk.table("margins").query(rows))


def test_a_long_search_goes_on_in_the_next_page(client, monkeypatch):
    address = "margins?contract=2020-05&start=2020-01-01"
    whole = ok(client.get(address))["margins"]
    monkeypatch.setattr(margins_route, "MOST_ROWS_SEARCHED", 10)
    assert ok(client.get(address))["next"]
    assert all_pages(client, address, "margins") == whole


def test_a_day_without_a_close_has_no_margins_and_says_so(client):
    answer = ok(client.get("margins?date=2020-06-20"))
    assert answer["margins"] == [] and "must be a close" in answer["warnings"][0]


def test_accounts_are_those_that_portfolio_published(desk, client):
    margins, positions = desk.table("account_margins"), desk.table("account_positions")
    assert_same(all_pages(client, "accounts?limit=2", "accounts"), margins.query("default"))
    one = ok(client.get("accounts?account=spread"))
    assert_same(one["accounts"], margins.query("default and account == 'spread'"))
    assert_same(one["positions"], positions.query("account == 'spread'"))
    typed = ok(client.post("what-if", json={"positions": [CL, OIL]}))
    expected = one["accounts"][0] | {"version": 2}
    for name in ("margin", "gross", "currency", "as_of", "version"):
        assert typed[name] == expected[name]
    assert [p["contribution"] for p in typed["positions"]] == pytest.approx(
        [p["contribution"] for p in one["positions"]], abs=0.005
    )
    assert ok(client.get("accounts?version=1"))["accounts"] == []


def test_a_trade_changes_a_stored_account_as_the_command_says(desk, client):
    done = desk("what-if", "late", "--trade", "CL", "2020-08", 10)
    answer = ok(client.post("what-if", json={"account": "late", "trades": [CL]}))
    for row in done.table.to_dict("records"):
        assert answer[row["case"]] == {name: row[name] for name in list(row)[4:]}
    assert answer["margin"] == done.table["margin"][1] != done.table["margin"][0]
    assert [f"warning: {text}" for text in answer["warnings"]] == done.err.splitlines() != []


@given(st.lists(st.tuples(st.integers(-50, 50), st.integers(-50, 50), st.booleans()), max_size=4))
def test_each_account_of_a_batch_gets_what_it_would_alone(client, books):
    bodies = [
        {
            "positions": [CL | {"lots": a}],
            "trades": [OIL | {"lots": b}, *[CL | {"type": "X"}] * bad],
        }
        for a, b, bad in books
    ]
    answer = ok(client.post("what-if/batch", json={"accounts": bodies}))
    assert answer["failed"] == sum(bad for *_, bad in books)
    for body, entry in zip(bodies, answer["accounts"], strict=True):
        alone = client.post("what-if", json=body).json()
        if entry["result"] is None:
            assert [alone["error"]] == ["{field}: {message}".format(**e) for e in entry["errors"]]
        else:
            for case in ("before", "after", "change"):
                assert entry["result"][case] == pytest.approx(alone[case], abs=0.011)


def test_bad_accounts_of_a_batch_are_named_and_the_others_are_margined(client):
    bad = [3, {"id": "x", "positions": [CL | {"lots": True}]}, {"account": "nobody"}]
    answer = ok(client.post("what-if/batch", json={"accounts": [*bad, *[{"account": "lone"}] * 2]}))
    fields = [[error["field"] for error in entry["errors"]] for entry in answer["accounts"]]
    assert fields == [[""], ["positions[0].lots"], ["account"], [], []]
    assert answer["accounts"][1]["id"] == "x"
    [stored] = ok(client.get("accounts?account=lone"))["accounts"]
    assert [entry["result"]["margin"] for entry in answer["accounts"][3:]] == [stored["margin"]] * 2


@pytest.mark.parametrize(
    ("body", "words"),
    [
        *(
            ({"positions": [CL, CL | {"lots": lots}]}, "positions[1].lots:")
            for lots in (True, float("nan"), float("inf"), "10", None, 1e10)
        ),
        ({"positions": [CL | {"side": "sell"}]}, "positions[0].side:"),
        ({"positions": [CL], "trade": [CL]}, "trade:"),
        ({"trades": [CL | {"contract": "Aug"}]}, "trades[0].contract:"),
        ({"trades": [CL | {"strike": 50}]}, "trades[0].type:"),
        ({"trades": [CL | {"type": "C"}]}, "trades[0].strike:"),
        ({"trades": [CL | {"expiry": "2020-07-16"}]}, "trades[0].expiry:"),
        ({"positions": [CL | {"contract": "2019-01"}]}, "positions[0]: CL 2019-01 has expired"),
        ({"positions": [CL | {"product": "\ud800"}]}, "positions[0].product:"),
        ({"positions": [CL], "currency": "JPY"}, "no rate from USD to JPY"),
        ({"positions": [CL], "currency": " "}, "currency:"),
        ({"positions": [], "account": "lone"}, "not both"),
        ({"account": "Lone"}, "Did you mean 'lone'"),
        ({}, "positions:"),
        ([], "JSON object"),
        (b'{"positions": [], "positions": []}', "'positions' twice"),
        (b"{", "not JSON"),
    ],
)
def test_a_doubtful_body_is_refused_by_name(client, body, words):
    content = body if isinstance(body, bytes) else json.dumps(body)
    response = client.post("what-if", content=content, headers={"content-type": "application/json"})
    assert response.is_client_error and words in response.json()["error"]
    assert response.json()["version"] == 2


@pytest.mark.parametrize(
    ("address", "status", "words"),
    [
        ("margins?products=CL", 422, "'products' is not a parameter"),
        ("margins?date=2020-06-25&date=2020-06-26", 422, "date:"),
        ("margins?date=2020-06-25&end=2020-06-26", 422, "date:"),
        ("margins?date=1593129600", 422, "date:"),
        ("margins?start=2020-06-26&end=2020-06-25", 422, "start:"),
        ("margins?product=", 422, "product:"),
        ("margins?contract=2020-13", 422, "contract:"),
        ("margins?limit=50001", 422, "limit:"),
        ("margins?product=XX", 404, "product:"),
        ("accounts?account=nobody", 404, "account:"),
        ("health?verbose=1", 422, "'verbose'"),
    ],
)
def test_a_doubtful_parameter_is_refused_by_name(client, address, status, words):
    response = client.get(address)
    assert response.status_code == status and words in response.json()["error"]
    assert response.json()["version"] == 2


def test_a_body_that_is_not_sent_as_json_is_refused_with_the_cure(client):
    response = client.post("what-if", content="{}", headers={"content-type": "text/plain"})
    assert response.status_code == 415 and "application/json" in response.json()["error"]


def test_ten_thousand_positions_pass(client):
    many = ok(client.post("what-if", json={"positions": [CL, OIL] * 5000}))
    netted = [CL | {"lots": 50_000}, OIL | {"lots": -50_000}]
    assert many == ok(client.post("what-if", json={"positions": netted}))


@pytest.mark.parametrize(
    ("limit", "accounts"),
    [
        ("MOST_POSITIONS", [{"account": "spread"}]),
        ("MOST_POSITIONS", [{"trades": [1, 2]}]),
        ("MOST_ACCOUNTS", [{}, {}]),
        ("MOST_PRODUCTS", [{"positions": [CL, OIL]}]),
        ("MOST_OPTIONS", [{"positions": [CL | {"type": "C", "strike": k} for k in (50, 55)]}]),
        ("MOST_ACCOUNT_OPTIONS", [{"trades": [CL | {"type": "C", "strike": k} for k in (50, 55)]}]),
    ],
)
def test_too_much_work_is_refused(client, monkeypatch, limit, accounts):
    monkeypatch.setattr(limits, limit, 1)
    response = client.post("what-if/batch", json={"accounts": accounts})
    assert response.status_code == 413 and "the limit is 1" in response.json()["error"]


def test_answers_keep_to_their_version_while_others_ask_and_versions_appear(desk, tmp_path):
    mine = desk.copy(tmp_path / "home")
    store, lots = Workspace(mine.home).store, {"positions": [CL | {"lots": 1}]}
    base = store.manifest()
    margins = read_table(store, base, "margins", "CL")
    per_lot = margins.query("contract == '2020-08'")["margin_long_per_lot"].iloc[-1]

    def ask(n):
        if n % 2:
            answer = ok(client.post("what-if", json=lots))
            return answer["version"], answer["gross"]
        answer = ok(client.get("margins?product=CL&contract=2020-08"))
        return answer["version"], answer["margins"][0]["margin_long_per_lot"]

    with client_of(mine.home) as client, ThreadPoolExecutor(8) as pool:
        asked = []
        for number in (3, 4, 5):
            asked += [pool.submit(ask, n) for n in range(16)]
            raised = margins.assign(margin_long_per_lot=per_lot * (number - 1))
            version = changed(store, base, "CL", {"margins": raised})
            store.publish(replace(version, version=number, parent=number - 1))
            assert ask(1)[0] == number
        for number, amount in (future.result() for future in asked):
            assert amount == pytest.approx(per_lot * (number - 1), abs=0.01)
        listed = all_pages(client, "versions?limit=2&version=4", "versions")
    assert [row["version"] for row in listed] == [4, 3, 2, 1]
    assert list(listed[0]) == list(mine("versions").table)


@pytest.mark.parametrize(
    ("now", "missed"),
    [
        ("2020-06-28T12:00-04:00", 0),
        ("2020-06-29T20:29-04:00", 0),  # Monday's run waits for prices until 20:30.
        ("2020-06-29T20:30-04:00", 1),
        ("2020-07-06T09:00-04:00", 4),  # Friday 3 July was a holiday.
    ],
)
def test_health_counts_the_settlement_days_whose_run_is_overdue(desk, now, missed):
    store = Workspace(desk.home).store
    first, now = store.manifest(1), datetime.fromisoformat(now)
    snapshot = Snapshot(store, replace(first, products={"CL": first.products["CL"]}), 1)
    health = health_at(snapshot, Settings(), now)
    assert (health.age_settlement_days, health.status) == (missed, "stale" if missed else "ok")
    assert health.age_seconds == now.timestamp() - 1593212400


def test_health_names_what_is_held_or_late(desk):
    store = Workspace(desk.home).store
    version = store.manifest()
    late = {"OIL": replace(version.products["OIL"], as_of="2020-06-25", held=True)}
    snapshot = Snapshot(store, replace(version, products=version.products | late), 2)
    health = health_at(snapshot, Settings(), datetime.fromisoformat("2020-06-27T12:00Z"))
    assert health.status == "degraded" and health.held_products == health.late_products == ["OIL"]


def test_before_the_first_version_health_says_what_to_do(tmp_path):
    client = client_of(tmp_path)
    health = ok(client.get("health"))
    assert (health["status"], health["version"]) == ("empty", None)
    assert "marginflow run" in health["message"] and client.get("margins").status_code == 404


def test_a_store_of_format_1_is_served(tmp_path):
    client, old = client_of(format_1_workspace(tmp_path).home), Desk(tmp_path)
    assert_same(ok(client.get("margins"))["margins"], old.table("margins").tail(2))
    first = ok(client.get("accounts"))["accounts"][0]
    answer = ok(client.post("what-if", json={"account": first["account"]}))
    assert answer["gross"] == first["gross"] and ok(client.get("health"))["version"] == 3
    assert len(ok(client.get("versions"))["versions"]) == 3


def test_the_description_is_whole_and_so_are_its_page_and_the_manual(client):
    description = ok(client.get("openapi.json"))
    assert description == ok(client.get("http://localhost/openapi.json"))
    names = set(re.findall(r'"#/components/schemas/(\w+)"', json.dumps(description)))
    assert names == set(description["components"]["schemas"])
    html = client.get("http://localhost/api/docs").text
    assert not re.search(r'(src|href)="(https?:)?//', html)
    assert set(re.findall(r'href="#([\w-]+)"', html)) <= set(re.findall(r'id="([\w-]+)"', html))
    assert len(description["paths"]) == 6
    assert all(path in html and path in page("api.md") for path in description["paths"])


def test_the_manuals_examples_work(client, monkeypatch, capsys):
    calls = re.findall(
        r"curl '?(http[^\s']+)'?(?:.*?-d '(.*?)')?",
        "".join(blocks("api.md", "console")).replace("\\\n", ""),
    )
    assert len(calls) >= 4
    for address, body in calls:
        headers = {"content-type": "application/json"}
        ok(client.post(address, content=body, headers=headers) if body else client.get(address))
    monkeypatch.setattr("httpx.Client", lambda **_: client)
    exec("".join(blocks("api.md", "python")), {})
    assert "USD" in capsys.readouterr().out
