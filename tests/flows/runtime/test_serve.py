"""One real `marginflow serve`, used as an analyst and a service manager would."""

import os
import re
import subprocess
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import httpx
import psutil
import pytest

from tasks.run.schedule import business_date, missed_slot
from tasks.settings.schema import Settings
from tasks.workspace import Workspace
from tests.conftest import MARGINFLOW
from tests.flows.conftest import wait_for, webhook
from tests.markets import market

pytestmark = pytest.mark.server

SETTINGS = "schedule.quiet_seconds = 0\nserve.data_folders = ['more']"


class Served:
    def __init__(self, desk, process, log):
        self.desk, self.process, self.log = desk, process, log
        wait_for(lambda: "Serving at" in log.read_text() or process.poll() is not None, "server")
        assert process.poll() is None, log.read_text()
        self.url = re.search(r"Serving at (\S+);", log.read_text())[1]
        self.desk_url = re.search(r"The desk is at (\S+)", log.read_text())[1]
        self.http = httpx.Client(base_url=f"{self.url}/api", trust_env=False, timeout=60)

    def ask(self, path, method="POST", **content):
        token = self.http.get("/csrf-token", params={"client": "test"}).json()["token"]
        headers = {"Prefect-Csrf-Token": token, "Prefect-Csrf-Client": "test"}
        reply = self.http.request(method, path, json=content, headers=headers).raise_for_status()
        return reply.content and reply.json()

    def deployment(self, function):
        return next(
            d for d in self.ask("/deployments/filter") if d["entrypoint"].endswith(function)
        )

    def runs(self, function, *states):
        own = self.deployment(function)["id"]
        runs = self.ask("/flow_runs/filter")
        return [run for run in runs if run["deployment_id"] == own and run["state_type"] in states]

    def page(self, browser, path):
        page = browser.new_page()
        page.route(lambda url: not url.startswith(self.url), lambda route: route.abort())
        page.set_default_timeout(120_000)
        page.goto(f"{self.url}/v2/{path}")
        return page

    def finished(self, function):
        [run] = wait_for(lambda: self.runs(function, "COMPLETED", "FAILED", "CRASHED"), "run")
        assert run["state_type"] == "COMPLETED", run["state"]["message"]
        return run


@contextmanager
def serving(desk, environment, *options):
    work, log = desk.home.parent / "work", desk.home.parent / "serve.log"
    work.mkdir()
    (work / "tasks.py").write_text("raise SystemExit('the user has a tasks.py of their own')")
    command = [MARGINFLOW, "serve", "--home", desk.home, "--port", "0", *options]
    with log.open("w") as said:
        process = psutil.Popen(command, cwd=work, env=environment, stdout=said, stderr=said)
    try:
        yield Served(desk, process, log)
    finally:
        if process.poll() is None:
            process.terminate()
            process.wait(60)


@pytest.fixture(scope="module")
def served(new_desk, user_environment):
    """It was served long ago, and starts again with ten days' prices waiting in the inbox."""
    day = business_date(missed_slot(Settings(), ["CL"], "", datetime.now(UTC)), Settings().schedule)
    prices = market(start=str(day - timedelta(400)), end=str(day + timedelta(7)))
    desk, old = new_desk().light(SETTINGS), prices["date"] < str(day - timedelta(10))
    desk.run(prices[old])
    desk.light(f"{SETTINGS}\nreview.every = 'week'")
    desk.file(prices[~old & (prices["date"] <= str(day))], "inbox/missed.csv")
    desk.file(prices[prices["date"] > str(day)], "more/later.csv")
    os.utime(desk.file("", ".prefect/first-served"), (0, 0))
    with (
        webhook() as hook,
        serving(desk, user_environment | {"MARGINFLOW_WEBHOOK_URL": hook.url}) as served,
    ):
        served.day, served.prices, served.hook = day, prices, hook
        yield served


def test_the_days_missed_while_it_was_down_are_caught_up(served):
    run = served.finished("scheduled")
    assert served.desk("versions").table["as_of"].iloc[1] == str(served.day)
    own = (found for found in served.ask("/artifacts/filter") if found["flow_run_id"] == run["id"])
    assert {found["key"] for found in own} == {
        "alerts",
        "margin-changes",
        "breaches",
        "data-findings",
        "report",
    }
    assert any("CL: fitting" in line["message"] for line in served.ask("/logs/filter"))


