"""Past one machine: a Dask scheduler with two workers, and Prefect's state in PostgreSQL."""

import os
import shutil
import socket
import subprocess
import tempfile
import threading
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd
import psutil
import pytest

from riskmodels.contracts.products import PRODUCTS
from riskmodels.simulation import simulate_prices
from tasks.errors import UsageError
from tests.conftest import MARGINFLOW
from tests.flows.conftest import wait_for
from tests.flows.runtime.test_serve import serving
from tests.markets import market, unavailable

pytestmark = pytest.mark.server

MODELS = """
forecast = {models = ['gjr-t', 'mine'], nearbys = 4}
models.mine.source = 'mine.py:MODEL'
"""
# The first worker to run it says so, and then waits to be killed.
OWN_MODEL = """
import os, time
import numpy as np
from riskmodels import Model, Normal, VarianceFilter

class Flat(VarianceFilter):
    def variance(self, moves):
        if os.environ.get("DOOMED") and not os.path.exists(os.environ["DOOMED"]):
            with open(os.environ["DOOMED"], "x") as mark:
                mark.write(str(os.getpid()))
            time.sleep(120)
        return np.full(moves.shape, 4.0)

MODEL = Model(Flat(), Normal())
"""
PASSWORD = "d4tabase-s3cret"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def certificates(folder, monkeypatch):
    """Make a certificate and its key, and give them to this process as the manual says."""
    from dask import config
    from distributed import Security

    made, cert, key = Security.temporary(), folder / "cert.pem", folder / "key.pem"
    cert.write_text(made.tls_client_cert), key.write_text(made.tls_client_key)
    files = {"CA_FILE": cert, "CLIENT__CERT": cert, "CLIENT__KEY": key}
    variables = {f"DASK_DISTRIBUTED__COMM__TLS__{name}": str(path) for name, path in files.items()}
    tls = config.config["distributed"]["comm"]["tls"]
    for name, value in config.collect_env(variables)["distributed"]["comm"]["tls"].items():
        monkeypatch.setitem(tls, name.replace("_", "-"), value)
    return ["--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key]


@contextmanager
def secrets_set_and_bytes_sent(monkeypatch):
    """Yield the secrets, and all that this process writes to Dask's sockets, before encryption."""
    from distributed.comm import tcp
    from prefect.settings import temporary_settings

    settings = {
        "PREFECT_API_KEY": "s3cret-key",
        "PREFECT_CLIENT_CUSTOM_HEADERS": {"X-Proxy-Token": "s3cret-header"},
        "PREFECT_SERVER_API_AUTH_STRING": "s3cret-server",
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": "postgresql+asyncpg://a:s3cret-url@127.0.0.1/b",
        "PREFECT_SERVER_DATABASE_PASSWORD": "s3cret-database",
    }
    for name in ("MARGINFLOW_PASSWORD", "EIA_API_KEY", "PGPASSWORD", "MARGINFLOW_ANY", "ANY_TOKEN"):
        monkeypatch.setenv(name, f"s3cret-{name}")
    monkeypatch.setenv("MARGINFLOW_WEBHOOK_URL", f"http://127.0.0.1:{free_port()}/s3cret-webhook")
    sent, to_frames = bytearray(), tcp.to_frames

    async def record(*arguments, **options):
        frames = await to_frames(*arguments, **options)
        sent.extend(b"".join(map(bytes, frames)))
        return frames

    monkeypatch.setattr(tcp, "to_frames", record)
    with temporary_settings(settings):
        yield [b"s3cret", os.environ["PREFECT_API_AUTH_STRING"].encode()], sent


def recorded_tasks():
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import TaskRunFilter

    with get_client(sync_client=True) as client:
        named = TaskRunFilter(name={"like_": "compute-products"})
        return {one.id for one in client.read_task_runs(task_run_filter=named) if one.flow_run_id}


def test_dask_over_tls_gets_no_secret_and_gives_what_threads_give_though_a_worker_is_killed(
    new_desk, tmp_path, user_environment, monkeypatch
):
    try:
        from distributed import Client
    except ImportError:
        unavailable("the dask extra is not installed")
    port, mark, dask = free_port(), tmp_path / "doomed", MARGINFLOW.with_name("dask")
    address, workers = f"tls://127.0.0.1:{port}", {}
    tls, password = certificates(tmp_path, monkeypatch), os.environ["PREFECT_API_AUTH_STRING"]
    compute = f"compute = {{runner = 'dask', dask_address = '{address}'}}"
    with ExitStack() as stack:

        def start(name, *command):
            (folder := tmp_path / name).mkdir()
            environment = {**user_environment, "DOOMED": str(mark), "HOME": str(folder)}
            local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            process = psutil.Popen([dask, *command, *local, *tls], cwd=folder, env=environment)
            stack.callback(process.wait)
            stack.callback(lambda: process.poll() is None and process.kill())
            return process

        start("scheduler", "scheduler", "--port", str(port))
        for name in ("one", "other"):
            worker = start(name, "worker", address, "--nthreads", "1", "--no-nanny")
            workers[worker.pid] = worker
        threads, cluster = new_desk(), new_desk()
        for desk in (threads, cluster):
            desk.file(OWN_MODEL, "mine.py")
        threads.settings(MODELS)
        threads.run(market())
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, 120)
            # With an embedded server, whose password they can't know, the workers need none.
            new_desk().light(compute).run(market())
            monkeypatch.delenv("MARGINFLOW_EMBEDDED_SERVER", raising=False)
            refusal = new_desk().light(compute)("run", threads.home / "prices.csv")
            client.run(lambda: os.environ.update(MARGINFLOW_PASSWORD=password))

        def kill():
            workers[int(wait_for(lambda: mark.exists() and mark.read_text(), "fit"))].kill()

        threading.Thread(target=kill, daemon=True).start()
        cluster.settings(f"{MODELS}{compute}\nprefect.database_url = 'postgresql://s3cret/a'")
        earlier = recorded_tasks()
        with secrets_set_and_bytes_sent(monkeypatch) as (secrets, sent):
            cluster.run(market())
        assert b"compute_job" in sent, "the job itself must be legible among the bytes"
        assert [secret for secret in secrets if secret in sent] == []
        assert refusal.status == 1 and "password in MARGINFLOW_PASSWORD" in refusal.err
        wait_for(lambda: recorded_tasks() - earlier, "record of the workers' tasks", 30)
        assert [worker.poll() is None for worker in workers.values()].count(True) == 1

        # With the other gone too, a run fails and does not wait for ever.
        next(worker for worker in workers.values() if worker.poll() is None).kill()
        monkeypatch.setattr("flows.runtime.dask_cluster.NO_WORKERS_SECONDS", 1)
        idle = new_desk().light(compute)
        assert f"{address} has had no worker" in idle.run(market(), status=1).err
        assert not list(idle.home.glob("store/versions/*.json"))
    moved = threads.copy(tmp_path / "restored")
    (threads.home / "mine.py").unlink()
    assert moved("verify", "--recompute").status == 0
    for name in ("forecasts", "fits", "margins"):
        pd.testing.assert_frame_equal(cluster.table(name), threads.table(name), check_exact=True)


