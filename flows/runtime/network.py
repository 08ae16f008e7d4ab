"""Control who can reach the Prefect server: its address, password and allowed origins."""

import ipaddress
import os
from urllib.parse import urlsplit

from tasks.errors import UsageError
from tasks.settings.operations import ServeSettings

PASSWORD = "MARGINFLOW_PASSWORD"
# While a run has an embedded server, this variable holds the URL of its API.
EMBEDDED_SERVER = "MARGINFLOW_EMBEDDED_SERVER"


def is_loopback(host: str) -> bool:
    """Whether `host` means this machine only. Names are not resolved, since DNS can change."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def require_password(serve: ServeSettings) -> None:
    for host in (serve.host, urlsplit(serve.url).hostname if serve.url else None):
        if host and not is_loopback(host) and not os.environ.get(PASSWORD):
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
