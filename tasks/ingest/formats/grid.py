"""Read the rows below a header, from CSV, Parquet or a workbook, into a grid of text."""

import csv
import io
import re
from array import array
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from expectations.columns import map_columns
from riskmodels.arrays import IntArray
from tasks.errors import UnreadableFile
from tasks.ingest.cells.categoricals import categorical_from_codes, plain_texts
from tasks.ingest.formats import limits

_BLOCK_BYTES = 1 << 18

Records = Iterator[tuple[int, list[str]]]
"""Each row's cells, with the line on which it starts."""


class Grid(NamedTuple):
    """The cells below a header, as text."""

    cells: pd.DataFrame
    """Trimmed text as categoricals, indexed by line number (in Parquet and JSON, from 1)."""
    lengths: IntArray
    """How many cells each row had, not counting empty ones beyond the header's."""


def csv_records(content: bytes, delimiter: str) -> Records:
    """Read CSV row by row. Raises `UnreadableFile` if a quote seems to have been left open."""
    stream = io.TextIOWrapper(io.BytesIO(content), "utf-8", errors="ignore", newline="")
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    dated_row = re.compile(rf"[\r\n].*\d[\d./-]{{7}}.*{re.escape(delimiter)}")
    line = 1
    try:
        for record in reader:
            spans_lines = reader.line_num > line or (record and record[-1].endswith(("\n", "\r")))
            if spans_lines and dated_row.search("".join(record)):
                raise UnreadableFile(
                    "A quotation mark on this line is not closed, so the rows below it would be"
                    " read as one cell. Close the quote.",
                    line,
                )
            yield line, record
            line = reader.line_num + 1
    except csv.Error as error:
        raise UnreadableFile(
            f"The file can't be read as CSV ({error}). Look for a quotation mark that is not"
            " closed.",
            line,
        ) from error


def grid_of(records: Iterable[tuple[int, list[str]]], width: int) -> Grid:
    """Build a grid from rows of text, padding or cutting each row to `width` cells."""
    texts, codes, lines, lengths = {"": 0}, array("i"), array("q"), array("q")
    for line, record in records:
        length = len(record)
        while length > width and not record[length - 1].strip():
            length -= 1
        if length:
            codes.extend([texts.setdefault(cell, len(texts)) for cell in record[:width]])
            codes.extend([0] * (width - length))
            lines.append(line)
            lengths.append(length)
            limits.require_within(len(codes), limits.MOST_CELLS, "cells", line)
    distinct = pd.Index(list(texts), dtype="str")
    columns = {}
    for n, column in enumerate(np.asarray(codes).reshape(-1, width).T):
        column_codes, used = pd.factorize(column)
        columns[n] = categorical_from_codes(column_codes, plain_texts(distinct[used]))
    return Grid(pd.DataFrame(columns, index=np.asarray(lines)), np.asarray(lengths))


def _categorical(chunks: pa.ChunkedArray) -> pd.Categorical:
    column = chunks.unify_dictionaries().combine_chunks()
    texts = plain_texts(pd.Index(column.dictionary, dtype="str"))
    return categorical_from_codes(column.indices.to_numpy(), texts)


def _regular_csv(content: bytes, delimiter: str, lines: range, width: int) -> Grid | None:
    """Read CSV with Arrow, which is much faster than Python's `csv` module.

    Returns None unless every line is exactly one row of `width` cells. `content` must be valid
    UTF-8, as `as_utf8` returns it.
    """
    if b'"' in content and (b' "' in content or _count(content, b'"') % 2):
        return None
    start = sum(map(len, islice(io.BytesIO(content), lines.start - 1)))
    if b"\r" in content and _count(content, b"\r") != content.count(b"\r\n"):
        return None
    names = [str(n) for n in range(width)]
    try:
        table = pa.csv.read_csv(
            pa.BufferReader(pa.py_buffer(content)[start:]),
            pa.csv.ReadOptions(column_names=names, block_size=1 << 22),
            pa.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pa.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string())),
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != len(lines):
        return None
    columns = map_columns(_categorical, dict(enumerate(table.columns)))
    return Grid(pd.DataFrame(columns, index=lines, copy=False), np.broadcast_to(width, len(table)))


def _count(content: bytes, byte: bytes) -> int:
    """Return `content.count(byte)`, which NumPy finds several times faster."""
    values = np.frombuffer(content, np.uint8)
    blocks = (values[start : start + _BLOCK_BYTES] for start in range(0, len(values), _BLOCK_BYTES))
    return sum(int(np.count_nonzero(block == ord(byte))) for block in blocks)


def csv_grid(content: bytes, delimiter: str, first_line: int, width: int) -> Grid:
    """Read a CSV file's rows from `first_line` on: with Arrow if possible, else row by row."""
    last_line = (_count(content, b"\n") or _count(content, b"\r")) + (not content.endswith(b"\n"))
    limits.require_within(last_line, limits.MOST_LINES, "lines")
    limits.require_within(last_line * width, limits.MOST_CELLS, "cells")
    if len(content) > limits.MOST_CELLS:
        limits.require_within(_count(content, delimiter.encode()), limits.MOST_CELLS, "cells")
    lines = range(first_line, last_line + 1)
    records = (row for row in csv_records(content, delimiter) if row[0] >= first_line)
    return _regular_csv(content, delimiter, lines, width) or grid_of(records, width)


def parquet_grid(raw: bytes) -> tuple[list[list[str]], Grid]:
    """Read a Parquet file. Returns one header row for each level of columns, and the grid."""
    try:
        metadata = pq.read_metadata(pa.BufferReader(raw))
        size = sum(metadata.row_group(n).total_byte_size for n in range(metadata.num_row_groups))
        limits.require_within(size, limits.MOST_BYTES, "bytes when unpacked")
        limits.require_within(metadata.num_columns, limits.MOST_COLUMNS, "columns")
        limits.require_within(metadata.num_rows, limits.MOST_LINES, "lines")
        limits.require_within(metadata.num_rows * metadata.num_columns, limits.MOST_CELLS, "cells")
        file = pq.ParquetFile(pa.BufferReader(raw), read_dictionary=metadata.schema.names)
        flat = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        table = file.read(flat).to_pandas()
    except (pa.ArrowException, OSError, ValueError) as error:
        raise UnreadableFile(
            f"The Parquet file is damaged or cut short ({error}). Supply a complete copy."
        ) from error
    in_index = [name for name in table.index.names if name and name not in table]
    if in_index or isinstance(table.index, pd.DatetimeIndex):
        table = table.reset_index(in_index or None)
    columns = {}
    for n, (_, column) in enumerate(table.items()):
        codes, values = pd.factorize(column, use_na_sentinel=False)
        columns[n] = categorical_from_codes(
            codes, plain_texts(pd.Index(pd.Series(values).astype("str").fillna("")))
        )
    levels = (table.columns.get_level_values(n) for n in range(table.columns.nlevels))
    cells = pd.DataFrame(columns, index=pd.RangeIndex(1, len(table) + 1))
    return [list(map(str, level)) for level in levels], Grid(
        cells, np.full(len(cells), len(columns))
    )