@pytest.fixture
def dask_cluster():
    try:
        from flows.runtime import dask_cluster
    except ImportError:
        unavailable("the dask extra is not installed")
    return dask_cluster


def test_a_local_cluster_needs_no_set_up(new_desk, dask_cluster):
    new_desk().light("compute = {runner = 'dask', workers = 1}").run(market())


@pytest.mark.parametrize(
    ("address", "warns"),
    [
        ("tcp://scheduler.example:8786", True),
        ("scheduler.example:8786", True),
        ("ws://192.0.2.1:8786", True),
        ("tls://scheduler.example:8786", False),
        ("localhost:8786", False),
        ("tcp://[::1]:8786", False),
    ],
)
def test_a_plain_address_beyond_loopback_gets_a_warning(dask_cluster, monkeypatch, address, warns):
    warnings = []
    monkeypatch.setattr(dask_cluster.log, "warning", lambda *words: warnings.append(words))
    dask_cluster.warn_if_unencrypted(address)
    assert bool(warnings) is warns


def test_missing_certificates_are_named(dask_cluster, tmp_path, monkeypatch):
    address = f"tls://127.0.0.1:{free_port()}"
    with pytest.raises(UsageError, match=r"none are set.*TLS__CA_FILE"):
        dask_cluster.existing_cluster(address).__enter__()
    certificates(tmp_path, monkeypatch)[-1].unlink()
    with pytest.raises(UsageError, match="can't be read"):
        dask_cluster.existing_cluster(address).__enter__()


