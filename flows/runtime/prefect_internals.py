"""Every use of Prefect's internals, each with a public way for a release that lacks it."""

import inspect
import logging
import sys
import time
from contextlib import ExitStack
from pkgutil import resolve_name
from typing import Any

_CREATE_APP = "prefect.server.api.server:create_app"
_SENDERS = ("prefect.logging.handlers:APILogWorker", "prefect.events.worker:EventsWorker")
_HYDRATED_CONTEXT = "prefect.context:hydrated_context"
_RESULT_STORE = "prefect.results:ResultStore"
# Prefect sends a batch of logs every 2 seconds, and events at once.
_SEND_SECONDS = 3


def server_app(with_ui: bool) -> Any | None:
    """Prefect's server as an ASGI application. If there is none, run `server_command` instead."""
    try:
        create_app = resolve_name(_CREATE_APP)
    except (ImportError, AttributeError):
        return None
    # Both options only save time and memory.
    options = {"ephemeral": not with_ui, "final": True}
    known = inspect.signature(create_app).parameters
    return create_app(**{name: value for name, value in options.items() if name in known})


def server_command(host: str, port: int) -> list[str]:
    start = ["prefect", "server", "start", "--host", host, "--port", str(port)]
    return [sys.executable, "-P", "-m", *start]


def send_pending_records() -> None:
    """Task runs and logs reach the server in the background. Send them before it stops."""
    try:
        for sender in _SENDERS:
            resolve_name(sender).drain_all(timeout=30)
    except (ImportError, AttributeError, TypeError):
        for handler in logging.getLogger("prefect.flow_runs").handlers:
            handler.flush()
        time.sleep(_SEND_SECONDS)


def join_flow_run(stack: ExitStack, flow: Any, flow_run: Any) -> bool:
    """Record tasks under another process's flow run until `stack` closes, if Prefect can."""
    try:
        context = {
            "flow_run": flow_run,
            "flow": flow,
            "result_store": resolve_name(_RESULT_STORE)(),
            "persist_result": False,
        }
        stack.enter_context(resolve_name(_HYDRATED_CONTEXT)({"flow_run_context": context}))
    except (ImportError, AttributeError, TypeError, ValueError):
        return False
    return True
