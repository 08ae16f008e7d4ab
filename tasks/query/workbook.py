"""Write a table as an Excel file, in which text from users never becomes a formula or a link."""

import io
from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime
from math import isfinite, isnan
from typing import Any

import xlsxwriter

from tasks.store.manifest import Manifest

MOST_ROWS = 1_048_575
"""What an Excel sheet holds below its header."""
_SENTENCES = ("reason", "rule_reason", "message", "why")


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    # XlsxWriter copies such text into the file as its own markup, unless it comes in pieces.
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    elif text:
        sheet.write_string(row, column, text)


def workbook(
    title: str,
    names: Sequence[str],
    rows: Iterable[Iterable[object]],
    manifest: Manifest,
    notes: list[str],
    amounts: Collection[str] = (),
) -> bytes:
    """The rows on the sheet `title`, and `notes` on another. `amounts` show two decimals."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"constant_memory": True}) as book:
        book.set_properties({"created": datetime.fromisoformat(manifest.published_at)})
        sheet, bold = book.add_worksheet(title), book.add_format({"bold": True})
        money, day = (book.add_format({"num_format": code}) for code in ("#,##0.00", "yyyy-mm-dd"))
        formats = [money if name in amounts else None for name in names]
        for column, name in enumerate(names):
            sheet.set_column(column, column, 60 if name in _SENTENCES else max(len(name) + 3, 11))
            sheet.write_string(0, column, name, bold)
        row = 0
        for row, cells in enumerate(rows, 1):
            for column, cell in enumerate(cells):
                if cell is None or (isinstance(cell, float) and isnan(cell)):
                    continue
                if isinstance(cell, bool):
                    sheet.write_boolean(row, column, cell)
                elif isinstance(cell, int | float) and isfinite(cell):
                    sheet.write_number(row, column, cell, formats[column])
                elif isinstance(cell, date):
                    sheet.write_datetime(row, column, cell, day)
                else:
                    _write_text(sheet, row, column, str(cell))
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, row, len(names) - 1)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)

        about = book.add_worksheet("About")
        about.set_column(0, 0, 100)
        if manifest.simulated:
            notes = ["Simulated prices. These are not the margins of any real market.", *notes]
        for row, note in enumerate(notes):
            _write_text(about, row, 0, note)
    return content.getvalue()