@pytest.fixture
def postgres():
    """Its address, and a way to query it. It asks for a password."""
    if not (found := sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))):
        unavailable("PostgreSQL is not installed")
    user, port = "postgres" if os.getuid() == 0 else None, free_port()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)

        def run(tool, *options):
            command, environment = [found[-1].with_name(tool), *options], {"PGPASSWORD": PASSWORD}
            return subprocess.check_output(
                command, user=user, cwd=folder, env=environment, text=True
            )

        run(
            "initdb",
            "-D",
            "data",
            "-U",
            "risk",
            "-A",
            "scram-sha-256",
            "--pwfile",
            "password",
            "-E",
            "UTF8",
            "-N",
        )
        local = f"-p {port} -h 127.0.0.1 -k {folder} -c fsync=off"
        run("pg_ctl", "-D", "data", "-l", "log", "-o", local, "-w", "start")
        try:
            url = f"postgresql://risk@127.0.0.1:{port}/postgres"
            yield url, lambda query: run("psql", "-At", "-c", query, url).strip()
        finally:
            run("pg_ctl", "-D", "data", "-m", "immediate", "stop")


def bring_forward(served, moment):
    """Move the daily run's time of day, and leave its days of the week."""
    deployment = served.deployment("scheduled")
    [entry] = deployment["schedules"]
    cron = f"{moment.minute} {moment.hour} * * {entry['schedule']['cron'].split()[-1]}"
    path = f"/deployments/{deployment['id']}/schedules/{entry['id']}"
    served.ask(path, "PATCH", schedule=entry["schedule"] | {"cron": cron})
    # The server's own scheduler can take a minute to notice, and by then the moment may be past.
    served.ask(f"/deployments/{deployment['id']}/schedule")


def test_the_schedule_fires_on_postgresql_behind_a_password(
    desk, postgres, user_environment, browser
):
    url, query = postgres
    # On a market that is open whichever day this is.
    desk.light(
        f"prefect.database_url = '{url}'\nproducts.X = {{like = 'CL', calendar = '24/7'}}\n"
        "schedule = {timezone = 'UTC', quiet_seconds = 0}"
    )
    today, product = datetime.now(UTC).date(), replace(PRODUCTS["CL"], code="X", calendar="24/7")
    prices = simulate_prices(
        product, str(today - timedelta(280)), str(today + timedelta(1)), seed=0
    )
    desk.file(prices, "inbox/prices.csv")
    secrets = {"PGPASSWORD": PASSWORD, "MARGINFLOW_PASSWORD": "risk:0pen-sesame"}
    environment = user_environment | secrets
    with serving(desk, environment) as served:
        assert served.http.get("/csrf-token", params={"client": "test"}).status_code == 401
        served.http.auth = ("risk", "0pen-sesame")
        due = (datetime.now(UTC) + timedelta(seconds=80)).replace(second=0, microsecond=0)
        bring_forward(served, due)
        command = [MARGINFLOW, "run", "--as-of", str(today - timedelta(2)), "--home", desk.home]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0 and "embedded" not in done.stderr, done.stderr

        page = served.page(browser, "deployments")
        page.locator("input[type=password]").fill(secrets["MARGINFLOW_PASSWORD"])
        page.keyboard.press("Enter")
        page.get_by_text("scheduled-margins").first.wait_for()
        page.close()

        run = served.finished("scheduled")
    assert run["auto_scheduled"] and datetime.fromisoformat(run["expected_start_time"]) == due
    assert desk("versions").table["as_of"].iloc[-1] == str(due.date())
    assert query("select count(*) from flow_run where state_type = 'COMPLETED'") == "2"
    assert not (desk.home / ".prefect" / "prefect.db").exists()
    written = [
        p.read_bytes()
        for p in desk.home.parent.rglob("*")
        if p.suffix in (".log", ".json", ".html")
    ]
    written += [done.stderr.encode(), query("select * from flow_run, deployment").encode()]
    assert not any(secret.encode() in text for secret in secrets.values() for text in written)
