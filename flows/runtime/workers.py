"""What a worker process runs. This module loads little, so that it can load the rest quickly."""

import gc
import multiprocessing
import os
import pickle
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from types import ModuleType

from flows.runtime.gc_freeze import gc_frozen


@contextmanager
def without_main_script() -> Iterator[None]:
    """Keep new workers from importing the caller's script, which would start its run again."""
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script


def _stop_with_parent() -> None:
    """A local worker would otherwise wait for ever after its run is killed."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@cache
def prepare_worker() -> None:
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    with gc_frozen():
        for module in ("flows.daily", "great_expectations"):
            import_module(module)
    from riskmodels.cores import limit_cores

    # The other cores have workers of their own.
    limit_cores(1)


def free_memory() -> None:
    """Free what finished jobs held. Arrow would otherwise keep its share for later use."""
    import pyarrow

    gc.collect()
    pyarrow.default_memory_pool().release_unused()


def run_pickled(call: bytes) -> bytes:
    """Call a function, and return its result. Prefect would search unpickled ones for futures."""
    prepare_worker()
    free_memory()  # The last job's tasks still hold its arrays.
    return pickle.dumps(pickle.loads(call)(), pickle.HIGHEST_PROTOCOL)
