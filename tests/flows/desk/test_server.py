"""The desk's snapshots, and its process: alone, and as a child of `serve`."""

import os
import re
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import httpx
import psutil
import pytest
from starlette.exceptions import HTTPException

from flows.runtime.desk_server import desk_beside_prefect
from tasks.addresses import ServedAddresses
from tasks.desk import snapshots
from tasks.desk.snapshots import Snapshots
from tasks.errors import DataError
from tasks.settings.operations import DeskSettings
from tasks.workspace import Workspace
from tests.conftest import MARGINFLOW
from tests.flows.conftest import wait_for

PREFECT = "http://127.0.0.1:4200"


def publish_again(store):
    latest = store.manifest()
    store.publish(replace(latest, version=latest.version + 1, parent=latest.version))


@pytest.fixture
def taken_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener.getsockname()[1]


def test_a_request_keeps_its_version_and_the_next_gets_the_new_one(live):
    versions = Snapshots(store := Workspace(live.home).store)
    first = versions.get()
    assert versions.get(1) is first and first.cached("key", lambda: "first") == "first"
    publish_again(store)
    assert (first.manifest.version, versions.get().manifest.version) == (1, 2)
    assert versions.get().cached("key", lambda: "second") == "second"
    assert versions.get().is_latest and not versions.get(1).is_latest
    for number in (0, 3, 10**30):
        with pytest.raises(HTTPException, match="The latest is 2"):
            versions.get(number)


def test_a_lost_manifest_is_an_error_and_a_restored_store_is_followed(live):
    versions = Snapshots(store := Workspace(live.home).store)
    publish_again(store)
    assert versions.get().manifest.version == 2
    (store.root / "versions" / "000002.json").unlink()
    with pytest.raises(DataError, match="is missing"):
        versions.get()
    (store.root / "published" / "000002").unlink()
    assert versions.get().manifest.version == 1


def test_a_value_is_computed_once_and_what_is_kept_is_bounded(published, monkeypatch):
    snapshot, calls = Snapshots(Workspace(published.home).store).get(), []
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda _: snapshot.cached("key", lambda: calls.append(1)), range(8)))
    assert calls == [1]
    for key in range(snapshots.MOST_CACHED):
        snapshot.cached(key, list)
    assert snapshot.cached("key", lambda: "again") == "again"

    monkeypatch.setattr(snapshots, "MOST_HISTORIES", 1)
    (markets := snapshot.markets).of(["CL"])
    assert snapshot.markets is markets
    markets.of(["BRN"])
    assert (markets.histories_in_memory(), snapshot.markets.histories_in_memory()) == (2, 0)


def test_a_bad_address_is_refused_with_its_cure(desk, taken_port):
    for options, status, cure in [
        (["--port", taken_port], 1, "Choose another address with --host or --port."),
        (["--port", 70_000], 2, "from 0 to 65535"),
        (["--host", ""], 2, "--host is empty"),
        (["--host", "0.0.0.0"], 2, "MARGINFLOW_DESK_PASSWORD"),
    ]:
        done = desk("desk", *options)
        assert done.status == status and cure in done.err
    assert not desk.home.exists()


@pytest.mark.parametrize("chosen", [None, "mimalloc"])
def test_arrow_reads_into_the_system_heap_unless_the_user_chose(tmp_path, chosen):
    program = """
from flows.cli import main
assert main(["desk", "--host", ""]) == 2
import pyarrow, pyarrow.parquet
pyarrow.parquet.write_table(pyarrow.table({"n": range(100_000)}), "n.parquet")
table = pyarrow.parquet.read_table("n.parquet")
print(pyarrow.system_memory_pool().bytes_allocated() >= 800_000)
"""
    env = {name: value for name, value in os.environ.items() if not name.startswith("ARROW")}
    env |= {"ARROW_DEFAULT_MEMORY_POOL": chosen} if chosen else {}
    program = program.replace("n.parquet", (tmp_path / "n.parquet").as_posix())
    said = subprocess.check_output([sys.executable, "-c", program], env=env, text=True)
    assert said.split() == [str(chosen is None)]


