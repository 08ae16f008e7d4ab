"""Serve the desk: in this process for `marginflow desk`, or in a child process for `serve`.

The child opens its socket first, and prints its address as a line of JSON. It stops when its stdin
closes, so it also stops if `serve` is killed.
"""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event, Thread

from flows.runtime.allocators import with_one_heap
from flows.runtime.gc_freeze import gc_frozen
from flows.runtime.interrupts import sigterm_interrupts
from flows.runtime.network import local_url
from tasks.addresses import PASSWORD, ServedAddresses
from tasks.errors import DataError
from tasks.log import log
from tasks.settings.load import load_settings
from tasks.settings.operations import DeskSettings
from tasks.settings.schema import Settings
from tasks.workspace import Workspace

SHUTDOWN_SECONDS = 5
_MODULE = "flows.runtime.desk_server"
_PREFECT_SECRETS = (PASSWORD, "PREFECT_API_AUTH_STRING", "PREFECT_API_KEY")


def listen(desk: DeskSettings) -> socket.socket:
    family = socket.AF_INET6 if ":" in desk.host else socket.AF_INET
    try:
        listener = socket.create_server((desk.host, desk.port), family=family)
    except (OSError, TypeError) as error:  # A TypeError is for a name that DNS can't encode.
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise DataError(
            f"The desk can't listen on {desk.host}, port {desk.port}: {cause}."
        ) from None
    # Otherwise an answer's body waits some 40 ms for its headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket) -> str:
    return local_url(*listener.getsockname()[:2])


def serve_desk(
    workspace: Workspace,
    settings: Settings,
    listener: socket.socket,
    until: Callable[[], object] | None = None,
    on_ready: Callable[[], object] = lambda: None,
) -> None:
    """Answer requests until Ctrl-C or SIGTERM, or until the function `until` returns."""
    with gc_frozen():
        import uvicorn

        from tasks.desk.app import create_app
        from tasks.desk.limits import MOST_ADDRESS_BYTES
        from tasks.desk.pages.overview import read_ahead

    app = create_app(workspace, settings)
    config = uvicorn.Config(
        app,
        http="h11",
        ws="none",
        lifespan="off",
        log_level="error",
        server_header=False,
        h11_max_incomplete_event_size=2 * MOST_ADDRESS_BYTES,
        timeout_graceful_shutdown=SHUTDOWN_SECONDS,
    )
    server = uvicorn.Server(config)

    def stop_after(wait: Callable[[], object]) -> None:
        wait()
        server.should_exit = True

    if until:
        Thread(target=stop_after, args=[until], daemon=True).start()
    read_ahead(app.state.snapshots)
    on_ready()
    server.run([listener])


@contextmanager
def _child_desk(
    workspace: Workspace, desk: DeskSettings, on_exit: Callable[[], object]
) -> Iterator[str | None]:
    """Yield the desk's address, or None if it did not start. `on_exit` is called if it dies."""
    log_file, stopping = workspace.prefect_home / "desk.log", Event()
    inherited = {name: value for name, value in os.environ.items() if name not in _PREFECT_SECRETS}
    with log_file.open("wb") as output:
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", _MODULE, workspace.home, str(desk.port)],
            env=with_one_heap(inherited),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=output,
        )
    assert child.stdin and child.stdout

    def watch() -> None:
        child.wait()
        # A service manager signals all processes at once, and then `serve` is stopping too.
        if not stopping.wait(1):
            log.warning("warning: the desk has stopped, but runs go on. See %s.", log_file)
            on_exit()

    try:
        with child.stdout:
            # A start-up script of the installation may print lines of its own first.
            reply = json.loads(next((line for line in child.stdout if line[:2] == b'{"'), b"{}"))
        if "address" in reply:
            Thread(target=watch, daemon=True).start()
        else:
            cause = reply.get("error", f"The desk did not start. See {log_file}.")
            log.warning("warning: %s Runs go on without the desk.", cause)
        yield reply.get("address")
    finally:
        stopping.set()
        child.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            child.wait(2 * SHUTDOWN_SECONDS)
        child.kill()
        child.wait()


@contextmanager
def desk_beside_prefect(
    workspace: Workspace, desk: DeskSettings, prefect_url: str
) -> Iterator[None]:
    """Run the desk if it can run, and record both addresses for the links between the two."""
    # The address of a server of the user's own may hold its password.
    prefect_url = re.sub(r"(?<=://)[^/]*@", "", prefect_url)
    alone = ServedAddresses(prefect_url)
    try:
        alone.write(workspace)
        if not desk.enabled:
            yield
            return
        with _child_desk(workspace, desk, lambda: alone.write(workspace)) as address:
            if address:
                ServedAddresses(prefect_url, desk.url or address).write(workspace)
                log.info("The desk is at %s", desk.url or address)
            yield
    finally:
        ServedAddresses.file(workspace).unlink(missing_ok=True)


def main() -> None:
    # Ctrl-C reaches this process too, but `serve` decides when it stops.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    workspace = Workspace(Path(sys.argv[1]))
    settings = load_settings(workspace.settings_file)
    try:
        listener = listen(settings.desk.model_copy(update={"port": int(sys.argv[2])}))
    except DataError as error:
        print(json.dumps({"error": f"{error} Choose another address under [desk]."}), flush=True)
        return
    print(json.dumps({"address": address_of(listener)}), flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    # On Windows, a thread that waits on stdin itself can block the loading of a library.
    pipe = os.dup(sys.stdin.fileno())
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    with suppress(KeyboardInterrupt), sigterm_interrupts():
        serve_desk(workspace, settings, listener, until=lambda: os.read(pipe, 1))


if __name__ == "__main__":
    main()
