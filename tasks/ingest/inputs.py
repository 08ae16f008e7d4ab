"""What a run has taken in: its files' records, their new rows and the findings."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from typing import NamedTuple

from expectations.findings import Finding
from tasks.ingest.compressed_frame import CompressedFrame
from tasks.store.manifest import Input


class InputHistory(NamedTuple):
    """What earlier versions took in."""

    records: list[Input]
    products: list[str]
    """The codes of the published products."""
    next_version: int


@dataclass
class Inputs:
    """The result of ingestion."""

    stored: list[Input]
    """The records of the files that earlier versions took in."""
    new: list[Input] = field(default_factory=list)
    raw: dict[str, bytes] = field(default_factory=dict)
    """The bytes of the new files by hash, so that the store keeps exactly what was read."""
    rows: dict[str, dict[int, CompressedFrame]] = field(default_factory=dict)
    """The new rows, by product and by their file's position in `new`."""
    findings: list[Finding] = field(default_factory=list)
    options: dict[str, dict[int, CompressedFrame]] = field(default_factory=dict)
    """As `rows`, for options."""


def short_name(path: str) -> str:
    return path.removeprefix("inbox/") if path.startswith("inbox/") else PurePosixPath(path).name


def accepted(inputs: Inputs, refused: Collection[str], valued: Collection[str]) -> list[Input]:
    """The stored files and the new ones, less the products whose new prices were refused, and
    less the options of the products that were not `valued`."""
    new = [
        replace(
            record,
            products=[code for code in record.products if code not in refused],
            refused=[code for code in record.products if code in refused],
            options=[code for code in record.options if code in valued],
            options_refused=record.options_refused + [c for c in record.options if c not in valued],
        )
        for record in inputs.new
    ]
    return [*inputs.stored, *(record for record in new if record.products or record.options)]
