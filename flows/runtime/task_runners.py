"""Choose where the jobs run: in this process, on local processes, or on Dask."""

import logging
import multiprocessing
import pickle
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, TypeVar

import cloudpickle
from prefect.futures import PrefectFuture
from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner

from flows.runtime.validation_process import load_great_expectations, stop_validation_process
from flows.runtime.workers import free_memory, prepare_worker, run_pickled, without_main_script
from riskmodels.cores import usable_cores
from tasks.errors import DataError
from tasks.retry import retrying_task
from tasks.run.jobs import Job, Planned, batches
from tasks.settings.operations import ComputeSettings

T = TypeVar("T")

# A process takes about 10 s and 0.6 GB to load its packages.
_WORTH_PROCESSES_SECONDS, _WORTH_PROCESSES_PRODUCTS = 25, 5
_on_worker = retrying_task("compute-products", run_pickled)


class _Workers(NamedTuple):
    runner: TaskRunner[Any]
    number: int
    result_of: Callable[[PrefectFuture[Any]], Any]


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
    runner: TaskRunner[Any] = ProcessPoolTaskRunner(count, initializer=prepare_worker)
    with without_main_script(), runner:
        yield _Workers(runner, count, _local_result)


@contextmanager
def _dask(address: str | None, count: int) -> Iterator[_Workers]:
    from prefect_dask.task_runners import DaskTaskRunner

    from flows.runtime.dask_cluster import load_packages, result_while_workers_exist, thread_count

    logging.getLogger("distributed").setLevel(logging.WARNING)
    if address:
        dask = DaskTaskRunner(address=address)
    else:
        cluster = {"n_workers": count, "threads_per_worker": 1, "host": "127.0.0.1"}
        dask = DaskTaskRunner(cluster_kwargs={**cluster, "dashboard_address": None})
    with dask:
        load_packages(dask.client)
        yield _Workers(dask, max(thread_count(dask.client), 1), result_while_workers_exist)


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
        running: deque[tuple[list[Planned], PrefectFuture[bytes]]] = deque()
        while waiting or running:
            while waiting and len(running) < workers.number + (workers.number + 1) // 2:
                batch = waiting.popleft()
                # cloudpickle sends a user's own model along with its code.
                call = cloudpickle.dumps(partial(function, job_of(batch)))
                running.append((batch, _on_worker.submit_to(workers.runner, call)))
            if not waiting and len(running) == 1:
                load_great_expectations()  # For the checks that follow, while a core is free.
            batch, future = running.popleft()
            results = pickle.loads(workers.result_of(future))
            del future
            free_memory()
            yield batch, results
