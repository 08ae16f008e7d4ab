"""Prefect's embedded server, with its state inside the workspace."""

import os
import secrets
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from filelock import FileLock, Timeout

from tasks.errors import DataError
from tasks.progress import log
from tasks.workspace import Workspace


def prefect_environment(home: Path, verbose: bool = False) -> dict[str, str]:
    """The variables that must be set before Prefect is imported."""
    level = "INFO" if verbose else "CRITICAL"
    environment = {
        "PREFECT_HOME": str(home),
        "PREFECT_LOGGING_LEVEL": level,
        "PREFECT_LOGGING_INTERNAL_LEVEL": "ERROR" if verbose else level,
        "PREFECT_SERVER_LOGGING_LEVEL": "WARNING" if verbose else level,
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
        "DO_NOT_TRACK": "1",
    }
    if not os.environ.get("PREFECT_API_URL"):
        # The server listens on loopback, where other users and web pages could reach it.
        password = f"marginflow:{secrets.token_urlsafe()}"
        direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")  # noqa: SIM112
        environment |= {
            "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
            "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
            "PREFECT_SERVER_API_AUTH_STRING": password,
            "PREFECT_API_AUTH_STRING": password,
            # A run uses no blocks, and registering their types takes seconds.
            "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
            "no_proxy": ",".join(filter(None, [direct, "127.0.0.1"])),
        }
    return environment


@contextmanager
def one_run_at_a_time(workspace: Workspace) -> Iterator[None]:
    """Two embedded servers on one database would lock each other out."""
    workspace.prefect_home.mkdir(parents=True, exist_ok=True)
    lock = FileLock(workspace.prefect_home / "run.lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        log.info("Waiting for another run in %s", workspace.home)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


@contextmanager
def connect(workspace: Workspace, verbose: bool) -> Iterator[None]:
    """Run the embedded server, or reach the one that `PREFECT_API_URL` names."""
    os.environ.update(prefect_environment(workspace.prefect_home, verbose))
    named = bool(os.environ.get("PREFECT_API_URL"))
    log.info("Connecting to Prefect" if named else "Starting Prefect's embedded server")
    from prefect.client.orchestration import get_client

    with ThreadPoolExecutor(1) as background:
        background.submit(import_module, "great_expectations")
        try:
            with get_client(sync_client=True) as client:
                fault = client.api_healthcheck()
        except RuntimeError as error:
            fault = error
    if fault:
        server = "The Prefect server in PREFECT_API_URL" if named else "Prefect's embedded server"
        raise DataError(f"{server} does not answer: {fault}") from fault
    yield
