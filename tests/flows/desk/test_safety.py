"""Who may ask the desk, what it takes, and how it refuses."""

import json
import threading
from base64 import b64encode

import pytest
from fastapi import Request
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import BaseModel
from starlette.testclient import TestClient

from tasks.desk import limits
from tasks.desk.app import create_app
from tasks.errors import DataError, UsageError
from tasks.settings.schema import Settings
from tasks.workspace import Workspace

JSON = {"Content-Type": "application/json"}
PROXY = "https://margins.example"


class Order(BaseModel):
    lots: list[int]


def client_of(home, base_url="http://localhost:4300", **desk):
    """The desk, with a few routes whose only work is to show what reaches them."""
    app = create_app(Workspace(home), Settings.model_validate({"desk": desk}))

    @app.api_route("/api/echo", methods=["GET", "POST"])
    async def echo(request: Request):
        return len(await request.body())

    @app.post("/api/order")
    def order(order: Order):
        with limits.heavy_work():
            return sum(order.lots)

    @app.get("/fail")
    def fail(text: str = ""):
        raise DataError(f"{home / 'store' / text} is missing.") if text else KeyError(str(home))

    return TestClient(app, base_url, raise_server_exceptions=False)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    return client_of(tmp_path_factory.mktemp("empty"))


@pytest.fixture
def guarded(tmp_path, monkeypatch):
    monkeypatch.setenv("MARGINFLOW_DESK_PASSWORD", "sésame:1")
    return client_of(tmp_path, "http://192.0.2.7:4300", host="0.0.0.0", url=PROXY)


def basic(text):
    return b"Basic " + b64encode(text.encode())


def test_only_loopback_names_are_answered_by_default(client):
    own = ["localhost", "LOCALHOST:4300", "127.0.0.1:9", "[::1]:4300"]
    others = ["a.example", "localhost.a.example", "127.0.0.1.a.example", "a@localhost", "", "[::1"]
    answers = [client.get("/api/echo", headers={"Host": h}).status_code for h in own + others]
    assert answers == [200] * len(own) + [400] * len(others)


def test_beyond_loopback_its_url_and_its_own_address_are_answered(guarded):
    guarded.auth = ("", "sésame:1")
    hosts = {"margins.example": 200, "192.0.2.7:4300": 200, "192.0.2.8": 400, "a.example": 400}
    assert {h: guarded.get("/api/echo", headers={"Host": h}).status_code for h in hosts} == hosts
    assert guarded.post("/api/echo", headers={"Origin": PROXY}).status_code == 200


@pytest.mark.parametrize(
    ("method", "origin", "site", "destination", "status"),
    [
        ("POST", None, None, None, 200),
        ("POST", "http://localhost:4300", "same-origin", "document", 200),
        ("GET", None, "cross-site", "document", 200),
        ("GET", None, "same-site", "document", 200),
        ("POST", "http://localhost:4200", None, None, 403),
        ("POST", "null", None, None, 403),
        ("OPTIONS", "https://a.example", None, None, 403),
        ("POST", None, "cross-site", "document", 403),
        ("GET", None, "cross-site", "image", 403),
        ("GET", None, "same-site", "iframe", 403),
    ],
)
def test_other_sites_may_only_link(client, method, origin, site, destination, status):
    headers = {"Origin": origin, "Sec-Fetch-Site": site, "Sec-Fetch-Dest": destination}
    reply = client.request(method, "/api/echo", headers={k: v for k, v in headers.items() if v})
    assert reply.status_code == status and "access-control-allow-origin" not in reply.headers


def test_the_password_is_taken_as_basic_or_bearer_and_guards_every_address(guarded):
    right = [basic("anyone:sésame:1"), "bearer sésame:1".encode()]
    wrong = [b"", b"Bearer", b"Bearer s", basic("sésame:1"), b"Basic \xff!", "sésame:1".encode()]
    answers = [guarded.get("/api/echo", headers={b"Authorization": a}) for a in right + wrong]
    assert [a.status_code for a in answers] == [200] * len(right) + [401] * len(wrong)
    for path in ("/", "/api/v1/health", "/api/v1/openapi.json", "/static/desk.css", "/nothing"):
        assert guarded.get(path).headers["www-authenticate"].startswith("Basic ")


