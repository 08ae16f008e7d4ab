"""The tables [ingest] and [eia]: where prices come from, and how their files are read."""

from datetime import date
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from riskmodels.contracts.codes import find_product
from tasks.settings.base import Section
from tasks.settings.operations import WebAddress

Role = Literal[
    "date", "product", "contract", "series", "nearby", "settle", "expiry", "volume", "open_interest"
]
OptionRole = Literal["type", "strike"]
Scale = Annotated[float, Field(gt=0, strict=True)]


def _fits(name: str, pattern: str) -> bool:
    return name.lower() == pattern.lower() or fnmatchcase(name.lower(), pattern.lower())


class NotationSettings(Section):
    """How to read dates and numbers that are ambiguous, such as 01/02/2024 and 1,234."""

    date_order: Literal["day-first", "month-first"] | None = None
    decimal_mark: Literal[".", ","] | None = None


class FileSettings(NotationSettings):
    """One [[ingest.files]] entry: how to read the files whose path fits `match`."""

    match: str = Field(min_length=1)
    sheet: str | None = None
    product: str | None = None
    series: str | None = None
    columns: dict[Literal[Role, OptionRole], str] = Field(default={})
    scale: Scale | dict[str, Scale] | None = None
    strike_scale: Scale | dict[str, Scale] | None = None

    def strike_scale_of(self, code: str) -> float:
        """Return the factor that brings a product's strikes to the unit of the file's prices."""
        if not isinstance(self.strike_scale, dict):
            return self.strike_scale or 1.0
        return self.strike_scale.get(find_product(code, self.strike_scale) or "", 1.0)

    def scale_of(self, code: str) -> float | None:
        """Return the scale that is set for a product's prices, if any."""
        if not isinstance(self.scale, dict):
            return self.scale
        return self.scale.get(find_product(code, self.scale) or "")

    @model_validator(mode="after")
    def _product_or_series(self) -> Self:
        if self.product and self.series:
            raise ValueError("give product or series, not both: a series names its product")
        return self


class IngestSettings(NotationSettings):
    """The table [ingest]: how price files are read."""

    aliases: dict[str, str] = Field(default={})
    files: list[FileSettings] = Field(default=[])
    built_in_products: Literal["all", "original"] = "all"

    def of_file(self, path: str) -> "IngestSettings":
        """Return these settings with only the entries whose `match` fits the end of `path`."""
        parts = PurePosixPath(path).parts
        endings = ["/".join(parts[n:]) for n in range(len(parts))]
        files = [entry for entry in self.files if any(_fits(end, entry.match) for end in endings)]
        return self.model_copy(update={"files": files})

    def of_sheet(self, sheet: str) -> FileSettings | None:
        """Return the first entry that fits a sheet. None means that the sheet is not to be read."""
        entries = self.files or [FileSettings(match="*")]
        return next(
            (entry for entry in entries if not sheet or _fits(sheet, entry.sheet or "*")), None
        )


class EiaSettings(Section):
    """The table [eia]: the series that each run fetches from EIA's API."""

    series: list[Annotated[str, StringConstraints(pattern=r"^\w+$", to_upper=True)]] = Field(
        default=[]
    )
    start: date | None = None
    url: WebAddress = "https://api.eia.gov/v2"
