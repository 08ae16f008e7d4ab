"""Control who can reach the Prefect server: its address, password and allowed origins."""

import os
from typing import TypeVar
from urllib.parse import urlsplit

from tasks.addresses import PASSWORD as PASSWORD
from tasks.addresses import public_host
from tasks.errors import UsageError
from tasks.settings.operations import DeskSettings, ServeSettings

# While a run has an embedded server, this variable holds the URL of its API.
EMBEDDED_SERVER = "MARGINFLOW_EMBEDDED_SERVER"


Listening = TypeVar("Listening", ServeSettings, DeskSettings)


def with_address_flags(settings: Listening, host: str | None, port: int | None) -> Listening:
    """The settings, with `--host` and `--port` in place of their own where those are given."""
    if port is not None and not 0 <= port <= 65535:
        raise UsageError(f"--port must be from 0 to 65535, not {port}.")
    if host is not None and not host.strip():
        # An empty host would listen on every address.
        raise UsageError("--host is empty. Give an address, such as 127.0.0.1.")
    flags = {"host": host, "port": port}
    return settings.model_copy(update={k: v for k, v in flags.items() if v is not None})


def require_password(serve: ServeSettings) -> None:
    if (host := public_host(serve.host, serve.url)) and not os.environ.get(PASSWORD):
        raise UsageError(
            f"{host} is not a loopback address, so other machines could start runs and read"
            f" margins. Set a password in {PASSWORD}."
        )


def local_url(host: str, port: int) -> str:
    """The URL at which programs on this machine can reach a server that listens on `host`."""
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def server_environment(serve: ServeSettings, address: str, ui_folder: str) -> dict[str, str]:
    origin = urlsplit(serve.url or address)
    return {
        "PREFECT_UI_ENABLED": "true",
        # A relative URL works under any host name by which the browser reached the UI.
        "PREFECT_UI_API_URL": "/api",
        "PREFECT_UI_STATIC_DIRECTORY": ui_folder,
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_SERVER_CSRF_PROTECTION_ENABLED": "true",
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"{origin.scheme}://{origin.netloc}",
    }
