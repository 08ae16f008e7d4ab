import io
import re
from html import unescape

import pandas as pd
import pytest
from starlette.testclient import TestClient

from flows import daily
from tasks.desk.app import create_app
from tasks.retry import RetryingTask
from tasks.run.request import load_run_request
from tasks.workspace import Workspace
from tests.conftest import Desk
from tests.markets import market, option_market, with_options

CLOSE = "2020-06-16"
SETTINGS = """
options.rate = 0.0
options.products.CL.american = false
stress.periods = {"<i>March</i>" = "2020-03-02:2020-03-09"}
[portfolio]
currency = "USD"
rates = {EUR = 1.25}
backtest_days = 5
spread_backtest_days = 0
compare_with = []
"""
HOSTILE = [
    "<script>document.title='ran'</script>",
    "\"'><img src=x onerror=\"document.title='ran'\">",
    "=1+1",
    "../a/b?c=d&e#f {{ 7*7 }}",
]
BOOK = pd.DataFrame(
    [
        ("Refiner", "", "CL", "2020-08", "C", 55, 10),
        ("Refiner", "", "CL", "2020-08", "P", 45, -10),
        ("Refiner", "", "CL", "2020-09", "", None, -4),
        ("Fund", "EUR", "CL", "2020-08", "", None, 1.125),
        ("Fund", "", "CL", "2020-09", "", None, -25),
        *((name, "", "CL", "2020-08", "", None, 100 + n) for n, name in enumerate(HOSTILE)),
    ],
    columns=["account", "account_currency", "product", "contract", "type", "strike", "lots"],
)


@pytest.fixture(scope="session")
def margined(tmp_path_factory):
    """One version with futures, options, accounts and a stress test. It needs no Prefect server."""
    desk = Desk(tmp_path_factory.mktemp("calculator") / "home").light(SETTINGS)
    futures = market("CL", seed=2).query(f"'2019-01-01' <= date <= '{CLOSE}'")
    files = [desk.file(with_options(futures, option_market(futures, days=2)))]
    desk.file(BOOK, "positions.csv")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(RetryingTask, "__call__", lambda self, *a, **k: self.task.fn(*a, **k))
        for name in ("report", "notify"):
            patch.setattr(daily, name, lambda *_, **__: None)
        daily.run_pipeline(load_run_request(Workspace(desk.home), files, None), files)
    return desk


def client_of(home):
    return TestClient(create_app(Workspace(home)), base_url="http://localhost")


@pytest.fixture(scope="session")
def client(margined):
    return client_of(margined.home)


def downloaded(client, table, **form):
    response = client.post(f"/calculator/download?table={table}", data=form)
    assert response.status_code == 200, response.text
    return pd.read_csv(io.StringIO(response.text))


def margin_on(response):
    found = re.search(r'id="margin">([\d,.]+)', response.text)
    return found and float(found[1].replace(",", ""))


def faults_on(response):
    """By box and line: the line's text, and the message."""
    boxes = re.findall(r'<ul id="(\w+)-faults"(.*?)</ul>', response.text, re.S)
    fault = r'data-line="(\d+)".*?<code>(.*?)</code><br>(.*?)</li>'
    return {
        (box, int(line)): (unescape(text), unescape(message))
        for box, items in boxes
        for line, text, message in re.findall(fault, items, re.S)
    }
