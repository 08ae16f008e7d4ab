"""Send a table as CSV or Excel, through the writers that the commands use."""

import io
import threading
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Literal

import pyarrow as pa
from fastapi import Response
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from tasks.desk import limits
from tasks.errors import UsageError
from tasks.query.export import csv_chunks
from tasks.query.safe_csv import write_rows
from tasks.query.workbook import MOST_ROWS, workbook
from tasks.report.page import safe_name
from tasks.store.manifest import Manifest

Format = Literal["csv", "xlsx"]
_EXCEL = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_CHUNK_ROWS = 20_000
_streams = threading.BoundedSemaphore(limits.MOST_DOWNLOADS)


class _Stream(StreamingResponse):
    """Streams have turns of their own, so that a slow reader can't hold up a what-if."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if not _streams.acquire(blocking=False):
            raise limits.busy()
        try:
            await super().__call__(scope, receive, send)
        finally:
            _streams.release()


def _headers(manifest: Manifest, name: str, format: Format) -> dict[str, str]:
    stem = f"{'simulated-' * manifest.simulated}{safe_name(name)}"
    file = f"{stem}-{manifest.as_of}-v{manifest.version}.{format}"
    return {"Content-Disposition": f'attachment; filename="{file}"'}


def require_room_in_excel(rows: int, columns: int) -> None:
    if rows > (most := min(MOST_ROWS, limits.MOST_EXCEL_CELLS // columns)):
        raise UsageError(
            f"This table has more than {most:,} rows, which is too many for an Excel download."
            " Download it as CSV, or choose one product or a shorter period."
        )


def _excel(
    manifest: Manifest, name: str, columns: Sequence[str], rows: Iterable[Iterable[object]]
) -> Response:
    note = (
        f"{name}, from version {manifest.version} as of {manifest.as_of}, published"
        f" {manifest.published_at}."
    )
    content = workbook("Table", columns, rows, manifest, [note])
    return Response(content, headers=_headers(manifest, name, "xlsx"), media_type=_EXCEL)


def _chunks(parts: Iterable[pa.Table]) -> Iterator[pa.Table]:
    for part in parts:
        yield from (part.slice(row, _CHUNK_ROWS) for row in range(0, len(part), _CHUNK_ROWS))


def download(
    manifest: Manifest, name: str, format: Format, columns: list[str], parts: Iterable[pa.Table]
) -> Response:
    """A table that is read piece by piece. CSV is sent as it is read. It calls `heavy_work`."""
    with limits.heavy_work():
        if format == "csv":
            chunks = csv_chunks(columns, parts)
            # A fault in the first rows can still be answered with its cause.
            first = list(islice(chunks, 2))
            headers = _headers(manifest, name, format)
            return _Stream(chain(first, chunks), headers=headers, media_type="text/csv")
        kept, count = [], 0
        for part in parts:
            kept.append(part.select(columns))
            require_room_in_excel(count := count + len(part), len(columns))
        rows = (row.values() for chunk in _chunks(kept) for row in chunk.to_pylist())
        return _excel(manifest, name, columns, rows)


def download_rows(
    manifest: Manifest,
    name: str,
    format: Format,
    columns: Sequence[str],
    rows: Sequence[Iterable[object]],
) -> Response:
    """Rows that are in memory already, and may mix types in a column. It calls `heavy_work`."""
    with limits.heavy_work():
        if format == "xlsx":
            require_room_in_excel(len(rows), len(columns))
            return _excel(manifest, name, columns, rows)
        write_rows(columns, rows, text := io.StringIO())
    return Response(
        text.getvalue(), headers=_headers(manifest, name, format), media_type="text/csv"
    )
