"""Limits on a request's size and work. They lie above what real books need."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from starlette.exceptions import HTTPException

MOST_BODY_BYTES = 16_000_000
MOST_BYTES_IN_HAND = 4 * MOST_BODY_BYTES
"""The bodies of all requests that have not been answered yet."""
BODY_SECONDS = 60
MOST_ADDRESS_BYTES = 60_000
MOST_JSON_DEPTH = 20
LARGEST_NUMBER = 1e18
MOST_POSITIONS = 100_000
MOST_ACCOUNTS = 10_000
MOST_PRODUCTS = 2_500
MOST_OPTIONS = 50_000
"""Each different option is priced in every scenario, which takes some 2 ms."""
MOST_ACCOUNT_OPTIONS = 10_000
"""One account's different options are all in memory at once, at some 0.2 MB each."""
MOST_NAME_LENGTH = 500
MOST_ROWS = 50_000
"""On a page of the API. The current margins of 2,000 products fit on one."""
MOST_ROWS_SEARCHED = 2_000_000
MOST_POSITION_COLUMNS = 200
MOST_UNPACKED_BYTES = 200_000_000
MOST_WORKBOOK_CELLS = 5_000_000
MOST_SHARED_CHARACTERS = 6_000
"""The longest address of a calculation. Common proxies refuse one of over 8 kB."""
MOST_REPLAYED_PRODUCTS = 10
MOST_REPLAYED_POSITIONS = 200
MOST_REPLAYED_DAYS = 190
"""In calendar days."""
MOST_WORKING = 4
MOST_WAITING = 20
"""With `MOST_WORKING`, fewer than the server's 40 threads, so that light requests still get one."""
WAIT_SECONDS = 30
MOST_DOWNLOADS = 4
MOST_ROWS_READ = 20_000_000
"""For one download, or for the difference between two versions."""
MOST_EXCEL_CELLS = 1_500_000
MOST_DIFFERENCES = 100_000
MOST_INPUT_BYTES = 50_000_000
"""The largest input file that is opened to show one of its lines."""

_admitted = threading.BoundedSemaphore(MOST_WORKING + MOST_WAITING)
_working = threading.BoundedSemaphore(MOST_WORKING)


def busy() -> HTTPException:
    message = "The desk is busy with other requests. Try again in a few seconds."
    return HTTPException(429, message, {"Retry-After": "5"})


@contextmanager
def heavy_work() -> Iterator[None]:
    """Wait for a turn to compute, or refuse at once if too many requests are waiting already.

    It blocks, so use it in a plain `def` route, and don't nest it.
    """
    if not _admitted.acquire(blocking=False):
        raise busy()
    try:
        if not _working.acquire(timeout=WAIT_SECONDS):
            raise busy()
        try:
            yield
        finally:
            _working.release()
    finally:
        _admitted.release()
