"""The table [stress]."""

from datetime import date
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from tasks.periods import parse_period
from tasks.settings.base import Section


class StressSettings(Section):
    """The table [stress]: the scenarios under which accounts are stress tested."""

    periods: dict[str, str] = Field(default={})
    file: Path | None = None
    match: Literal["nearby", "month"] = "nearby"
    moves: Literal["absolute", "percent"] = "absolute"

    @field_validator("periods", mode="before")
    @classmethod
    def _dates_as_text(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        return {name: str(day) if isinstance(day, date) else day for name, day in given.items()}

    @field_validator("periods")
    @classmethod
    def _are_periods(cls, given: dict[str, str]) -> dict[str, str]:
        for name, text in given.items():
            if not name.strip():
                raise ValueError("a period has no name. Give it one")
            try:
                parse_period(text)
            except ValueError as error:
                raise ValueError(f"in {name!r}, {error}") from None
        return given
