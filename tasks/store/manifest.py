"""The record of one published version."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from tasks.errors import DataError
from tasks.store.inputs import Input as Input
from tasks.store.inputs import pack_inputs, unpack_inputs
from tasks.store.parts import Part as Part
from tasks.store.summary import Summary

FORMAT = 2
"""`tasks/store/format_1.py` lists the columns that format 2 added."""
# The values of the margin settings that a manifest may leave out.
_UNADJUSTED: dict[str, Any] = {
    "sides": "separate",
    "whole_curve": True,
    "emir_tool": None,
    "notice_days": 0,
    "cover_holidays": False,
    "expiry_add_on": 0.0,
    "expiry_days": 5,
    "round_per_lot": None,
    "round_per_lot_by_product": {},
    "overrides": [],
}
_STATE_OF_FORMAT_1 = (
    *("as_of", "held", "fingerprint", "name", "unit", "currency", "lot_size", "price_scale"),
)
_SUMMARY_START = f'{{"format":{FORMAT},"summary":'


class NewerFormat(DataError):
    """The store is whole, but this marginflow is too old for it."""


@dataclass(frozen=True)
class Audit:
    """The latest audit of a margin file. Its bytes are in the store under their hash."""

    sha256: str
    version: int
    prices_as_of: str
    start: str | None
    end: str | None
    settings: dict[str, Any]
    """The settings under which marginflow's margins were set beside it, at the audit's horizon."""
    fingerprint: str
    warnings: list[str]


@dataclass(frozen=True)
class Study:
    """The record of the latest margining of accounts, or of the latest hedging study."""

    version: int
    as_of: str
    inputs: dict[str, str]
    """The hash of each file, by its name. Their bytes are in the store."""
    settings: dict[str, Any]
    fingerprint: str
    warnings: list[str]
    closes: list[str]
    """Some tables of accounts keep one file for each close. These are those files' closes, in the
    same order, with the latest study's last."""


@dataclass(frozen=True)
class ProductState:
    """How far a product's margins run, whether it is held, and its contract specification."""

    as_of: str
    held: bool
    fingerprint: str
    """A hash of the inputs, settings and code that its tables were computed from."""
    name: str
    unit: str
    currency: str
    lot_size: float
    price_scale: float
    revision: str = field(default="", compare=False)
    """A name that changes whenever any of its daily tables does. Format 1 has none."""
    history_fingerprint: str = field(default="", compare=False)
    """A hash of the settings and code behind its tables of prices and forecasts."""
    ledger_hash: str = field(default="", compare=False)
    ledger_rows: int = field(default=0, compare=False)
    last_price: list[Any] = field(default_factory=list, compare=False)
    """The date of its last usable prices, and the file and line of the first of them."""
    year_breaches: int | None = field(default=None, compare=False)
    year_margins: int | None = field(default=None, compare=False)
    """Of its margins of the last 12 months: how many were breached, and how many have a P&L."""
    reviewed_to: str | None = field(default=None, compare=False)
    """The close to which the tables of its review run."""
    review_is_current: bool = field(default=False, compare=False)
    """Whether the review has seen this revision."""
    review_stands_before: str | None = field(default=None, compare=False)
    """The review's rows by date still hold before this date. None if none can be relied on."""
    options_revision: str = field(default="", compare=False)
    """A name that changes whenever its `option_prices` or `smiles` do. Empty without options."""
    options: dict[str, Any] = field(default_factory=dict, compare=False)
    """How its options were valued: `american`, `paid`, `tick`, `model` and `defined`; and hashes
    of the settings and code (`fingerprint`) and of the futures and rates (`market`)."""

    @property
    def point_value(self) -> float:
        return self.lot_size * self.price_scale


def _fields(record: Any) -> dict[str, Any]:
    return {name: getattr(record, name) for name in record.__dataclass_fields__}


def _part_json(part: Part) -> dict[str, Any]:
    return {key: value for key, value in vars(part).items() if value or key in ("product", "rows")}