@pytest.mark.parametrize("desk", [{"host": "0.0.0.0"}, {"url": PROXY}])
def test_beyond_loopback_it_needs_a_password_of_its_own(tmp_path, monkeypatch, desk):
    monkeypatch.setenv("MARGINFLOW_PASSWORD", "admin:secret")
    for password, cause in [(" ", "Set a"), ("admin:secret", "the same"), ("secret", "the same")]:
        monkeypatch.setenv("MARGINFLOW_DESK_PASSWORD", password)
        with pytest.raises(UsageError, match=cause):
            client_of(tmp_path, **desk)


@pytest.mark.parametrize("path", ["/", "/api/echo", "/nothing", "/fail", "/?a=%00"])
def test_every_answer_forbids_foreign_scripts_and_frames(client, path):
    headers = client.get(path).headers
    policy = headers["content-security-policy"].split("; ")
    assert {"script-src 'self'", "frame-ancestors 'none'"} < set(policy)
    assert (headers["x-content-type-options"], headers["cache-control"]) == ("nosniff", "no-store")


def test_a_body_is_limited_whether_or_not_it_states_its_length(client, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BODY_BYTES", 30_000)
    monkeypatch.setattr(limits, "MOST_BYTES_IN_HAND", 40_000)
    headers = {"Content-Type": "text/csv"}
    for size, status in [(30_000, 200), (30_001, 413), (30_000, 200)]:
        for body in (b"x" * size, iter([b"x" * (size - 1), b"x"])):
            assert client.post("/api/echo", content=body, headers=headers).status_code == status


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"[" * 100_000, "nested"),
        (b"[" * 30 + b"]" * 30, "nested"),
        (b'{"lots": [1, NaN]}', "lots[1]: a number must be finite"),
        (b'{"lots": [-1e999]}', "lots[0]: a number"),
        (b'{"lots": [' + b"9" * 5000 + b"]}", "lots[0]: a number"),
        (rb'{"name": "\ud800"}', "name: the text"),
        (rb'{"\u0000": 1}', "NUL"),
        (rb'{"\udc00": 1, "\udc00": 2}', "twice"),
        (b'{"lots": [1], "lots": [2]}', "'lots' twice"),
        (b'{"lots": "\xff"}', "UTF-8"),
        (b'{"lots":\n[1,]}', "line 2"),
        (b'{"lots": [1, "x"]}', "lots[1]: Input should be a valid integer"),
        (json.dumps({"lots": ["x"] * 50}).encode(), "And 40 more."),
        (b"", "The body: Field required"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_json_is_refused_with_its_cause(client, body, cause):
    reply = client.post("/api/order", content=body, headers=JSON)
    assert reply.status_code in (400, 422) and cause in reply.json()["error"]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.floats() | st.integers() | st.text(st.characters()) | st.none(), max_size=3))
def test_no_json_makes_the_desk_fail(client, lots):
    reply = client.post("/api/order", content=json.dumps({"lots": lots}), headers=JSON)
    assert reply.status_code in (200, 422)


def test_json_sent_as_a_form_is_told_of_the_content_type(client):
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    reply = client.post("/api/order", content=b'{"lots": [1]}', headers=headers)
    assert reply.status_code == 422 and "Content-Type: application/json" in reply.text


def test_a_nul_or_too_long_an_address_is_refused(client):
    assert client.get("/api/echo?code=%00").status_code == 400
    assert client.post("/api/echo", data={"code": "\0"}).status_code == 400
    assert client.get("/api/echo?code=" + "x" * 61_000).status_code == 414


def test_an_error_page_shows_its_cause_as_text_and_no_path_or_trace(client):
    known, unknown = client.get("/fail", params={"text": "<b>"}), client.get("/fail")
    assert known.status_code == 422 and ">store/&lt;b&gt; is missing." in known.text
    assert unknown.status_code == 500 and "KeyError" not in unknown.text
    assert str(client.app.state.workspace.home) not in known.text + unknown.text


def test_work_is_refused_while_the_queue_is_full_and_taken_again_after(client, monkeypatch):
    monkeypatch.setattr(limits, "_admitted", threading.BoundedSemaphore(1))
    with limits.heavy_work():
        reply = client.post("/api/order", json={"lots": [1]})
        assert reply.status_code == 429 and reply.headers["retry-after"]
        assert client.get("/api/echo").status_code == 200
    assert client.post("/api/order", json={"lots": [1, 2]}).json() == 3
