"""Write and read one Parquet file of a table.

A shared file is read by row group. Its hash is checked when it is first opened, and again whenever
its size or times have changed. The row groups that were read last are cached, so that reading
products one after another decodes each group once.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tasks.store.parts import Part
from tasks.store.rows import dates_of, product_spans
from tasks.store.schemas import date_column
from tasks.store.store import Store

ROW_GROUP_BYTES = 512_000
"""Like the other sizes of rows in this folder, this is their size in memory."""

T = TypeVar("T")


class _Cache(Generic[T]):
    """Keeps the values that were used last, up to a total size."""

    def __init__(self, most_bytes: int) -> None:
        self._free, self._lock = most_bytes, threading.Lock()
        self._entries: OrderedDict[object, tuple[T, int]] = OrderedDict()

    def get(self, key: object, load: Callable[[], tuple[T, int]]) -> T:
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
                return self._entries[key][0]
        value, size = load()
        with self._lock:
            if key not in self._entries:
                self._entries[key] = value, size
                self._free -= size
            while self._free < 0:
                self._free += self._entries.popitem(last=False)[1][1]
        return value


class RowGroup(NamedTuple):
    number: int
    first_product: str
    last_product: str
    end: date | None
    rows: int


_footers = _Cache[tuple[pq.FileMetaData, list[RowGroup]]](64_000_000)
_groups = _Cache[tuple[pa.Table, dict[str, tuple[int, int]]]](128_000_000)


class SharedFile:
    """A shared file whose hash has been checked."""

    def __init__(self, store: Store, name: str, part: Part) -> None:
        self._store, self._name, self._part = store, name, part
        self._path = store.root / part.path
        try:
            stat = self._path.stat()
            stamp = (stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
        except FileNotFoundError:
            # `verify --recompute` has a store that keeps its new files in memory.
            stamp = None
        self._on_disk, self._key = stamp is not None, (type(store), self._path, stamp)
        self._footer, self.groups = _footers.get(self._key, self._read_footer)

    def _read_footer(self) -> tuple[tuple[pq.FileMetaData, list[RowGroup]], int]:
        footer = pq.read_metadata(pa.BufferReader(self._store.get(self._part.path)))
        place, groups = footer.schema.names.index("product"), []
        for number in range(footer.num_row_groups):
            group = footer.row_group(number)
            codes = group.column(place).statistics
            end = group.column(0).statistics.max if date_column(self._name) else None
            groups.append(RowGroup(number, codes.min, codes.max, end, group.num_rows))
        return (footer, groups), 800 * footer.num_columns * (footer.num_row_groups + 1)

    def groups_of(self, first: str, last: str, since: date | None) -> list[RowGroup]:
        """The groups that may have rows of the products `first` to `last`, dated from `since`."""
        return [
            group
            for group in self.groups
            if group.first_product <= last
            and first <= group.last_product
            and (since is None or group.end is None or group.end >= since)
        ]

    def read(self, group: RowGroup) -> tuple[pa.Table, dict[str, tuple[int, int]]]:
        """The group's rows, and where each product's are."""

        def load() -> tuple[tuple[pa.Table, dict[str, tuple[int, int]]], int]:
            with (
                self._path.open("rb")
                if self._on_disk
                else pa.BufferReader(self._store.get(self._part.path))
            ) as source:
                try:
                    rows = pq.ParquetFile(
                        source,
                        metadata=self._footer,
                        pre_buffer=False,
                        page_checksum_verification=True,
                    ).read_row_group(group.number, use_threads=False)
                except (OSError, pa.ArrowInvalid):
                    self._store.get(self._part.path)  # If the file is damaged, this says so.
                    raise
            spans = product_spans(rows)
            size = rows.get_total_buffer_size() + 1000 * rows.num_columns + 200 * len(spans)
            return (rows, spans), size

        return _groups.get((self._key, group.number), load)


def read_file(store: Store, part: Part, columns: list[str] | None = None) -> pa.Table:
    """All the rows of a file, with `columns`, or else those that it was written with."""
    return pq.ParquetFile(pa.BufferReader(store.get(part.path))).read(
        columns, use_threads=part.rows > 10_000
    )


def encode(rows: pa.Table, **options: object) -> bytes:
    buffer = pa.BufferOutputStream()
    labels = [field.name for field in rows.schema if field.type != pa.float64()]
    pq.write_table(rows, buffer, compression="zstd", use_dictionary=labels, **options)
    return bytes(buffer.getvalue().to_pybytes())


def with_dates(part: Part, name: str, rows: pa.Table) -> Part:
    """The part, with the first and last date of its `rows`."""
    days = dates_of(name, rows)
    if days is None or len(days) == 0 or np.isnat(days).any():
        return replace(part, start=None, end=None)
    return replace(part, start=str(days.min()), end=str(days.max()))


def put_file(store: Store, name: str, content: bytes) -> str:
    return store.put(f"tables/{name}", content, ".parquet")


def write_file(store: Store, name: str, rows: pa.Table, product: str | None) -> Part:
    """Write a product's own file or, with no product, a file of the checks, an audit or a study."""
    part = Part(put_file(store, name, encode(rows)), product, len(rows))
    return part if product is None else with_dates(part, name, rows)


def write_shared_file(store: Store, name: str, rows: pa.Table, level: int) -> Part:
    """Write rows that are sorted by product. There must be at least one."""
    content = encode(
        rows.combine_chunks(),
        row_group_size=max(1, ROW_GROUP_BYTES * len(rows) // rows.nbytes),
        write_statistics=list({"product", date_column(name) or "product"}),
        write_page_checksum=True,
        store_schema=False,
    )
    first, last = (rows["product"][n].as_py() for n in (0, -1))
    only = first if first == last else None
    part = Part(put_file(store, name, content), only, len(rows), None, first, last, level=level)
    return with_dates(part, name, rows)
