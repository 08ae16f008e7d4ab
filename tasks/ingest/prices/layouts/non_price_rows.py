"""Pass over the rows of a sheet that hold no price of a future, and count them."""

import numpy as np
import pandas as pd

from riskmodels.arrays import BoolArray
from tasks.ingest.cells.categoricals import map_distinct
from tasks.ingest.formats.sheet import Sheet
from tasks.ingest.prices.layouts.base import Remark
from tasks.ingest.prices.layouts.column_names import spellings

STRIKE_COLUMNS = spellings("strike", "strike_price", "strike_px", "strk_px", "exercise_price")


def matching(column: pd.Series, pattern: str) -> BoolArray:
    """Flag the cells that match the pattern as a whole, in upper or lower case."""
    matches = map_distinct(column, lambda texts: texts.str.fullmatch(pattern, case=False))
    return np.array(matches, dtype=bool)


def pass_over(sheet: Sheet, rows: BoolArray, why: str, remarks: list[Remark]) -> Sheet:
    """Return the sheet without `rows`, and add a remark that counts them."""
    if count := int(rows.sum()):
        message = f"{count:,} row(s) are passed over, as {why}."
        remarks.append(Remark("info", "passed-over", int(sheet.cells.index[rows][0]), message))
    return sheet.only(~rows)


def without_options(sheet: Sheet, remarks: list[Remark]) -> Sheet:
    """Pass over the rows that have a strike price."""
    if (strike := sheet.column(*STRIKE_COLUMNS)) is None:
        return sheet
    struck = matching(strike, r".*[1-9].*")
    return pass_over(sheet, struck, "they are options, and no column type says C or P", remarks)


def without_lone_dates(sheet: Sheet, date: int, remarks: list[Remark], *, is_long: bool) -> Sheet:
    """Pass over the rows that have a date and nothing else, as vendors write for a holiday.

    In a sheet whose columns are series, empty cells are missing prices. So only a row that ends
    after its date is passed over.
    """
    width = sheet.cells.shape[1]
    lone = sheet.lengths <= (width if is_long else min(date + 1, width - 1))
    for n, column in sheet.cells.items():
        # An unnamed first column only numbers the rows.
        if lone.any() and n != date and (n or sheet.names[0]):
            lone = lone & (column == "").to_numpy()
    return pass_over(sheet, lone, "they have only a date", remarks)
