"""Numbers from text. A cell that is no number comes out as NaN."""

import re

import pandas as pd

from tasks.ingest.sheet import UnreadableFile

_BLANKS = ("", ".", "-", "--", "\u2013", "\u2014", "#n/a", "n/a", "na", "null", "none")
_SPACES = " \u00a0\u202f"
_EITHER_WAY = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"


def is_blank(cells: pd.Series) -> pd.Series:
    return cells.str.lower().isin(_BLANKS)


def _plain(cells: pd.Series) -> pd.Series:
    """Without currency signs, and with a hyphen for each way of writing a minus."""
    cells = cells.str.replace(f"[{_SPACES}]?[$\u20ac\u00a3][{_SPACES}]?", "", regex=True)
    return cells.str.replace("\u2212", "-").str.replace(r"^\((.*)\)$", r"-\1", regex=True)


def _pattern(decimal_mark: str) -> str:
    point, group = re.escape(decimal_mark), "," if decimal_mark == "." else "."
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group}{_SPACES}]\d{{3}})+)"
    return rf"[+-]?({whole}({point}\d*)?|{point}\d+)([eE][+-]?\d+)?"


def find_decimal_mark(cells: pd.Series, delimiter: str | None, setting: str | None) -> str:
    """The mark under which more cells are numbers. If that leaves it open, the setting decides."""
    cells = _plain(cells.drop_duplicates())
    with_point, with_comma = (cells.str.fullmatch(_pattern(mark)).sum() for mark in ".,")
    if with_point != with_comma:
        return "." if with_point > with_comma else ","
    # Semicolons are the sign of a country where 1.234 may be over a thousand.
    marks = "[.,]" if delimiter == ";" else ","
    open_cells = cells[cells.str.fullmatch(_EITHER_WAY) & cells.str.contains(marks)]
    if open_cells.empty:
        return "."
    if setting is None:
        raise UnreadableFile(
            f"In {open_cells.iloc[0]!r}, the mark may be a decimal mark or a thousands mark. Set"
            ' decimal_mark under [ingest] to "." or ",".',
            open_cells.index[0],
        )
    return setting


def parse_numbers(cells: pd.Series, decimal_mark: str) -> pd.Series:
    rows, distinct = pd.factorize(cells)
    texts = _plain(pd.Series(distinct))
    numbers = texts.where(texts.str.fullmatch(_pattern(decimal_mark)))
    group = "," if decimal_mark == "." else "."
    digits = numbers.str.replace(f"[{group}{_SPACES}]", "", regex=True).str.replace(",", ".")
    return digits.astype(float).take(rows).set_axis(cells.index)
