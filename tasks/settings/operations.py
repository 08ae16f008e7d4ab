"""The tables that say where and when runs happen. They change no result and hold no secret."""

from datetime import time
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit
from zoneinfo import available_timezones

from pydantic import AfterValidator, Field, field_validator, model_validator

from tasks.settings.base import Section, require_choice

Event = Literal["failure", "held", "breach", "coverage", "change"]
_COMMON_ZONES = ["America/New_York", "America/Chicago", "Europe/London", "Asia/Singapore"]


def _zone(name: str) -> str:
    return require_choice(name, "time zone", sorted(available_timezones()), _COMMON_ZONES)


def _web_address(url: str, variable: str = "MARGINFLOW_PASSWORD") -> str:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise ValueError("the address must start with http:// or https://, followed by a host")
    if parts.username or parts.password:
        raise ValueError(
            "take the password out of the address, and put it in the environment variable"
            f" {variable}"
        )
    return url.rstrip("/")


WebAddress = Annotated[str, AfterValidator(_web_address)]


class ScheduleSettings(Section):
    """The table [schedule]: when the daily run starts, and how long it waits for prices."""

    enabled: bool = Field(default=True, strict=True)
    at: time = time(18, 30)
    timezone: Annotated[str, AfterValidator(_zone)] = "America/New_York"
    wait_minutes: float = Field(default=120, ge=0, le=1200, strict=True)
    retry_seconds: float = Field(default=60, gt=0, strict=True)
    quiet_seconds: float = Field(default=30, ge=0, le=3600, strict=True)

    @field_validator("at")
    @classmethod
    def _is_local(cls, at: time) -> time:
        if at.tzinfo or at.second or at.microsecond:
            raise ValueError('give hours and minutes, such as "18:30"; the zone is set by timezone')
        return at


class ServeSettings(Section):
    """The table [serve]: where `marginflow serve` listens, and which folders its users may read."""

    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=4200, ge=0, le=65535, strict=True)
    name: str | None = Field(default=None, pattern=r"^[\w-]+$")
    url: WebAddress | None = None
    data_folders: list[Path] = Field(default=[])


class DeskSettings(Section):
    """The table [desk]: where the desk listens, and whether `marginflow serve` starts it."""

    enabled: bool = Field(default=True, strict=True)
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=4300, ge=0, le=65535, strict=True)
    url: str | None = None

    @field_validator("url")
    @classmethod
    def _is_web_address(cls, url: str | None) -> str | None:
        return url if url is None else _web_address(url, "MARGINFLOW_DESK_PASSWORD")


class AlertSettings(Section):
    """The table [alerts]: the events for which alerts are sent."""

    events: list[Event] = Field(default=["failure", "held", "breach", "coverage", "change"])


class ReviewSettings(Section):
    """The table [review]: how often the analytics of the whole history are computed."""

    every: Literal["run", "week", "month"] = "run"

    @property
    def in_every_run(self) -> bool:
        return self.every == "run"


class ComputeSettings(Section):
    """The table [compute]: where the products are computed, and on how many cores."""

    runner: Literal["auto", "threads", "processes", "dask"] = "auto"
    workers: int | None = Field(default=None, ge=1, strict=True)
    dask_address: str | None = None

    @model_validator(mode="after")
    def _address_is_used(self) -> Self:
        if self.dask_address and self.runner != "dask":
            raise ValueError('dask_address needs runner = "dask"')
        return self


class PrefectSettings(Section):
    """The table [prefect]: an existing Prefect server, or a PostgreSQL database, to use."""

    api_url: WebAddress | None = None
    database_url: str | None = None
    profile: Annotated[str, Field(min_length=1)] | None = None

    @field_validator("database_url")
    @classmethod
    def _is_postgres(cls, url: str) -> str:
        parts = urlsplit(url)
        if parts.scheme not in ("postgres", "postgresql", "postgresql+asyncpg"):
            raise ValueError("the address must start with postgresql://")
        if parts.password or "password" in parts.query:
            raise ValueError(
                "take the password out of the address, and put it in the environment variable"
                " PGPASSWORD"
            )
        return "postgresql+asyncpg" + url.removeprefix(parts.scheme)

    @model_validator(mode="after")
    def _server_or_database(self) -> Self:
        if self.profile and (self.api_url or self.database_url):
            raise ValueError(
                "give profile without api_url or database_url: a profile names its own server"
            )
        if self.api_url and self.database_url:
            raise ValueError(
                "give api_url or database_url, not both: a server has its own database"
            )
        return self