def read_summary(first_line: bytes) -> Summary | None:
    """None if the manifest does not start with a summary, as in format 1."""
    with suppress(ValueError, TypeError):
        if first_line.startswith(_SUMMARY_START.encode()):
            return Summary(**json.loads(first_line[len(_SUMMARY_START) :].rstrip(b",\r\n")))
    return None


@dataclass(frozen=True)
class Manifest:
    """One published version: the files of its tables, and what they were computed from."""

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
    """Its `kind`, such as `run` or `audit`. For a run or backfill, also the dates and settings that
    `verify --recompute` needs to repeat it."""
    restated: list[str]
    """The products whose margins of earlier closes a backfill changed."""
    format: int = FORMAT
    """The store format of its tables. An audit or a study keeps that of the version before."""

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

    @property
    def summary(self) -> Summary:
        closes: dict[str, list[str]] = {}
        for code, state in self.products.items():
            closes.setdefault(state.as_of, []).append(code)
        period = self.request.get("backfill")
        return Summary(
            version=self.version,
            parent=self.parent,
            as_of=self.as_of,
            published_at=self.published_at,
            kind=self.request["kind"],
            closes=closes,
            held=self.held,
            restated=self.restated,
            backfill=list(period[:2]) if period else None,
            policy=self.settings["margin"]["policy"],
            checks=self.checks,
            simulated=self.simulated,
            audit="".join(n for n, audit in self.audits.items() if audit.version == self.version),
        )

    def _format_1_json(self) -> str:
        """A release of format 1 refuses a key that it doesn't know."""
        data = {"format": self.format, **asdict(self)}
        for record in data["inputs"]:
            for key in ("units_checked", "options", "options_refused", "options_terms"):
                del record[key]
        for code, state in data["products"].items():
            data["products"][code] = {key: state[key] for key in _STATE_OF_FORMAT_1}
        for name, parts in self.tables.items():
            if any(part.shared for part in parts):
                raise ValueError(f"The table {name} has shared files, which format 1 can't hold.")
            data["tables"][name] = [_part_json(replace(p, start=None, end=None)) for p in parts]
        return json.dumps(data, indent=1)

    def to_json(self) -> str:
        """One line for the format and the summary, and one for each other key."""
        if self.format == 1:
            return self._format_1_json()
        data = vars(self) | pack_inputs(self.inputs, self.version)
        data["tables"] = {name: list(map(_part_json, parts)) for name, parts in self.tables.items()}
        del data["format"]
        text = json.JSONEncoder(separators=(",", ":"), default=_fields).encode
        lines = [f'"{key}":{text(value)}' for key, value in data.items()]
        return (
            ",\n".join([f'{{"format":{self.format},"summary":{text(self.summary)}', *lines]) + "}\n"
        )

    @classmethod
    def from_json(cls, text: bytes, place: str) -> "Manifest":
        try:
            data = json.loads(text)
            if data["format"] > FORMAT:
                raise NewerFormat(
                    f"{place} has store format {data['format']}, and this marginflow reads up to"
                    f" {FORMAT}. Upgrade marginflow."
                )
            data["settings"]["margin"] = _UNADJUSTED | data["settings"]["margin"]
            data.pop("summary", None)
            data["inputs"] = unpack_inputs(data)
            data["products"] = {
                code: ProductState(**{"reviewed_to": state["as_of"], **state})
                for code, state in data["products"].items()
            }
            data["tables"] = {
                name: [Part(**part) for part in parts] for name, parts in data["tables"].items()
            }
            data["audits"] = {name: Audit(**a) for name, a in data.get("audits", {}).items()}
            data["studies"] = {name: Study(**s) for name, s in data.get("studies", {}).items()}
            return cls(**{"request": {"kind": "run"}, "restated": [], **data})
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise DataError(f"{place} is damaged ({error}). Restore it from a back-up.") from error
