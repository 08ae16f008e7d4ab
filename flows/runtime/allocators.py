"""Keep a long-running process from holding on to memory that its threads have freed."""

import ctypes
import os
import platform

_M_ARENA_MAX = -8  # From glibc's malloc.h.


def share_one_heap() -> None:
    """Call this before the threads start.

    By default Arrow and glibc give each thread a heap of its own. Each new version is read by
    whichever threads are free, so the desk's memory would step up until every heap had grown.
    """
    import pyarrow as pa

    pa.set_memory_pool(pa.system_memory_pool())
    if platform.libc_ver()[0] == "glibc" and "MALLOC_ARENA_MAX" not in os.environ:
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
