"""Choose where the jobs run: in this process, on local processes, or on Dask."""

import logging
import multiprocessing
import pickle
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, TypeVar

import cloudpickle
from prefect.futures import PrefectFuture
from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner

from flows.runtime.dask_job import compute_products, run_job
from flows.runtime.validation_process import load_great_expectations, stop_validation_process
from flows.runtime.workers import free_memory, prepare_worker, without_main_script
from riskmodels.cores import usable_cores
from tasks.errors import DataError
from tasks.run.jobs import Job, Planned, batches
from tasks.settings.operations import ComputeSettings

T = TypeVar("T")

# A process takes about 10 s and 0.6 GB to load its packages.
_WORTH_PROCESSES_SECONDS, _WORTH_PROCESSES_PRODUCTS = 25, 5
# Python refuses a larger pool of processes on Windows.
_MOST_PROCESSES_ON_WINDOWS = 61


class _Workers(NamedTuple):
    submit: Callable[[bytes], Any]
    """Starts a pickled job, and returns a future for `result_of`."""
    number: int
    result_of: Callable[[Any], bytes]


def _local_result(future: PrefectFuture[T]) -> T:
    try:
        result: T = future.result()
    except BrokenProcessPool as error:
        raise DataError(
            "A worker process died, and nothing was published. Run again: the work that took long"
            " is kept. If the machine ran out of memory, lower compute.workers."
        ) from error
    return result


@contextmanager
def _processes(count: int) -> Iterator[_Workers]:
    if sys.platform == "win32":
        count = min(count, _MOST_PROCESSES_ON_WINDOWS)
    runner: TaskRunner[Any] = ProcessPoolTaskRunner(count, initializer=prepare_worker)
    with without_main_script(), runner:
        yield _Workers(partial(compute_products.submit_to, runner), count, _local_result)


@contextmanager
def _dask(address: str | None, count: int) -> Iterator[_Workers]:
    from flows.runtime import dask_cluster

    logging.getLogger("distributed").setLevel(logging.WARNING)
    cluster = (
        dask_cluster.existing_cluster(address) if address else dask_cluster.local_cluster(count)
    )
    with without_main_script(), cluster as (client, parent):
        dask_cluster.load_packages(client)
        yield _Workers(
            lambda call: client.submit(run_job, call, parent, pure=False),
            max(dask_cluster.thread_count(client), 1),
            dask_cluster.result_while_workers_exist,
        )


def _runs_here(compute: ComputeSettings, planned: list[Planned]) -> bool:
    if compute.runner != "auto":
        return compute.runner == "threads"
    seconds = sum(product.seconds for product in planned)
    too_little = len(planned) < _WORTH_PROCESSES_PRODUCTS or seconds < _WORTH_PROCESSES_SECONDS
    # A daemon, as some job queues run their work in, may not start processes.
    return too_little or usable_cores() < 2 or multiprocessing.current_process().daemon


def run_jobs(
    compute: ComputeSettings,
    function: Callable[[Job], T],
    planned: list[Planned],
    job_of: Callable[[list[Planned]], Job],
) -> Iterator[tuple[list[Planned], T]]:
    """Yield each batch of `planned` with its result, in order.

    A job is loaded only shortly before a worker is free, so memory holds few of them at a time.
    Prefect's futures refer to each other, so only the garbage collector frees a finished job.
    """
    if _runs_here(compute, planned):
        for number, batch in enumerate(batches(planned, 1)):
            if number:
                free_memory()
            yield batch, function(job_of(batch))
        return
    stop_validation_process()  # The workers run their own suites, and need the memory.
    count = min(usable_cores(), len(planned))
    pool = _dask(compute.dask_address, count) if compute.runner == "dask" else _processes(count)
    with pool as workers:
        waiting = deque(batches(planned, workers.number))
        running: deque[tuple[list[Planned], Any]] = deque()
        while waiting or running:
            while waiting and len(running) < workers.number + (workers.number + 1) // 2:
                batch = waiting.popleft()
                # cloudpickle sends a user's own model along with its code.
                call = cloudpickle.dumps(partial(function, job_of(batch)))
                running.append((batch, workers.submit(call)))
            if not waiting and len(running) == 1:
                load_great_expectations()  # For the checks that follow, while a core is free.
            batch, future = running.popleft()
            results = pickle.loads(workers.result_of(future))
            del future
            free_memory()
            yield batch, results
