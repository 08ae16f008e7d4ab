"""Which server a command uses, and which credentials it sends there."""

import base64
import os
import subprocess
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from unittest.mock import patch

import pytest

from flows.runtime.prefect_connection import _use_external_server
from tasks.errors import UsageError
from tasks.settings.operations import PrefectSettings

URL = "http://127.0.0.1:1/api"
PROFILES = """active = "risk"
[profiles.empty]
[profiles.open]
PREFECT_API_URL = "{url}"
[profiles.risk]
PREFECT_API_URL = "{url}"
PREFECT_API_KEY = "the-key"
"""
CONNECT = """
import sys
from pathlib import Path
from flows.runtime.prefect_connection import _use_external_server, wait_for_server
from tasks.settings.operations import PrefectSettings
_use_external_server(PrefectSettings(profile=sys.argv[1]), Path("workspace"))
wait_for_server("The server", 0)
"""


@pytest.fixture
def environment(tmp_path, monkeypatch, user_environment):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "profiles.toml").write_text(PROFILES.format(url=URL))
    own = {"PREFECT_HOME": str(tmp_path), "MARGINFLOW_PASSWORD": "a:b", "no_proxy": "127.0.0.1"}
    with patch.dict(os.environ, user_environment | own, clear=True):
        yield os.environ


@pytest.mark.server
@pytest.mark.parametrize(
    ("profile", "header"),
    [("risk", "Bearer the-key"), ("open", f"Basic {base64.b64encode(b'a:b').decode()}")],
)
def test_the_profiles_server_gets_its_key_or_else_our_password(
    environment, tmp_path, profile, header
):
    seen = set()

    class Recorder(BaseHTTPRequestHandler):
        def do_GET(self):
            seen.add(self.headers["Authorization"])
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b'"3.9.8"')

    with HTTPServer(("127.0.0.1", 0), Recorder) as server:
        url = f"http://127.0.0.1:{server.server_port}/api"
        (tmp_path / "profiles.toml").write_text(PROFILES.format(url=url))
        Thread(target=server.serve_forever, daemon=True).start()
        done = subprocess.run([sys.executable, "-c", CONNECT, profile], timeout=120)
        server.shutdown()
    assert (done.returncode, seen) == (0, {header})


@pytest.mark.parametrize(
    ("variables", "file", "text"),
    [
        ({"PREFECT_API_KEY": "k"}, "unused", ""),
        ({"PREFECT_PROFILES_PATH": "profiles.toml"}, "unused", ""),
        ({}, ".env", "PREFECT_API_KEY=k"),
        ({}, "prefect.toml", "api.key = 'k'"),
        ({}, "pyproject.toml", "tool.prefect.api.key = 'k'"),
    ],
)
def test_our_password_never_replaces_a_key(environment, tmp_path, variables, file, text):
    environment.update(variables)
    (tmp_path / file).write_text(text)
    assert _use_external_server(PrefectSettings(api_url=URL), tmp_path / "home") == URL
    assert "PREFECT_API_AUTH_STRING" not in environment


@pytest.mark.parametrize(("name", "fault"), [("rsik", "there is no"), ("empty", "has no PREFECT")])
def test_an_unusable_profile_is_refused_with_a_list(environment, tmp_path, name, fault):
    with pytest.raises(UsageError, match=rf"{fault}.*empty \(no API address\), open, risk\."):
        _use_external_server(PrefectSettings(profile=name), tmp_path)


def test_without_the_setting_no_profile_is_used(environment, tmp_path):
    environment.update(PREFECT_PROFILE="risk", PREFECT_PROFILES_PATH="profiles.toml")
    assert _use_external_server(PrefectSettings(), tmp_path / "home") is None
    assert not {"PREFECT_PROFILE", "PREFECT_PROFILES_PATH", "PREFECT_API_URL"} & set(environment)


def test_a_profiles_key_does_not_go_to_another_server(environment, tmp_path):
    other = environment["PREFECT_API_URL"] = "http://127.0.0.1:2/api"
    assert _use_external_server(PrefectSettings(profile="risk"), tmp_path / "home") == other
    assert "PREFECT_PROFILE" not in environment
