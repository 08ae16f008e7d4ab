import ast
import os
import pickle
import re
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from uuid import uuid4

import pytest
from prefect import Flow
from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext
from prefect.settings import PREFECT_API_URL, temporary_settings

from flows.runtime import dask_job, prefect_internals
from tests.manual import ROOT

INTERNAL = re.compile(r"prefect\.(server\b|events\.worker|(.*\.)?_[a-z]|.*Worker$|.*hydrated)")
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


def test_a_dask_job_runs_unrecorded_if_it_cannot_join_its_flow_run(monkeypatch):
    monkeypatch.setattr(prefect_internals, "_HYDRATED_CONTEXT", "prefect.context:gone")
    monkeypatch.setattr(dask_job, "_read_flow_run", lambda *_: None)
    monkeypatch.setattr("flows.runtime.workers.prepare_worker", lambda: None)
    parent = dask_job.ParentRun("http://127.0.0.1:1/api", "daily", None)
    assert pickle.loads(dask_job.run_job(pickle.dumps(partial(abs, -3)), parent)) == 3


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


def test_the_installed_prefect_lets_a_worker_join_a_flow_run():
    run = FlowRun(flow_id=uuid4())
    with temporary_settings({PREFECT_API_URL: "http://127.0.0.1:1/api"}), ExitStack() as stack:
        assert prefect_internals.join_flow_run(stack, Flow(dask_job.run_pickled), run)
        assert FlowRunContext.get().flow_run.id == run.id
