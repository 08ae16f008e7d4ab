"""Connect a command to a Prefect server: the user's own, or one started in the workspace."""

import os
import secrets
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from urllib.parse import urlsplit

from filelock import FileLock, Timeout

from flows.runtime.gc_freeze import gc_frozen
from flows.runtime.network import PASSWORD, listen, local_url, server_environment
from flows.runtime.prefect_server_process import SHUTDOWN_SECONDS
from flows.runtime.validation_process import load_great_expectations, validation_process
from riskmodels.cores import usable_cores
from tasks.errors import DataError
from tasks.log import log
from tasks.settings.load import load_settings
from tasks.settings.operations import PrefectSettings, ServeSettings
from tasks.store.store import write_atomically
from tasks.workspace import Workspace

_START_SECONDS = 300
_SLOW_TO_LOAD = ("flows.daily", "scipy.stats")
_SLOW_FOR_THE_REVIEW = ("arch.bootstrap", "arch.unitroot", "statsmodels.stats.diagnostic")
# While `serve` is up, this file in Prefect's home holds the URL of its API.
_ADDRESS_FILE = "serving"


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


def _client_environment(
    api_url: str, password: str | None, *, bypass_proxy: bool
) -> dict[str, str]:
    variables = {"PREFECT_API_URL": api_url}
    if password:
        variables["PREFECT_API_AUTH_STRING"] = password
    if bypass_proxy:
        direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
        variables["no_proxy"] = ",".join(filter(None, [direct, urlsplit(api_url).hostname]))
    return variables


@contextmanager
def _child_server(
    home: Path, listener: socket.socket, password: str | None, settings: Mapping[str, str]
) -> Iterator[dict[str, str]]:
    """Run a server on `listener`, and yield the environment variables that its clients need.

    The socket is already open, so early requests wait until the server has loaded.
    """
    settings = {
        **prefect_environment(home),
        "PREFECT_UI_ENABLED": "false",
        # A run uses no blocks, and registering their types takes seconds.
        "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
        **({"PREFECT_SERVER_API_AUTH_STRING": password} if password else {}),
        **settings,
    }
    # Close our copy of the socket, so that requests fail rather than hang if the server dies.
    with listener, (home / "server.log").open("wb") as server_log:
        api_url = f"{local_url(listener)}/api"
        server = subprocess.Popen(
            [
                sys.executable,
                "-P",
                "-m",
                "flows.runtime.prefect_server_process",
                str(listener.fileno()),
            ],
            cwd=home,
            env={**os.environ, **settings},
            stdin=subprocess.PIPE,
            stdout=server_log,
            stderr=server_log,
            pass_fds=[listener.fileno()],
            # Ctrl-C must not stop the server before the run has recorded its end.
            start_new_session=True,
        )
    try:
        yield _client_environment(api_url, password, bypass_proxy=True)
    finally:
        with suppress(subprocess.TimeoutExpired):
            server.communicate(timeout=2 * SHUTDOWN_SECONDS)
        server.kill()
        server.wait()


def _database_environment(prefect: PrefectSettings) -> dict[str, str]:
    url = prefect.database_url
    return {"PREFECT_SERVER_DATABASE_CONNECTION_URL": url} if url else {}


@contextmanager
def embedded_server(home: Path, settings: Mapping[str, str] = {}) -> Iterator[dict[str, str]]:
    """Run a temporary server without a UI, and yield the variables that its clients need."""
    # Other users and web pages on this machine can reach loopback, so a password is needed.
    password, listener = f"marginflow:{secrets.token_urlsafe()}", listen(ServeSettings(port=0))
    with _child_server(home, listener, password, settings) as variables:
        yield variables


def wait_for_server(name: str, seconds: float) -> None:
    import httpx
    from prefect.client.orchestration import get_client

    deadline = time.monotonic() + seconds
    with get_client(sync_client=True) as client:
        while failure := client.api_healthcheck():
            if not isinstance(failure, httpx.TimeoutException) or time.monotonic() > deadline:
                raise DataError(f"{name} does not answer: {failure}") from failure
        try:
            client.hello()
        except httpx.HTTPStatusError as error:
            if error.response.status_code != httpx.codes.UNAUTHORIZED:
                raise
            raise DataError(f"{name} needs the right password. Set it in {PASSWORD}.") from None


