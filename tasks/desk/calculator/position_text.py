"""Turn typed or pasted text into a sheet for the reader of positions, and a file into such text."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tasks.accounts.typed_positions import Line
from tasks.desk import limits
from tasks.encoding import decode
from tasks.errors import UnreadableFile
from tasks.ingest.formats.archives import is_zip, unpacking
from tasks.ingest.formats.grid import grid_of
from tasks.ingest.formats.header import LINES_ABOVE_ROWS, Heading, column_name
from tasks.ingest.formats.json_tables import is_json
from tasks.ingest.formats.limits import require_within
from tasks.ingest.formats.sheet import Sheet
from tasks.ingest.formats.workbooks import is_workbook, require_small_sheets, workbook_sheets
from tasks.ingest.options.names import TYPES
from tasks.ingest.options.symbols import LOOKS_LIKE_OPTION
from tasks.ingest.positions import KNOWN_COLUMNS, SIGNS, positions_sheet
from tasks.ingest.prices.symbols import Catalogue, month_of
from tasks.names import plain_cell

_DELIMITERS = "\t;,|"
_DATE = re.compile(r"\d+[-/.]\w+[-/.]\d+")
_STRIKE = re.compile(r"-?[\d.,]+")
_LONGEST_LINE = 10_000


class _TypedLine(NamedTuple):
    account: str = ""
    product: str = ""
    contract: str = ""
    symbol: str = ""
    type: str = ""
    strike: str = ""
    expiry: str = ""
    lots: str = ""


def lines_of(text: str) -> list[str]:
    """The lines as a text box shows them. `str.splitlines` would break at more characters."""
    return re.split(r"\r\n|\r|\n", text)


def _split(line: str) -> tuple[list[str], str | None]:
    """A line's filled cells, and its delimiter. That is None if spaces separate the cells."""
    unquoted = re.sub(r'"[^"]*"', "", line)
    delimiter = next((mark for mark in _DELIMITERS if mark in unquoted), None)
    [cells] = csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True)
    return list(filter(None, map(plain_cell, cells))), delimiter


def _is_header(cells: Iterable[str]) -> bool:
    return len({column_name(cell) for cell in cells} & KNOWN_COLUMNS) > 1


def _names_product(cell: str, catalogue: Catalogue) -> bool:
    return bool(catalogue.name(cell) or re.search(LOOKS_LIKE_OPTION, cell))


def _with_amounts(cells: list[str]) -> tuple[list[str], _TypedLine]:
    """Take the lots off the end of a line, with an option's type, strike and expiry."""
    if len(cells) > 4 and cells[-4].lower() in TYPES:
        # The expiry may follow the lots, as in `what-if --option`, or come before them.
        kind, strike, *last = cells[-4:]
        for expiry, lots in (last, last[::-1]):
            if _DATE.fullmatch(expiry):
                return cells[:-4], _TypedLine(type=kind, strike=strike, expiry=expiry, lots=lots)
    if len(cells) > 3 and cells[-3].lower() in TYPES and _STRIKE.fullmatch(cells[-2]):
        return cells[:-3], _TypedLine(type=cells[-3], strike=cells[-2], lots=cells[-1])
    return (cells[:-1], _TypedLine(lots=cells[-1])) if cells[1:] else (cells, _TypedLine())


def _has_account(names: list[str], catalogue: Catalogue) -> bool | None:
    """Whether the first of the cells before the lots is an account; None if that can't be told."""
    # Taken for an account, `sell` would leave a long position. B and L would do no such harm.
    if len(names) < 2 or names[0].lower() in SIGNS.keys() - {"b", "l"}:
        return False
    if len(names) == 3 and month_of(names[2]):
        return True
    if _names_product(names[0], catalogue) or (len(names) == 2 and month_of(names[1])):
        return False
    return _names_product(names[1], catalogue) or None


