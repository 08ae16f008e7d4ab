"""Find the line of a stored input file that gave a price."""

import io
from bisect import bisect_left
from itertools import islice, zip_longest
from typing import Any, NamedTuple

import pyarrow.compute as pc

from tasks.encoding import as_utf8
from tasks.errors import DataError
from tasks.ingest.formats.archives import Unpacker
from tasks.ingest.formats.header import ExpectedTable, column_name
from tasks.ingest.formats.sheet import Sheet, read_parts
from tasks.ingest.inputs import short_name
from tasks.ingest.prices.layouts import HEADER_COLUMNS
from tasks.store.manifest import Input, Manifest
from tasks.store.store import Store
from tasks.store.tables import read_table


class InputLine(NamedTuple):
    cells: list[tuple[str, str]]
    """Each column's heading and cell."""
    text: dict[int, str]
    """By number, the header's line and the line itself. Empty unless the file is plain text."""


def _may_be_in(label: str, name: str) -> bool:
    """Whether a label such as `prices.zip/2020.xlsx [Brent]` can be a part of the file `name`."""
    return label == name or label.startswith((f"{name}/", f"{name} ["))


def source_files(store: Store, version: Manifest, price: dict[str, Any]) -> list[Input]:
    """The file that gave a row of `prices`. Several only if one run took files of the same name.

    A name can be used again, as by a daily `prices.csv`. The price then came with the first
    version that has it from that line.
    """
    code, day = price["product"], price["date"].date()
    records = [
        record
        for record in version.inputs
        if _may_be_in(price["file"], short_name(record.path)) and code in record.products
    ]
    on_line = (pc.field("file") == price["file"]) & (pc.field("line") == price["line"])
    on_line &= pc.field("date") == day

    def settles(manifest: Manifest) -> set[float]:
        return set(
            read_table(store, manifest, "ledger", code, on_line, since=day)["settle"].dropna()
        )

    numbers = sorted({record.version for record in records})
    if len(numbers) > 1:
        wanted = settles(version)
        first = bisect_left(
            numbers, True, hi=len(numbers) - 1, key=lambda n: wanted <= settles(store.manifest(n))
        )
        records = [record for record in records if record.version == numbers[first]]
    return list({record.sha256: record for record in records}.values())


def _line_of(sheet: Sheet, content: bytes, line: int) -> InputLine:
    headings = zip_longest(*sheet.heading.rows[sheet.heading.header :], fillvalue="")
    names = (" ".join(filter(None, heading)) for heading in headings)
    cells = list(zip(names, sheet.cells.loc[line], strict=False))
    if sheet.delimiter is None:
        return InputLine(cells, {})
    lines = io.TextIOWrapper(io.BytesIO(as_utf8(content)), "utf-8", errors="replace")
    numbered = enumerate(islice(lines, line), 1)
    shown = (sheet.heading.line, line)
    return InputLine(cells, {n: text.rstrip("\n") for n, text in numbered if n in shown})


def input_line(store: Store, record: Input, label: str, line: int, most_bytes: int) -> InputLine:
    """A line of the part `label` of a stored file, unless that part is over `most_bytes`."""
    name, stored = short_name(record.path), f"raw/{record.sha256}"
    too_large = DataError(f"The file is too large to open here. It is in the store as {stored}.")
    if store.size(stored) > most_bytes:
        raise too_large
    files = record.ingest.get("files", [])
    mapped = {column_name(column) for entry in files for column in entry["columns"].values()}
    for member, content in Unpacker().members(store.get(stored)):
        member_label = "/".join(filter(None, [name, member]))
        if not _may_be_in(label, member_label):
            continue
        if len(content) > most_bytes:
            raise too_large
        for part in read_parts(content, ExpectedTable(HEADER_COLUMNS | mapped)):
            sheet = part.sheet
            is_part = part.label(member_label) == label
            if is_part and isinstance(sheet, Sheet) and line in sheet.cells.index:
                return _line_of(sheet, content, line)
    raise DataError(f"The line can't be shown here. The file is in the store as {stored}.")