def _lock_database(stack: ExitStack, home: Path) -> str | None:
    """Wait for the lock on Prefect's database, which only one server can use at a time.

    If `serve` holds the lock, return the URL of its server instead of waiting.
    """
    home.mkdir(parents=True, exist_ok=True)
    lock, logged = FileLock(home / "run.lock"), False
    while True:
        with suppress(Timeout):
            stack.enter_context(lock.acquire(timeout=0.5))
            (home / _ADDRESS_FILE).unlink(missing_ok=True)
            return None
        with suppress(FileNotFoundError):
            return (home / _ADDRESS_FILE).read_text()
        if not logged:
            log.info("Waiting for another run in %s to finish", home.parent)
            logged = True


def _use_external_server(prefect: PrefectSettings) -> str | None:
    """If the user has configured a server, point Prefect at it and return its URL."""
    if url := os.environ.get("PREFECT_API_URL") or prefect.api_url:
        password = os.environ.get("PREFECT_API_AUTH_STRING") or os.environ.get(PASSWORD)
        os.environ.update(_client_environment(url, password, bypass_proxy=False))
    return url


_EXTERNAL_SERVER = "The Prefect server in PREFECT_API_URL or prefect.api_url"


@contextmanager
def prefect_server(workspace: Workspace, verbose: bool) -> Iterator[Callable[[], None]]:
    """Use the user's server, or else the one that `serve` runs, or else start an embedded one.

    Yields a function that must be called before the first flow. The function imports what a run
    needs while the server is starting, and then waits for the server to answer.
    """
    settings = load_settings(workspace.settings_file)
    home, prefect = workspace.prefect_home, settings.prefect
    slow = _SLOW_TO_LOAD + _SLOW_FOR_THE_REVIEW * settings.review.in_every_run
    with ExitStack() as stack:
        name, timeout = f"Prefect's server (see {home / 'server.log'})", _START_SECONDS
        core_is_free = "great_expectations" not in sys.modules and (
            (settings.compute.workers or usable_cores()) > 1
        )
        if _use_external_server(prefect):
            name, timeout = _EXTERNAL_SERVER, 0
        elif served_url := _lock_database(stack, home):
            os.environ.update(
                _client_environment(served_url, os.environ.get(PASSWORD), bypass_proxy=True)
            )
        else:
            log.info("Starting Prefect's embedded server")
            core_is_free = False
            os.environ.update(
                stack.enter_context(embedded_server(home, _database_environment(prefect)))
            )
        home.mkdir(parents=True, exist_ok=True)
        os.environ.update(prefect_environment(home, verbose))
        if core_is_free:
            stack.enter_context(validation_process())

        def wait_until_ready() -> None:
            if "flows.daily" not in sys.modules:
                with gc_frozen():
                    for module in slow:
                        import_module(module)
            if not core_is_free:
                load_great_expectations()
            from prefect.events.worker import EventsWorker
            from prefect.logging.handlers import APILogWorker

            from riskmodels.warm_up import warm_up

            warm_up()
            wait_for_server(name, timeout)
            # Task runs and logs reach the server in the background. Send them before it stops.
            stack.callback(EventsWorker.drain_all, timeout=30)
            stack.callback(APILogWorker.drain_all, timeout=30)

        yield wait_until_ready


@contextmanager
def workspace_server(
    workspace: Workspace, prefect: PrefectSettings, serve: ServeSettings, verbose: bool
) -> Iterator[tuple[str, Callable[[], None]]]:
    """The server for `serve`. Yields the UI's URL, and a function that waits for the server."""
    home = workspace.prefect_home
    home.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(home / "serve.lock", blocking=False))
        except Timeout:
            raise DataError(
                f"{workspace.home} is already being served. Stop that `marginflow serve` first."
            ) from None
        # Served runs log to the UI.
        os.environ.update(prefect_environment(home, verbose), PREFECT_LOGGING_LEVEL="INFO")
        if url := _use_external_server(prefect):
            yield url.removesuffix("/api"), lambda: wait_for_server(_EXTERNAL_SERVER, 0)
            return
        (home / _ADDRESS_FILE).unlink(missing_ok=True)
        _lock_database(stack, home)
        address = local_url(listener := listen(serve))
        settings = server_environment(serve, address, str(home / "ui")) | _database_environment(
            prefect
        )
        log.info("Starting Prefect's server")
        server = _child_server(home, listener, os.environ.get(PASSWORD), settings)
        os.environ.update(stack.enter_context(server))
        write_atomically(home / _ADDRESS_FILE, f"{address}/api".encode())
        stack.callback((home / _ADDRESS_FILE).unlink, missing_ok=True)
        name = f"Prefect's server (see {home / 'server.log'})"
        yield serve.url or address, lambda: wait_for_server(name, _START_SECONDS)
