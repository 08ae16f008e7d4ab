"""The record of an input file, and its short form in a manifest."""

import json
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Input:
    """A file that a version took in. Its bytes are in the store under their hash."""

    path: str
    sha256: str
    version: int
    products: list[str]
    refused: list[str]
    """The file's products that were refused. They are tried again if the file is sent again."""
    through: str | None
    """If the file has rows after the run's `as_of`: that date. A later run takes those rows."""
    ingest: dict[str, Any]
    """The settings under which it was read."""
    simulated: bool
    passed_over: str | None = None
    """If some of the file's products were skipped: a hash of the products that were wanted then.
    The file is read again when that changes."""
    units_checked: bool = False
    """False for a file of store format 1, whose prices may be in a vendor's unit."""
    options: list[str] = field(default_factory=list)
    """The products whose options were taken. `products` and `refused` are about futures alone."""
    options_refused: list[str] = field(default_factory=list)
    """Those whose options were not valued. They are tried again if the file is sent again."""
    options_terms: dict[str, Any] = field(default_factory=dict)
    """The user's [options.products], under which it was read."""


def _ranges(codes: list[str], places: dict[str, int]) -> list[list[int]]:
    """`codes` as ranges of positions in `places`, which gains the codes that it lacks."""
    ranges: list[list[int]] = []
    for code in codes:
        place = places.setdefault(code, len(places))
        if ranges and ranges[-1][1] == place:
            ranges[-1][1] += 1
        else:
            ranges.append([place, place + 1])
    return ranges


def pack_inputs(records: list[Input], version: int) -> dict[str, Any]:
    """A manifest's keys `inputs`, `input_details` and `input_products`.

    The files that `version` itself took in are written in full. An earlier file has its path, hash
    and version, and the number of an entry in `input_details`, which daily files mostly share. An
    entry gives its products as ranges of positions in `input_products`.
    """
    inputs: list[dict[str, Any]] = []
    details: list[dict[str, Any]] = []
    numbers: dict[str, int] = {}
    places: dict[str, int] = {}
    ranges: dict[tuple[str, ...], list[list[int]]] = {}
    for record in records:
        fields = {k: v for k, v in vars(record).items() if v or not k.startswith("options")}
        if record.version == version:
            inputs.append(fields)
            continue
        own = {key: fields.pop(key) for key in ("path", "sha256", "version")}
        if (products := ranges.get(codes := tuple(record.products))) is None:
            products = ranges[codes] = _ranges(record.products, places)
        fields["products"] = products
        number = numbers.setdefault(json.dumps(fields), len(details))
        if number == len(details):
            details.append(fields)
        inputs.append(own | {"details": number})
    return {"inputs": inputs, "input_details": details, "input_products": list(places)}


def unpack_inputs(data: dict[str, Any]) -> list[Input]:
    """Take the keys of `pack_inputs` out of a manifest's `data`, and return the records."""
    codes, details = data.pop("input_products", []), data.pop("input_details", [])
    for entry in details:
        ranges, entry["products"] = entry["products"], []
        for start, end in ranges:
            entry["products"] += codes[start:end]
    return [
        Input(**(details[record.pop("details")] if "details" in record else {}), **record)
        for record in data.pop("inputs")
    ]
