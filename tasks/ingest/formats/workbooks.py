"""Read the sheets of an xlsx or xls workbook as rows of text."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum

from tasks.errors import UnreadableFile
from tasks.ingest.formats import limits
from tasks.ingest.formats.archives import CHUNK, is_zip, unpacking
from tasks.ingest.formats.grid import Records

_FILLED_CELL = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,3})(\d{1,9})["'][^>/]*>""")


def is_workbook(raw: bytes) -> bool:
    return is_zip(raw) or raw.startswith(b"\xd0\xcf\x11\xe0")


def require_small_sheets(raw: bytes, most_cells: int) -> None:
    """Refuse an xlsx file in which a sheet spans too many rows and columns.

    calamine allocates the whole rectangle, so a single distant cell could exhaust the memory.
    """
    archive = zipfile.ZipFile(io.BytesIO(raw))
    if "xl/workbook.xml" not in archive.namelist():
        raise UnreadableFile(
            "The file is a document, but not an Excel workbook that can be read. Save it as xlsx"
            " or CSV."
        )
    for member in archive.infolist():
        width, height, tail = 0, 0, b""
        with archive.open(member) as stream:
            while chunk := stream.read(CHUNK):
                if cells := _FILLED_CELL.findall(tail + chunk):
                    columns, rows = map(set, zip(*cells, strict=True))
                    width = max(width, *map(_column_number, columns))
                    height = max(height, *map(int, rows))
                    limits.require_within(width, limits.MOST_COLUMNS, "columns")
                    limits.require_within(width * height, most_cells, "cells in a sheet")
                tail = chunk[-200:]


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**n for n, letter in enumerate(reversed(letters.upper())))


def _text(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    text = f"{cell:.15g}"
    # Write 2.433 as 2.4330, so that its point can't be mistaken for a thousands mark.
    return f"{text}0" if text[-4:-3] == "." and "e" not in text else text


@contextmanager
def _decoding() -> Iterator[None]:
    """Report any failure of calamine as an `UnreadableFile`."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A Rust panic in calamine does not derive from Exception.
        raise UnreadableFile(
            f"The workbook is damaged, cut short or password-protected ({error}). Supply a"
            " complete copy with no password."
        ) from error


def _records(sheet: CalamineSheet) -> Records:
    with _decoding():
        rows = sheet.to_python(skip_empty_area=False)
    return ((line, list(map(_text, row))) for line, row in enumerate(rows, 1))


def workbook_sheets(raw: bytes) -> Iterator[tuple[str, Records]]:
    """Yield the name and rows of each worksheet that is not empty."""
    if is_zip(raw):
        with unpacking():
            require_small_sheets(raw, limits.MOST_WORKBOOK_CELLS)
    with _decoding():
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    for metadata in book.sheets_metadata:
        if metadata.typ == SheetTypeEnum.WorkSheet:
            with _decoding():
                sheet = book.get_sheet_by_name(metadata.name)
            if sheet.height:
                yield metadata.name, _records(sheet)
