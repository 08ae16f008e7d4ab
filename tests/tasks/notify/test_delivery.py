import json
import logging
import re
from argparse import Namespace
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from types import SimpleNamespace

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from flows.cli.commands.test_alert import main
from tasks.errors import UsageError
from tasks.log import log
from tasks.notify import channels, delivery, dispatch, messages
from tasks.notify.alerts import Alert, event_alerts
from tasks.notify.delivery import deliver
from tasks.notify.events import RunEvents
from tasks.notify.failures import alert_failure
from tasks.workspace import Workspace
from tests.tasks.notify.servers import SECRET, Http, Smtp, serving, slack_takes, teams_takes

MARKUP = "<!channel> <at>Ann</at> [a](b) *R&D* {{DATE(2020-01-01T00:00:00Z)}}\r\nBcc: x@example.com"
FAILURE = Alert("failure", "desk", "a run failed.")


def held(text, count=700):
    rows = [{"product": text, "as_of": "2020-06-30", "why": text * 9}] * min(count, 500)
    return Alert("held", text, text, {"version": 3, "count": count, "rows": rows})


@pytest.fixture(autouse=True)
def waits(monkeypatch, caplog):
    """The waits between attempts, which take no time. No logger may show the secret."""
    waits = []
    monkeypatch.setattr(delivery, "sleep", lambda seconds: seconds and waits.append(seconds))
    monkeypatch.setattr(log, "handlers", [])
    monkeypatch.setattr(log, "propagate", True)
    for name in ("marginflow", "httpx", "httpcore", "apprise", None):
        caplog.set_level(1, name)
    logging.getLogger("apprise").disabled = False
    yield waits
    assert not any(SECRET in record.getMessage() for record in caplog.get_records("call"))


@pytest.fixture
def web(monkeypatch):
    with serving(Http) as server:
        server.use = lambda name, path=None: monkeypatch.setenv(
            f"MARGINFLOW_{name.upper()}_URL", f"http://{server.host}/{path or name}/{SECRET}"
        )
        yield server


@pytest.fixture
def smtp(monkeypatch):
    with serving(Smtp) as server:
        server.use = lambda to="risk@example.com", password=SECRET, scheme="mailto": (
            monkeypatch.setenv(
                "MARGINFLOW_EMAIL_URL",
                f"{scheme}://desk:{password}@{server.host}?from=margins@example.com&to={to}",
            )
        )
        yield server


def test_the_webhook_gets_the_released_json(web, tmp_path):
    web.use("webhook")
    rows, version = [{"product": "<CL>"}] * 501, SimpleNamespace(version=2, as_of="2020-06-30")
    deliver(event_alerts(Workspace(tmp_path), version, RunEvents(rows, [], [], [], [])))
    text = f"marginflow, {tmp_path.name}: 501 margin change(s) as of 2020-06-30. Products: <CL>."
    head = {"event": "change", "workspace": tmp_path.name, "text": text, **vars(version)}
    assert web.posted == [head | {"count": 501, "rows": rows[:500]}]


def test_slack_shows_markup_as_text(web):
    web.use("slack")
    deliver([held(MARKUP)])
    [message] = web.posted
    assert "&lt;!channel&gt;" in message["text"] and "R&amp;D" in message["text"]
    assert {block["text"]["type"] for block in message["blocks"]} == {"plain_text"}
    assert message["blocks"][-1]["text"]["text"].startswith("680 more not shown")


def test_teams_shows_markup_as_text(web):
    web.use("teams")
    deliver([held(MARKUP)])
    card = web.posted[0]["attachments"][0]["content"]
    assert {block["type"] for block in card["body"]} == {"RichTextBlock"}
    assert "[a](b)" in str(card) and "{{DATE" not in str(card) and "entities" not in str(card)


@pytest.mark.parametrize(
    "text", [MARKUP, "=?utf-8?q?a=0D=0ABcc:_x@example.com?=", "原油\udcff" * 99]
)
def test_a_mail_is_plain_text_with_only_our_headers(smtp, text):
    smtp.use("risk@example.com,ops@example.com")
    deliver([held(text, 3)])
    [(recipients, mail)] = smtp.posted
    assert sorted(recipients) == ["ops@example.com", "risk@example.com"] and "Bcc" not in mail
    assert mail["From"] == "marginflow <margins@example.com>"
    assert mail.get_content_type() == "text/plain" and mail.get_content().count("as of: ") == 3
    assert text[:2] in mail.get_content()


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.text(min_size=1, max_size=8), st.sampled_from([1, 40, 3000]))
@example("&", 3000)
@example("\U0001f6e2", 3000)
def test_any_text_fits_the_limits_of_slack_and_teams(text, times):
    alert = held(text * times)
    slack, teams = messages.slack_message(alert), messages.teams_message(alert)
    assert slack_takes(slack, 0) and teams_takes(teams, len(json.dumps(teams)))
    assert not re.search("[<>]|&(?!amp;|lt;|gt;)", json.dumps(slack))


