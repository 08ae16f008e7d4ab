"""Prefect's embedded server as a child process, which prints its port and lives until stdin closes.

Prefect would start the same application itself, but only once the flow is called. Started from here
it loads while the parent does, and it does not outlive a parent that is killed. Its working
folder is Prefect's home.
"""

import os
import shutil
import socket
import sys
import time
from importlib.metadata import version
from pathlib import Path
from threading import Thread

from flows.loading import lasting_objects

DATABASE = "prefect.db"
SHUTDOWN_SECONDS = 10


def blank_database() -> Path:
    """Where `flows.prepare` leaves a database that Prefect's migrations have already run on."""
    return Path(sys.prefix, "share", "marginflow", f"prefect-{version('prefect')}.db")


def main() -> None:
    listener = socket.create_server(("127.0.0.1", 0))
    print(listener.getsockname()[1], flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    # A first start that was cut short leaves a database half made, with no runs in it.
    begun = Path("creating-database")
    for path in Path().glob(f"{DATABASE}*") if begun.exists() else ():
        path.unlink()
    if not Path(DATABASE).exists():
        begun.touch()
        if blank_database().exists():
            shutil.copyfile(blank_database(), DATABASE)

    with lasting_objects():
        import uvicorn
        from prefect.server.api.server import create_app

        app = create_app(ephemeral=True, final=True)
    config = uvicorn.Config(
        app, log_level="error", lifespan="on", timeout_graceful_shutdown=SHUTDOWN_SECONDS
    )
    server = uvicorn.Server(config)

    def stop_with_parent() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        server.should_exit = True

    def note_start() -> None:
        while not server.started:
            time.sleep(0.05)
        begun.unlink(missing_ok=True)

    Thread(target=note_start, daemon=True).start()
    Thread(target=stop_with_parent, daemon=True).start()
    server.run([listener])


if __name__ == "__main__":
    main()
