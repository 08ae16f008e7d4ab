"""Read the user's Prefect profiles and credentials. Prefect itself must not be imported yet."""

import os
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from tasks.errors import UsageError
from tasks.log import log

_CREDENTIALS = ("PREFECT_API_KEY", "PREFECT_API_AUTH_STRING")


def _profiles_file() -> Path:
    home = Path(os.environ.get("PREFECT_HOME") or "~/.prefect")
    path = Path(os.environ.get("PREFECT_PROFILES_PATH") or home / "profiles.toml")
    with suppress(RuntimeError):  # A service's user may have no home.
        path = path.expanduser()
    return path.absolute()


def _read(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text(encoding="utf-8"))


def use_profile(name: str) -> str:
    """Make Prefect use the user's profile `name`, and return the address of the API."""
    path = _profiles_file()
    try:
        profiles = _read(path).get("profiles", {})
    except FileNotFoundError:
        profiles = {}
    except (OSError, ValueError) as error:
        raise UsageError(f"prefect.profile: {path} can't be read: {error}") from error
    urls = {
        profile: values.get("PREFECT_API_URL") if isinstance(values, dict) else None
        for profile, values in (profiles.items() if isinstance(profiles, dict) else ())
    }
    if not (url := urls.get(name)):
        fault = f"{name!r} has no PREFECT_API_URL" if name in urls else f"there is no {name!r}"
        listed = ", ".join(key if urls[key] else f"{key} (no API address)" for key in urls)
        raise UsageError(
            f"prefect.profile: {fault} in {path}. The profiles there are: {listed or 'none'}."
            " Name one with an API address, or give it one with `prefect cloud login` or"
            " `prefect config set PREFECT_API_URL=...`."
        )
    if (other := os.environ.get("PREFECT_API_URL")) and other.rstrip("/") != str(url).rstrip("/"):
        # The profile's key must not go to another server.
        log.warning("warning: prefect.profile is not used: PREFECT_API_URL names another server.")
        return other
    os.environ.update(PREFECT_PROFILES_PATH=str(path), PREFECT_PROFILE=name)
    return str(url)


def ignore_profiles() -> None:
    """Keep the user's profiles, which may name another database, from the workspace's server."""
    for name in ("PREFECT_PROFILES_PATH", "PREFECT_PROFILE"):
        os.environ.pop(name, None)


def has_credentials() -> bool:
    """Whether Prefect will find an API key or a password, in any place from which it reads them."""
    from dotenv import dotenv_values

    found = [os.environ.get(name) for name in _CREDENTIALS]
    with suppress(OSError, ValueError):
        found += map(dotenv_values(".env").get, _CREDENTIALS)
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        file = _read(_profiles_file())
        profile = file["profiles"][os.environ.get("PREFECT_PROFILE") or file["active"]]
        found += map(profile.get, _CREDENTIALS)
    for name, tables in (("prefect.toml", ["api"]), ("pyproject.toml", ["tool", "prefect", "api"])):
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            table = _read(Path(name))
            for key in tables:
                table = table[key]
            found += map(table.get, ("key", "auth_string"))
    return any(found)
