"""Run Prefect's server as a child process, until stdin closes.

Prefect would start the same application itself, but only once a flow is called. Started from here,
the server loads at the same time as its parent, and stops if the parent is killed. The process's
working folder is Prefect's home.

It opens its socket first, and prints the address as a line of JSON. The parent answers with a line
of Prefect's settings. No socket is inherited, because Windows does not offer that.
"""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from threading import Thread
from typing import Any

from flows.runtime.gc_freeze import gc_frozen
from flows.runtime.prefect_internals import server_app, server_command

DATABASE = "prefect.db"
SHUTDOWN_SECONDS = 10


def blank_database() -> Path:
    """The path of the empty, already migrated Prefect database that `flows.prepare` creates."""
    from importlib.metadata import version

    return Path(sys.prefix, "share", "marginflow", f"prefect-{version('prefect')}.db")


def _require_loopback_host(app: Any) -> Any:
    """Refuse requests whose Host header is not loopback, to prevent DNS rebinding by a web page."""
    from starlette.responses import PlainTextResponse

    from tasks.addresses import is_loopback

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        host = dict(scope.get("headers", [])).get(b"host", b"").decode("latin-1")
        name = re.sub(r":\d+$", "", host).strip("[]")
        allowed = scope["type"] == "lifespan" or is_loopback(name)
        await (app if allowed else PlainTextResponse("Unknown host", 400))(scope, receive, send)

    return guarded


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        print(json.dumps({"error": str(error.strerror).partition(" (while")[0]}), flush=True)
        sys.exit(1)
    print(json.dumps({"address": listener.getsockname()[:2]}), flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    return listener


def _wait_for_parent(pipe: int) -> None:
    while os.read(pipe, 1):
        pass


def _run_command(listener: socket.socket, pipe: int, creation_marker: Path) -> None:
    """Hand the address over to `prefect server start`."""
    if "PREFECT_SERVER_API_AUTH_STRING" not in os.environ:
        sys.exit(
            "With this release of Prefect, only a password keeps web pages out of the server."
            " Set one in MARGINFLOW_PASSWORD."
        )
    with listener:
        host, port = listener.getsockname()[:2]
    server = subprocess.Popen(server_command(host, port))

    def stop_with_parent() -> None:
        _wait_for_parent(pipe)
        server.terminate()
        time.sleep(SHUTDOWN_SECONDS)
        server.kill()

    Thread(target=stop_with_parent, daemon=True).start()
    while server.poll() is None and creation_marker.exists():
        try:
            socket.create_connection((host, port), timeout=1).close()
            creation_marker.unlink()
        except OSError:
            time.sleep(0.2)
    server.wait()


def main() -> None:
    # Ctrl-C and `timeout` signal this process too. It must last until the run has recorded its end.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)
    listener = _listen(sys.argv[1], int(sys.argv[2]))
    os.environ.update(json.loads(sys.stdin.buffer.readline()))
    # On Windows, a thread that waits on stdin itself can block the loading of a library.
    pipe = os.dup(sys.stdin.fileno())
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    with_ui = os.environ["PREFECT_UI_ENABLED"] == "true"

    # An interrupted first start leaves a half-made database. It holds no runs, so delete it.
    creation_marker = Path("creating-database")
    for path in Path().glob(f"{DATABASE}*") if creation_marker.exists() else ():
        path.unlink()
    if not (Path(DATABASE).exists() or "PREFECT_SERVER_DATABASE_CONNECTION_URL" in os.environ):
        creation_marker.touch()
        if blank_database().exists():
            shutil.copyfile(blank_database(), DATABASE)

    with gc_frozen():
        import uvicorn

        app = server_app(with_ui)
    if app is None:
        _run_command(listener, pipe, creation_marker)
        return
    if "PREFECT_SERVER_API_AUTH_STRING" not in os.environ:
        app = _require_loopback_host(app)
    config = uvicorn.Config(
        app, log_level="error", lifespan="on", timeout_graceful_shutdown=SHUTDOWN_SECONDS
    )

    class ServerWithoutSignals(uvicorn.Server):
        def handle_exit(self, sig: int, frame: object) -> None:
            pass

    server = ServerWithoutSignals(config)

    def stop_with_parent() -> None:
        _wait_for_parent(pipe)
        server.should_exit = True

    def remove_marker_once_started() -> None:
        while not server.started:
            time.sleep(0.05)
        creation_marker.unlink(missing_ok=True)

    Thread(target=remove_marker_once_started, daemon=True).start()
    Thread(target=stop_with_parent, daemon=True).start()
    server.run([listener])


if __name__ == "__main__":
    main()
