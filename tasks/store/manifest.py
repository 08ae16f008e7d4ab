"""The record of one published version."""

import json
from dataclasses import asdict, dataclass
from typing import Any

from tasks.errors import DataError

FORMAT = 1
# What a manifest means if it leaves these out.
_UNADJUSTED: dict[str, Any] = {
    "sides": "separate",
    "whole_curve": True,
    "notice_days": 0,
    "cover_holidays": False,
    "expiry_add_on": 0.0,
    "expiry_days": 5,
    "round_per_lot": None,
    "round_per_lot_by_product": {},
    "overrides": [],
}


class NewerFormat(DataError):
    """The store is whole, but this marginflow is too old for it."""


@dataclass(frozen=True)
class Input:
    """A file that a version took in. Its bytes are in the store under their hash."""

    path: str
    sha256: str
    version: int
    products: list[str]
    refused: list[str]
    """Its other products, which are tried again if the file comes again."""
    through: str | None
    """The date after which its rows were left for a later run, if it has any."""
    ingest: dict[str, Any]
    """The settings under which it was read."""
    simulated: bool
    passed_over: str | None = None
    """If it had products that were not wanted, a hash of those that were."""


@dataclass(frozen=True)
class Part:
    """A Parquet file of a table, named by its hash."""

    path: str
    product: str | None
    rows: int
    audit: str | None = None


@dataclass(frozen=True)
class Audit:
    """The latest audit of a margin file. Its bytes are in the store under their hash."""

    sha256: str
    version: int
    prices_as_of: str
    start: str | None
    end: str | None
    settings: dict[str, Any]
    """Those under which our margins were replayed beside it, with the audit's horizon."""
    fingerprint: str
    warnings: list[str]


@dataclass(frozen=True)
class Study:
    """The latest margins of accounts, or hedging study."""

    version: int
    as_of: str
    inputs: dict[str, str]
    """The hash of each file, by its name. Their bytes are in the store."""
    settings: dict[str, Any]
    fingerprint: str
    warnings: list[str]
    closes: list[str]
    """Where its tables keep a file for each close, those closes. The latest study's is the last."""


@dataclass(frozen=True)
class ProductState:
    as_of: str
    held: bool
    fingerprint: str
    """A hash of the inputs, settings and code that its tables were computed from."""
    name: str
    unit: str
    currency: str
    lot_size: float
    price_scale: float

    @property
    def point_value(self) -> float:
        return self.lot_size * self.price_scale


@dataclass(frozen=True)
class Manifest:
    version: int
    parent: int | None
    as_of: str
    published_at: str
    inputs: list[Input]
    settings: dict[str, Any]
    code: str
    packages: dict[str, str]
    checks: dict[str, int]
    flow_run: str | None
    products: dict[str, ProductState]
    tables: dict[str, list[Part]]
    audits: dict[str, Audit]
    """By the file's name."""
    studies: dict[str, Study]
    """`portfolio` and `hedge`, if they have been run."""
    request: dict[str, Any]
    """Its `kind`; and for a run or backfill, all that repeating it takes."""
    restated: list[str]
    """The products whose margins of earlier closes a backfill changed."""

    @property
    def simulated(self) -> bool:
        return any(record.simulated for record in self.inputs)

    @property
    def held(self) -> list[str]:
        return [code for code, state in self.products.items() if state.held]

    def rounding_step(self, code: str) -> float | None:
        margin = self.settings["margin"]
        step: float | None = margin["round_per_lot_by_product"].get(code, margin["round_per_lot"])
        return step

    def to_json(self) -> str:
        return json.dumps({"format": FORMAT, **asdict(self)}, indent=1)

    @classmethod
    def from_json(cls, text: bytes, place: str) -> "Manifest":
        try:
            data = json.loads(text)
            found = data.pop("format")
            if found > FORMAT:
                raise NewerFormat(
                    f"{place} has store format {found}, and this marginflow reads up to {FORMAT}."
                    " Upgrade marginflow."
                )
            data["settings"]["margin"] = _UNADJUSTED | data["settings"]["margin"]
            data["inputs"] = [Input(**record) for record in data["inputs"]]
            data["products"] = {code: ProductState(**s) for code, s in data["products"].items()}
            data["tables"] = {
                name: [Part(**part) for part in parts] for name, parts in data["tables"].items()
            }
            data["audits"] = {name: Audit(**a) for name, a in data.get("audits", {}).items()}
            data["studies"] = {name: Study(**s) for name, s in data.get("studies", {}).items()}
            return cls(**{"request": {"kind": "run"}, "restated": [], **data})
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise DataError(f"{place} is damaged ({error}). Restore it from a back-up.") from error