@pytest.mark.server
def test_it_starts_before_the_first_version_and_follows_the_store(published, tmp_path):
    home, log = tmp_path / "new", tmp_path / "log"
    command = [sys.executable, "-X", "importtime", MARGINFLOW, "desk", "--port", "0"]
    with log.open("w") as said, subprocess.Popen([*command, "--home", home], stderr=said) as desk:
        try:
            url = wait_for(lambda: re.search(r"is at (\S+)\n", log.read_text()), "desk", 60)[1]
            http = httpx.Client(base_url=url, trust_env=False, timeout=60)
            assert "no version yet" in log.read_text() and "no version yet" in http.get("/").text
            assert not home.exists()
            published.copy(home)
            assert http.get("/api/v1/margins").json()["version"] == 1
            publish_again(Workspace(home).store)
            ServedAddresses(PREFECT).write(Workspace(home))
            before = {path: path.stat().st_mtime_ns for path in home.rglob("*")}
            assert http.get("/api/v1/margins").json()["version"] == 2
            run = Workspace(home).store.manifest().flow_run
            assert f'href="{PREFECT}/runs/flow-run/{run}"' in http.get("/").text
            chunks = (b" " * 1_000_000 for _ in range(17))
            assert http.post("/api/v1/what-if", content=chunks).status_code == 413
            assert before == {path: path.stat().st_mtime_ns for path in home.rglob("*")}
        finally:
            desk.send_signal(signal.SIGTERM)
    assert desk.returncode == 0 and "Traceback" not in log.read_text()
    assert "Stopped." in log.read_text() and not re.search(r"(?m)\| +prefect$", log.read_text())


@pytest.mark.server
def test_serve_goes_on_if_the_port_is_taken_or_the_desk_dies(tmp_path, taken_port, monkeypatch):
    workspace, warnings = Workspace(tmp_path), []
    monkeypatch.setattr("tasks.log.log.warning", lambda text, *args: warnings.append(text % args))
    with desk_beside_prefect(workspace, DeskSettings(port=taken_port), PREFECT):
        assert ServedAddresses.read(workspace) == (PREFECT, None)
        assert f"port {taken_port}" in warnings.pop()
    monkeypatch.setenv("MARGINFLOW_PASSWORD", "secret")
    monkeypatch.setenv("MALLOC_ARENA_MAX", "3")
    monkeypatch.delenv("ARROW_DEFAULT_MEMORY_POOL", raising=False)
    with desk_beside_prefect(workspace, DeskSettings(port=0), PREFECT):
        assert ServedAddresses.read(workspace).desk
        [child] = (p for p in psutil.Process().children() if str(tmp_path) in p.cmdline())
        assert "MARGINFLOW_PASSWORD" not in child.environ()
        assert child.environ()["ARROW_DEFAULT_MEMORY_POOL"] == "system"
        assert child.environ()["MALLOC_ARENA_MAX"] == "3"
        child.kill()
        wait_for(lambda: ServedAddresses.read(workspace) == (PREFECT, None), "change", 30)
        assert "the desk has stopped" in warnings.pop()
    assert ServedAddresses.read(workspace) == (None, None)


@pytest.mark.server
def test_the_desk_stops_if_serve_is_killed(tmp_path):
    program = f"""
from flows.runtime.desk_server import *
with desk_beside_prefect(Workspace(Path(sys.argv[1])), DeskSettings(port=0), "{PREFECT}"):
    sys.stdin.read()
"""
    with psutil.Popen([sys.executable, "-c", program, tmp_path], stdin=subprocess.PIPE) as parent:
        url = wait_for(lambda: ServedAddresses.read(Workspace(tmp_path)).desk, "desk", 60)
        assert httpx.get(f"{url}/api/v1/openapi.json", trust_env=False, timeout=60).is_success
        children = parent.children()
        parent.kill()
    assert children and not psutil.wait_procs(children, timeout=30)[1]
