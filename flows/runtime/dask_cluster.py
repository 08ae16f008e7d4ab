"""Prepare a Dask cluster for jobs, and give up if it loses all its workers."""

import time
from contextlib import suppress
from importlib import import_module
from typing import Any, cast

from distributed import Client, Future
from prefect.futures import PrefectFuture, PrefectWrappedFuture

from flows.runtime.workers import prepare_worker
from tasks.errors import DataError

NO_WORKERS_SECONDS = 600.0
_POLL_SECONDS = 2.0


def load_packages(client: Client) -> None:
    """Import marginflow on the scheduler and the workers, before any job is sent to them.

    A process reads nothing from the network while it imports, and Dask drops a connection on which
    data has waited for 30 s.
    """

    def load() -> None:
        import_module("flows.product")

    client.run_on_scheduler(load)
    client.run(prepare_worker, on_error="ignore")


def thread_count(client: Any) -> int:
    return int(sum(client.nthreads().values()))


def result_while_workers_exist(submitted: PrefectFuture[Any]) -> Any:
    future = cast("PrefectWrappedFuture[Any, Future[Any]]", submitted).wrapped_future
    client, workers_last_seen = future.client, time.monotonic()
    while not future.done():
        if thread_count(client):
            workers_last_seen = time.monotonic()
        elif time.monotonic() - workers_last_seen > NO_WORKERS_SECONDS:
            raise DataError(
                f"The Dask scheduler at {client.scheduler.address} has had no worker for"
                f" {NO_WORKERS_SECONDS:.0f} s. Start a worker, or set compute.runner to"
                " 'auto', and run again."
            )
        with suppress(TimeoutError):
            future.exception(timeout=_POLL_SECONDS)
    return submitted.result()
