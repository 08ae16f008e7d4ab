"""Connect a command to a Prefect server: the user's own, or one started in the workspace."""

import json
import os
import secrets
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from urllib.parse import urlsplit

from filelock import FileLock, Timeout

from flows.runtime.disks import warn_of_network_disk
from flows.runtime.gc_freeze import gc_frozen
from flows.runtime.network import EMBEDDED_SERVER, PASSWORD, local_url, server_environment
from flows.runtime.prefect_internals import send_pending_records
from flows.runtime.prefect_profiles import has_credentials, ignore_profiles, use_profile
from flows.runtime.prefect_server_process import DATABASE, SHUTDOWN_SECONDS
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
_DATABASE_URL = "PREFECT_SERVER_DATABASE_CONNECTION_URL"
_SERVER_MODULE = "flows.runtime.prefect_server_process"
_servers: dict[str, subprocess.Popen[bytes]] = {}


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


def is_running(api_url: str) -> bool:
    """Whether this process started the server at `api_url`, and the server has not ended."""
    return api_url in _servers and _servers[api_url].poll() is None


@contextmanager
def _child_server(
    home: Path,
    serve: ServeSettings,
    password: str | None,
    settings_at: Callable[[str], Mapping[str, str]],
) -> Iterator[dict[str, str]]:
    """Run a server, and yield the environment variables that its clients need.

    `settings_at` gives Prefect's settings for the server's address. The socket is open by the time
    this yields, so early requests wait until the server has loaded.
    """
    with (home / "server.log").open("wb") as server_log:
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", _SERVER_MODULE, serve.host, str(serve.port)],
            cwd=home,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=server_log,
        )
    assert server.stdin and server.stdout
    try:
        # A start-up script of the installation may print lines of its own first.
        reply = json.loads(next((line for line in server.stdout if line[:2] == b'{"'), b"{}"))
        if "error" in reply:
            raise DataError(
                f"Can't listen on {serve.host}, port {serve.port}: {reply['error']}."
                " Choose another address with --host or --port."
            )
        if "address" not in reply:
            raise DataError(f"Prefect's server did not start. See {home / 'server.log'}.")
        address = local_url(*reply["address"])
        settings = {
            **prefect_environment(home),
            "PREFECT_UI_ENABLED": "false",
            # A run uses no blocks, and registering their types takes seconds.
            "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
            **({"PREFECT_SERVER_API_AUTH_STRING": password} if password else {}),
            **settings_at(address),
        }
        if _DATABASE_URL not in {*settings, *os.environ}:
            warn_of_network_disk(home / DATABASE)
        server.stdin.write(f"{json.dumps(settings)}\n".encode())
        server.stdin.flush()
        _servers[f"{address}/api"] = server
        yield _client_environment(f"{address}/api", password, bypass_proxy=True)
    finally:
        with suppress(subprocess.TimeoutExpired):
            server.communicate(timeout=2 * SHUTDOWN_SECONDS)
        server.kill()
        server.wait()


def _database_environment(prefect: PrefectSettings) -> dict[str, str]:
    url = prefect.database_url
    return {_DATABASE_URL: url} if url else {}


@contextmanager
def embedded_server(home: Path, settings: Mapping[str, str] = {}) -> Iterator[dict[str, str]]:
    """Run a temporary server without a UI, and yield the variables that its clients need."""
    # Other users and web pages on this machine can reach loopback, so a password is needed.
    password = f"marginflow:{secrets.token_urlsafe()}"
    with _child_server(home, ServeSettings(port=0), password, lambda _: settings) as variables:
        yield variables | {EMBEDDED_SERVER: variables["PREFECT_API_URL"]}


def wait_for_server(name: str, seconds: float) -> None:
    import httpx
    from prefect.client.orchestration import get_client

    deadline = time.monotonic() + seconds
    with get_client(sync_client=True) as client:
        while failure := client.api_healthcheck():
            if isinstance(failure, httpx.HTTPStatusError):
                break
            starting = isinstance(failure, httpx.TimeoutException) or is_running(
                str(client.api_url).rstrip("/")
            )
            if not starting or time.monotonic() > deadline:
                break
            time.sleep(0.2)
        if not failure:
            try:
                client.hello()
                return
            except httpx.HTTPStatusError as error:
                failure = error
    if isinstance(failure, httpx.HTTPStatusError) and failure.response.status_code == 401:
        if failure.request.headers.get("Authorization", "").startswith("Bearer"):
            raise DataError(
                f"{name} refuses the API key. Renew PREFECT_API_KEY, or unset it if the server"
                f" needs the password in {PASSWORD}."
            )
        raise DataError(f"{name} needs the right password. Set it in {PASSWORD}.")
    raise DataError(f"{name} does not answer: {failure}") from failure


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
            return (home / _ADDRESS_FILE).read_text(encoding="utf-8")
        if not logged:
            log.info("Waiting for another run in %s to finish", home.parent)
            logged = True


def _use_external_server(prefect: PrefectSettings, home: Path) -> str | None:
    """If the user has configured a server, point Prefect at it and return its URL."""
    if prefect.profile:
        url: str | None = use_profile(prefect.profile)
    else:
        url = os.environ.get("PREFECT_API_URL") or prefect.api_url
    if not url:
        ignore_profiles()
        return None
    os.environ["PREFECT_HOME"] = str(home)
    # Prefect would send a password in place of an API key.
    password = os.environ.get(PASSWORD) if not has_credentials() else None
    os.environ.update(_client_environment(url, password, bypass_proxy=False))
    return url


_EXTERNAL_SERVER = "The Prefect server in PREFECT_API_URL, prefect.api_url or prefect.profile"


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
        if _use_external_server(prefect, home):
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
            from riskmodels.warm_up import warm_up

            warm_up()
            wait_for_server(name, timeout)
            stack.callback(send_pending_records)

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
        url = _use_external_server(prefect, home)
        # Served runs log to the UI.
        os.environ.update(prefect_environment(home, verbose), PREFECT_LOGGING_LEVEL="INFO")
        if url:
            yield url.removesuffix("/api"), lambda: wait_for_server(_EXTERNAL_SERVER, 0)
            return
        (home / _ADDRESS_FILE).unlink(missing_ok=True)
        _lock_database(stack, home)

        def settings_at(address: str) -> dict[str, str]:
            ui = server_environment(serve, address, str(home / "ui"))
            return ui | _database_environment(prefect)

        log.info("Starting Prefect's server")
        server = _child_server(home, serve, os.environ.get(PASSWORD), settings_at)
        os.environ.update(stack.enter_context(server))
        address = os.environ["PREFECT_API_URL"].removesuffix("/api")
        write_atomically(home / _ADDRESS_FILE, f"{address}/api".encode())
        stack.callback((home / _ADDRESS_FILE).unlink, missing_ok=True)
        name = f"Prefect's server (see {home / 'server.log'})"
        yield serve.url or address, lambda: wait_for_server(name, _START_SECONDS)
