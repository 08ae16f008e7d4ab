import ast
import os
import re
import subprocess
import sys

import pytest

from flows.runtime import prefect_internals
from tests.manual import ROOT

INTERNAL = re.compile(r"prefect\.(server\b|events\.worker|(.*\.)?_[a-z]|.*Worker$)")
WITHOUT_INTERNALS = """
import os
from pathlib import Path
from flows.runtime import prefect_connection as connection, prefect_internals as internals
Path("gone.py").write_text(
    "from flows.runtime import prefect_internals, prefect_server_process\\n"
    "prefect_internals._CREATE_APP = 'prefect.server.gone:create_app'\\n"
    "prefect_server_process.main()"
)
os.environ["PYTHONPATH"] = os.pathsep.join([os.getcwd(), os.environ.get("PYTHONPATH", "")])
connection._SERVER_MODULE = "gone"
internals._SENDERS = ("prefect.events.worker:Gone",)
with connection.embedded_server(Path.cwd()) as variables:
    os.environ.update(connection.prefect_environment(Path.cwd(), verbose=True), **variables)
    from prefect import flow, get_client, get_run_logger, task
    connection.wait_for_server("The server", 200)
    speak = task(lambda: get_run_logger().info("last words"), name="speak")
    flow(lambda: speak(), name="fallback")()
    internals.send_pending_records()
    with get_client(sync_client=True) as client:
        assert "last words" in [line.message for line in client.read_logs()]
"""


def test_only_one_module_imports_prefects_internals():
    names = []
    for package in ("flows", "tasks"):
        for path in (ROOT / package).rglob("*.py"):
            nodes = ast.walk(ast.parse(path.read_bytes()))
            for node in nodes if path.name != "prefect_internals.py" else ():
                if isinstance(node, ast.Import | ast.ImportFrom):
                    prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                    names += [prefix + alias.name for alias in node.names]
    assert "prefect.flow" in names
    assert list(filter(INTERNAL.match, names)) == []


def app_without_final(ephemeral=False):
    return {"ephemeral": ephemeral}


def test_an_option_that_is_gone_is_left_out(monkeypatch):
    monkeypatch.setattr(prefect_internals, "_CREATE_APP", f"{__name__}:app_without_final")
    assert prefect_internals.server_app(with_ui=False) == {"ephemeral": True}


@pytest.mark.server
def test_a_flow_runs_and_is_recorded_without_the_internals(tmp_path, user_environment):
    path = os.pathsep.join([str(ROOT), *sys.path[1:]])
    with (tmp_path / "said").open("w") as said:
        done = subprocess.run(
            [sys.executable, "-c", WITHOUT_INTERNALS],
            cwd=tmp_path,
            env=user_environment | {"PYTHONPATH": path},
            stdout=said,
            stderr=said,
            timeout=300,
        )
    assert done.returncode == 0, (tmp_path / "said").read_text()
    assert "prefect config set" in (tmp_path / "server.log").read_text()  # the command's banner