def test_a_run_and_the_desk_link_to_each_other(served):
    run, address = served.finished("scheduled"), f"{served.desk_url}/?version=2"
    own = (found for found in served.ask("/artifacts/filter") if found["flow_run_id"] == run["id"])
    assert f"]({address})" in next(found["data"] for found in own if found["key"] == "report")
    today = served.http.get(address).text
    assert f'href="{served.url}"' in today
    assert f'href="{served.url}/runs/flow-run/{run["id"]}"' in today


def test_the_next_runs_are_due_on_weekday_evenings_in_new_york(served):
    runs = wait_for(lambda: served.runs("scheduled", "SCHEDULED"), "schedule")
    for run in runs:
        due = datetime.fromisoformat(run["expected_start_time"])
        due = due.astimezone(ZoneInfo("America/New_York"))
        assert (due.hour, due.minute) == (18, 30) and due.weekday() < 5


def test_every_parameter_is_described_and_none_names_a_workspace(served):
    forms = [found["parameter_openapi_schema"] for found in served.ask("/deployments/filter")]
    fields = {name: field for form in forms for name, field in form["properties"].items()}
    assert len(forms) == 8 and "home" not in fields
    assert all(field["description"] for field in fields.values()) and fields["start"]


def test_other_web_pages_are_kept_out(served):
    assert served.url.startswith("http://127.0.0.1:")
    assert served.http.post("/deployments/filter", json={}).status_code == 403
    for origin, allowed in [(served.url, served.url), ("http://elsewhere.example", None)]:
        reply = served.http.get("/hello", headers={"Origin": origin})
        assert reply.headers.get("access-control-allow-origin") == allowed
    assert served.http.get("/hello", headers={"Host": "elsewhere.example"}).status_code == 400


def test_a_run_is_started_from_the_form(served, browser):
    served.finished("scheduled")
    last = served.prices["date"].max()
    page = served.page(browser, f"deployments/deployment/{served.deployment('manual')['id']}/run")
    page.get_by_role("tabpanel", name="Form").get_by_role("textbox").fill("later.csv")
    page.get_by_role("button", name="Submit").click()
    page.wait_for_url(lambda url: not url.endswith("/run"))
    page.close()
    assert served.finished("manual")["parameters"]["file"] == "later.csv"
    assert served.desk("versions").table["as_of"].iloc[-1] == f"{last:%Y-%m-%d}"


def test_the_review_is_due_on_saturdays_and_then_catches_up_with_the_margins(served):
    def product():
        return Workspace(served.desk.home).store.manifest().products["CL"]

    served.finished("scheduled")
    runs = wait_for(lambda: served.runs("review", "SCHEDULED"), "schedule")
    for run in runs:
        due = datetime.fromisoformat(run["expected_start_time"])
        due = due.astimezone(ZoneInfo("America/New_York"))
        assert (due.weekday(), due.hour, due.minute) == (5, 6, 0)
    assert product().reviewed_to < product().as_of

    details = {"scheduled_time": datetime.now(UTC).isoformat()}
    state = {"type": "SCHEDULED", "state_details": details}
    served.ask(f"/flow_runs/{runs[0]['id']}/set_state", state=state, force=True)
    assert served.finished("review")["auto_scheduled"]
    assert product().reviewed_to == product().as_of


def test_a_run_whose_process_dies_raises_an_alert(served):
    with Workspace(served.desk.home).locked():
        served.ask(f"/deployments/{served.deployment('manual')['id']}/create_flow_run")
        [run] = wait_for(lambda: served.runs("manual", "RUNNING"), "run")
        family = served.process.children(recursive=True)
        next(p for p in family if run["id"] in p.environ().get("PREFECT__FLOW_RUN_ID", "")).kill()
    [alert] = wait_for(lambda: [m for m in served.hook.sent if m["event"] == "failure"], "alert")
    assert f"The process of {run['name']} died" in alert["text"]


def test_it_is_served_once_and_sigterm_stops_everything(served, user_environment):
    again = [MARGINFLOW, "serve", "--home", served.desk.home]
    done = subprocess.run(again, env=user_environment, capture_output=True, text=True)
    assert done.returncode == 1 and "already being served" in done.stderr
    family = served.process.children(recursive=True)
    served.process.terminate()
    assert served.process.wait(90) == 0
    assert family and not psutil.wait_procs(family, timeout=5)[1]
    assert "Traceback" not in served.log.read_text()


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "risk.example"])
def test_another_address_is_refused_without_a_password(desk, host):
    done = desk("serve", "--host", host)
    assert done.status == 2 and "MARGINFLOW_PASSWORD" in done.err and not desk.home.exists()