def _headless_sheet(lines: list[str], catalogue: Catalogue) -> Sheet:
    """Lines of `[account] product contract [type strike] lots`, or with a symbol for the contract.

    The cells of any other line become one symbol, which the reader then reports as unknown.
    """
    split = {n: _split(line) for n, line in enumerate(lines, 1)}
    parts = {n: _with_amounts(cells) for n, (cells, _) in split.items() if cells}
    owned = {n: _has_account(names, catalogue) for n, (names, _) in parts.items()}
    first, records = 0 if any(owned.values()) else 1, []
    for n, (names, line) in parts.items():
        if not first and owned[n] is not False:
            line, names = line._replace(account=names[0]), names[1:]
        if len(names) == 2 and (split[n][1] or month_of(names[1]) or names[1][0].isdigit()):
            line = line._replace(product=names[0], contract=names[1])
        else:
            line = line._replace(symbol=(", " if split[n][1] else " ").join(names))
        records.append((n, list(line[first:])))
    header, marks = list(_TypedLine._fields[first:]), {mark for _, mark in split.values()}
    heading = Heading([header], 0, 1, 1, (0, 0))
    delimiter = next((mark for mark in ";\t" if mark in marks), ",")
    return Sheet(*grid_of(records, len(header)), heading, delimiter)


def _require_small(lines: list[str]) -> None:
    require_within(len(lines) - 1, limits.MOST_POSITIONS, "positions")
    for number, line in enumerate(lines, 1):
        require_within(len(line), _LONGEST_LINE, "characters in a line", number)
        columns = max(map(line.count, _DELIMITERS))
        require_within(columns, limits.MOST_POSITION_COLUMNS, "columns", number)


def sheet_of(text: str, catalogue: Catalogue) -> Sheet:
    """Text with a header is read as a file is. Each row keeps the number of its line."""
    _require_small(lines := lines_of(text.rstrip()))
    for line in lines[:LINES_ABOVE_ROWS]:
        cells, delimiter = _split(line)
        if delimiter and _is_header(cells):
            return positions_sheet("\n".join(lines).encode())
        if _is_header(cells) and all(column_name(c) in {*KNOWN_COLUMNS, "type"} for c in cells):
            return sheet_of(_csv(_split(row)[0] for row in lines), catalogue)
    return _headless_sheet(lines, catalogue)


def _csv(rows: Iterable[Sequence[str]]) -> str:
    text = io.StringIO()
    plain = ([" ".join(cell.split()) for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(plain)
    return text.getvalue()


def text_of_file(raw: bytes) -> str:
    """A text file's text, or the table of a workbook as CSV with each row on its own line."""
    if is_zip(raw):
        with unpacking():
            size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(raw)).infolist())
            require_within(size, limits.MOST_UNPACKED_BYTES, "bytes when unpacked")
            require_small_sheets(raw, limits.MOST_WORKBOOK_CELLS)
    elif not (is_workbook(raw) or is_json(raw)):
        return "\n".join(lines_of(decode(raw)))
    sheet = positions_sheet(raw)
    require_within(len(sheet.cells), limits.MOST_POSITIONS, "positions")
    if is_json(raw):
        return _csv([sheet.labels(sheet.heading.header), *sheet.cells.to_numpy().tolist()])
    if not _is_header(sheet.names):
        [(_, records), *others] = workbook_sheets(raw)
        if others:
            raise UnreadableFile(
                "The workbook has several sheets, and none has a header such as"
                " account,product,contract,lots. Add one."
            )
        return _csv(row for _, row in records)
    rows = dict(zip(sheet.cells.index, sheet.cells.to_numpy().tolist(), strict=True))
    rows[sheet.heading.line] = sheet.labels(sheet.heading.header)
    return _csv(rows.get(n, []) for n in range(1, max(rows) + 1))


def _figure(number: float | str | None) -> str:
    """1.125 is written 1.1250, so that its point can't be taken for a thousands mark."""
    text = "" if number is None else f"{float(number):.9f}".rstrip("0").rstrip(".")
    return text + "0" * (text[-4:-3] == ".")


def text_of_lines(lines: Sequence[Line]) -> str:
    names = ["account", "product", "contract", "type", "strike", "expiry", "lots"]
    if not any(line.type for line in lines):
        del names[3:6]
    plain = (line._replace(lots=_figure(line.lots), strike=_figure(line.strike)) for line in lines)
    return _csv([names, *([str(getattr(line, name) or "") for name in names] for line in plain)])
