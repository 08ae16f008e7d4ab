"""Keep a long-running process from holding on to memory that its threads have freed."""

import ctypes
import os
import platform
import sys

_M_ARENA_MAX = -8  # From glibc's malloc.h.
_ONE_HEAP = {"ARROW_DEFAULT_MEMORY_POOL": "system", "MALLOC_ARENA_MAX": "1"}


def with_one_heap(environment: dict[str, str]) -> dict[str, str]:
    """The environment for a new process. What the user has set is kept.

    By default Arrow and glibc give each thread a heap of its own. Each new version is read by
    whichever threads are free, so the desk's memory would step up until every heap had grown.
    """
    return _ONE_HEAP | environment


def share_one_heap() -> None:
    """Do the same for this process. Once pyarrow is imported, its readers keep their allocator."""
    if "pyarrow" in sys.modules:
        return
    # glibc reads its variable only when the process starts.
    if "MALLOC_ARENA_MAX" not in os.environ and platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    os.environ.update(with_one_heap(dict(os.environ)))