@pytest.mark.parametrize(
    ("replies", "attempts", "failure", "waited"),
    [
        ([(503, None), (500, "soon")], 3, "", [1, 3]),
        ([(503, None)] * 3, 3, "status 503", [1, 3]),
        ([(429, "7")], 2, "", [7]),
        ([(429, "3600")], 1, "status 429", []),
        ([(429, format_datetime(datetime.now(UTC) + timedelta(1)))], 1, "status 429", []),
        ([(404, None)], 1, "status 404", []),
        ([(302, None)], 1, "status 302", []),
    ],
)
def test_only_a_temporary_failure_is_retried(web, waits, replies, attempts, failure, waited):
    web.use("slack")
    web.replies += replies
    [sent] = deliver([FAILURE])
    assert (sent.attempts, sent.failure, len(web.posted)) == (attempts, failure, not failure)
    assert waits == pytest.approx(waited, abs=0.9)


@pytest.mark.parametrize(
    ("address", "replies", "attempts", "failure", "mails"),
    [
        ({}, [451], 2, "^$", 1),
        ({}, [554], 1, "SMTP status 554", 0),
        ({"password": f"{SECRET}x"}, [], 1, "login was refused", 0),
        ({"to": "gone@example.com"}, [], 1, "every recipient", 0),
        ({"to": "gone@example.com,risk@example.com"}, [], 1, "1 recipient", 1),
        ({"scheme": "mailtos"}, [], 1, "STARTTLS", 0),
        ({"scheme": "smtp"}, [], 1, "must have the form", 0),
        ({"to": SECRET}, [], 1, "must have the form", 0),
    ],
)
def test_a_mail_is_retried_by_the_servers_reply(smtp, address, replies, attempts, failure, mails):
    smtp.use(**address)
    smtp.replies += replies
    [sent] = deliver([FAILURE])
    assert re.search(failure, sent.failure) and (sent.attempts, len(smtp.posted)) == (
        attempts,
        mails,
    )


def test_a_channel_that_never_answers_does_not_stop_the_others(web, monkeypatch):
    monkeypatch.setattr(delivery, "LIMIT_SECONDS", 2.5)
    web.use("webhook", "hung")
    web.use("teams")
    assert [sent.failure for sent in deliver([FAILURE])] == ["the time limit passed", ""]


def test_a_failed_channel_gets_one_attempt_at_each_later_alert(web):
    web.use("webhook")
    web.replies += [(500, None)] * 4
    assert [sent.attempts for sent in deliver([FAILURE] * 3)] == [3, 1, 1] and len(web.posted) == 1


@pytest.mark.parametrize(
    ("address", "advised"),
    [
        ("https://prod-1.westus.logic.azure.com:443/workflows/a?sig=b", "TEAMS"),
        ("https://a.b.environment.api.powerplatform.com/powerautomate/a", "TEAMS"),
        ("https://hooks.slack.com/services/T/B/x", "SLACK"),
        ("https://example.com/a.logic.azure.com/", None),
    ],
)
def test_a_chat_address_in_the_json_webhook_is_noticed(monkeypatch, address, advised):
    monkeypatch.setenv("MARGINFLOW_WEBHOOK_URL", address)  # Only read: nothing is sent.
    advice = channels.webhook_advice()
    assert f"MARGINFLOW_{advised}_URL" in advice if advised else advice == ""


def test_a_run_lists_its_deliveries(web, tmp_path, monkeypatch, caplog):
    shown = []
    monkeypatch.setattr(dispatch, "FlowRunContext", SimpleNamespace(get=lambda: True))
    monkeypatch.setattr(dispatch, "show_rows", lambda *table: shown.append(table))
    web.use("slack")
    monkeypatch.setenv("MARGINFLOW_TEAMS_URL", SECRET)
    alert_failure(Workspace(tmp_path), "No prices.")
    [(_, title, rows)] = shown
    assert title == "Alerts (1 failed)" and SECRET not in str(rows)
    assert [row["status"] for row in rows] == ["delivered", "failed"]
    assert "Sent the failure alert to Slack" in caplog.text and "Teams did not take" in caplog.text


def test_the_command_succeeds_only_if_every_channel_takes_the_alert(web, tmp_path, capsys):
    options = Namespace(home=tmp_path)
    with pytest.raises(UsageError, match="MARGINFLOW_SLACK_URL"):
        main(options)
    web.use("webhook")
    assert main(options) == 0 and web.posted[0]["event"] == "test"
    web.replies.append((403, None))
    assert main(options) == 1
    assert "MARGINFLOW_WEBHOOK_URL,test,failed,1,status 403" in capsys.readouterr().out
