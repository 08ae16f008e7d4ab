"""A file as a header and cells of text, each row with its line number."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from riskmodels.arrays import IntArray
from tasks.errors import DataError
from tasks.ingest.text import decode

_DELIMITERS = ",;\t|"
_LINES_ABOVE_HEADER = 50


class UnreadableFile(DataError):
    def __init__(self, message: str, line: int = 1) -> None:
        super().__init__(message)
        self.line = line


@dataclass(frozen=True)
class Sheet:
    cells: pd.DataFrame
    """Trimmed text, indexed by line. In Parquet a line is a row, counted from 1."""
    lengths: IntArray
    """How many cells each row had, not counting empty ones beyond the header's."""
    header_line: int = 1
    delimiter: str | None = None


def _column_name(text: object) -> str:
    return re.sub(r"[\s_-]+", "_", str(text).strip().strip("\ufeff\u200b").lower())


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record with the line on which it starts."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for record in reader:
            yield line, record
            line = reader.line_num + 1
    except csv.Error as error:
        raise UnreadableFile(f"This is not CSV ({error}). Is a quote left open?", line) from error


def _find_header(text: str, known: Collection[str]) -> tuple[str, int]:
    """The delimiter and the line that give the most known column names."""
    head = text[:100_000]
    candidates = [
        (len({_column_name(cell) for cell in record} & set(known)), -line, len(record), delimiter)
        for delimiter in _DELIMITERS
        for line, record in islice(_records(head, delimiter), _LINES_ABOVE_HEADER)
        if any(cell.strip() for cell in record)
    ]
    if not candidates:
        raise UnreadableFile("The file is empty.")
    _, line, _, delimiter = max(candidates)
    return delimiter, -line


def _is_note(record: list[str]) -> bool:
    """A footer: a row of totals, or words that fill too few cells for a price and hold no date."""
    if re.fullmatch(r"(grand )?(totals?|sum):?", record[0], re.I):
        return True
    wordy = re.search(r"[^\W\d_]{4}", record[0]) and not re.match(r"\d", record[0])
    return bool(wordy) and len(record) <= 2 and not re.match(r"\d{4}", record[-1])


def _split(text: str, delimiter: str) -> tuple[IntArray, pa.ListArray]:
    """Every record as a list of cells, and the line on which each starts."""
    if '"' not in text:
        whole = pa.array([text.replace("\r\n", "\n").replace("\r", "\n")], pa.large_string())
        lines = pc.split_pattern(whole, "\n").flatten()
        return np.arange(1, len(lines) + 1), pc.split_pattern(lines, delimiter)
    numbers, records = zip(*_records(text, delimiter), strict=True)
    dated_row = re.compile(rf"[\r\n].*\d[\d./-]{{7}}.*{re.escape(delimiter)}")
    for line, record in zip(numbers, records, strict=True):
        if dated_row.search("".join(record)):
            raise UnreadableFile("A quote opens here and swallows the rows below. Close it.", line)
    return np.array(numbers), pa.array(records, pa.list_(pa.large_string()))


def _read_csv(raw: bytes, known: Collection[str]) -> Sheet:
    text = decode(raw).rstrip("\x1a")
    delimiter, header_line = _find_header(text, known)
    lines, records = _split(text, delimiter)
    cells = pc.utf8_trim_whitespace(records.flatten())
    starts, lengths = records.offsets.to_numpy()[:-1], records.value_lengths().to_numpy()
    owner = np.repeat(np.arange(len(records)), lengths)
    position = np.arange(len(cells)) - starts[owner]
    filled = pc.not_equal(cells, "").to_numpy(zero_copy_only=False)
    used = np.zeros(len(records), dtype=np.int64)
    np.maximum.at(used, owner[filled], position[filled] + 1)

    def record(row: int) -> list[str]:
        texts: list[str] = cells[starts[row] : starts[row] + used[row]].to_pylist()
        return texts

    rows = np.flatnonzero((lines >= header_line) & (used > 0))
    header = record(rows[0])
    while len(header) > 1 and len(rows) > 1 and _is_note(record(rows[-1])):
        rows = rows[:-1]
    columns = {
        n: cells.take(pa.array(starts[rows] + n, mask=n >= used[rows])).fill_null("").to_pandas()
        for n in range(len(header))
    }
    table = pd.DataFrame(columns).set_axis(lines[rows]).set_axis(header, axis=1)
    # The header itself, and its repeats in files that were joined end to end.
    body = (table.iloc[:, -1] != header[-1]).to_numpy(copy=True)
    body[~body] = (table[~body].iloc[:, 1:] != header[1:]).any(axis=1)
    lengths = np.maximum(np.minimum(lengths, len(header)), used)[rows[body]]
    return Sheet(_tidy(table[body], known, header_line), lengths, header_line, delimiter)


def _read_parquet(raw: bytes, known: Collection[str]) -> Sheet:
    try:
        table = pd.read_parquet(io.BytesIO(raw))
    except (pa.ArrowException, OSError) as error:
        raise UnreadableFile(f"The Parquet file is damaged or cut short: {error}") from error
    in_index = [name for name in table.index.names if name and name not in table]
    table = table.reset_index(in_index) if in_index else table
    cells = table.astype("str").fillna("").set_axis(range(1, len(table) + 1))
    return Sheet(_tidy(cells, known, 1), np.full(len(cells), cells.shape[1]))


def _tidy(cells: pd.DataFrame, known: Collection[str], header_line: int) -> pd.DataFrame:
    names = [_column_name(name) for name in cells.columns]
    for name, count in Counter(names).items():
        if count > 1 and name in known:
            raise UnreadableFile(f"{count} columns are named {name!r}. Remove one.", header_line)
    names = [name if names.count(name) == 1 else f"{name}#{n}" for n, name in enumerate(names, 1)]
    trimmed = {name: cells.iloc[:, n].str.strip() for n, name in enumerate(names)}
    return pd.DataFrame(trimmed, index=cells.index)


def read_sheet(raw: bytes, known: Collection[str]) -> Sheet:
    """Read CSV or Parquet, by content. `known` column names tell the header from title lines."""
    return _read_parquet(raw, known) if raw.startswith(b"PAR1") else _read_csv(raw, known)
