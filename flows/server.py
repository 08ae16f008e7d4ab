"""Give a run a Prefect server: an embedded one with its state in the workspace, or the user's."""

import os
import secrets
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path

from filelock import FileLock, Timeout

from flows.embedded import SHUTDOWN_SECONDS
from flows.loading import lasting_objects
from tasks.errors import DataError
from tasks.progress import log
from tasks.workspace import Workspace

_START_SECONDS = 300
_SLOW_TO_LOAD = (
    "flows.daily",
    "great_expectations",
    "arch.bootstrap",
    "arch.unitroot",
    "statsmodels.stats.diagnostic",
)


def prefect_environment(home: Path, verbose: bool = False) -> dict[str, str]:
    """The variables that must be set before Prefect is imported."""
    level = "INFO" if verbose else "CRITICAL"
    return {
        "PREFECT_HOME": str(home),
        "PREFECT_LOGGING_LEVEL": level,
        "PREFECT_LOGGING_INTERNAL_LEVEL": "ERROR" if verbose else level,
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
        "DO_NOT_TRACK": "1",
    }


@contextmanager
def _only_run_in(home: Path) -> Iterator[None]:
    """Two embedded servers on one database would lock each other out."""
    home.mkdir(parents=True, exist_ok=True)
    lock = FileLock(home / "run.lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        log.info("Waiting for another run in %s", home.parent)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


@contextmanager
def embedded_server(home: Path) -> Iterator[dict[str, str]]:
    """Start a server, and give a client's variables. Requests wait until it has loaded."""
    # It listens on loopback, where other users and web pages could reach it.
    password = f"marginflow:{secrets.token_urlsafe()}"
    settings = {
        **prefect_environment(home),
        "PREFECT_SERVER_API_AUTH_STRING": password,
        "PREFECT_UI_ENABLED": "false",
        # A run uses no blocks, and registering their types takes seconds.
        "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    }
    with (home / "server.log").open("wb") as server_log:
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", "flows.embedded"],
            cwd=home,
            env={**os.environ, **settings},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=server_log,
            # Ctrl-C must not reach it before the run has recorded its end.
            start_new_session=True,
        )
    try:
        port = server.stdout.readline().decode().strip() if server.stdout else ""
        if not port:
            raise DataError(f"Prefect's embedded server did not start. See {home / 'server.log'}")
        direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
        yield {
            "PREFECT_API_URL": f"http://127.0.0.1:{port}/api",
            "PREFECT_API_AUTH_STRING": password,
            "no_proxy": ",".join(filter(None, [direct, "127.0.0.1"])),
        }
    finally:
        with suppress(subprocess.TimeoutExpired):
            server.communicate(timeout=2 * SHUTDOWN_SECONDS)
        server.kill()
        server.wait()


def wait_for_server(name: str, seconds: float) -> None:
    import httpx
    from prefect.client.orchestration import get_client

    deadline = time.monotonic() + seconds
    with get_client(sync_client=True) as client:
        while fault := client.api_healthcheck():
            if not isinstance(fault, httpx.TimeoutException) or time.monotonic() > deadline:
                raise DataError(f"{name} does not answer: {fault}") from fault


@contextmanager
def prefect_server(workspace: Workspace, verbose: bool) -> Iterator[Callable[[], None]]:
    """Use the server in `PREFECT_API_URL`, or start an embedded one.

    Gives a function to call before the first flow. It loads what a run needs while the server does.
    """
    home = workspace.prefect_home
    with ExitStack() as stack:
        stack.enter_context(_only_run_in(home))
        name, patience = "The Prefect server in PREFECT_API_URL", 0
        if not os.environ.get("PREFECT_API_URL"):
            log.info("Starting Prefect's embedded server")
            os.environ.update(stack.enter_context(embedded_server(home)))
            name, patience = (
                f"Prefect's embedded server (see {home / 'server.log'})",
                _START_SECONDS,
            )
        os.environ.update(prefect_environment(home, verbose))

        def get_ready() -> None:
            if "flows.daily" not in sys.modules:
                with lasting_objects():
                    for module in _SLOW_TO_LOAD:
                        import_module(module)
            from prefect.events.worker import EventsWorker
            from prefect.logging.handlers import APILogWorker

            from riskmodels.warm_up import warm_up

            warm_up()
            wait_for_server(name, patience)
            # Task runs and logs reach the server in the background; it must outlast them.
            stack.callback(EventsWorker.drain_all, timeout=30)
            stack.callback(APILogWorker.drain_all, timeout=30)

        yield get_ready
