"""Connect to a Dask cluster, prepare it for jobs, and give up if it loses all its workers."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any
from urllib.parse import urlsplit

from distributed import Client, Future, LocalCluster, Security
from prefect.settings import get_current_settings

from flows.runtime.dask_job import ParentRun, parent_run
from flows.runtime.network import EMBEDDED_SERVER
from flows.runtime.workers import prepare_worker
from tasks.addresses import is_loopback
from tasks.errors import DataError, UsageError
from tasks.log import log

NO_WORKERS_SECONDS = 600.0
_POLL_SECONDS = 2.0
_TLS_VARIABLES = (
    "DASK_DISTRIBUTED__COMM__TLS__CA_FILE, DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT and"
    " DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY"
)


def warn_if_unencrypted(address: str) -> None:
    parts = urlsplit(address if "://" in address else f"tcp://{address}")
    if parts.scheme not in ("tls", "wss", "inproc") and not is_loopback(parts.hostname or ""):
        log.warning(
            "compute.dask_address is %s, which is not encrypted. Others on the network can read"
            " your prices and margins, and run code on the cluster and in this run. Start the"
            " cluster with TLS, and use its tls:// address.",
            address,
        )


def _require_certificates(address: str) -> None:
    try:
        if Security().get_connection_args("client")["ssl_context"]:
            return
        cause = "none are set"
    except OSError as error:
        cause = f"they can't be read ({error.strerror})"
    raise UsageError(
        f"The Dask scheduler at {address} needs TLS certificates, but {cause}. Name their PEM"
        f" files in {_TLS_VARIABLES}."
    )


@contextmanager
def existing_cluster(address: str) -> Iterator[tuple[Client, ParentRun | None]]:
    """Yield a client, and the flow run under which the workers record their tasks."""
    warn_if_unencrypted(address)
    if encrypted := address.startswith(("tls://", "wss://")):
        _require_certificates(address)
    try:
        client = Client(address, set_as_default=False)
    except (OSError, RuntimeError) as error:
        also = f"accepts the files in {_TLS_VARIABLES}" if encrypted else "does not require tls://"
        raise DataError(
            f"Can't connect to the Dask scheduler at {address}: {error}. Check"
            f" compute.dask_address, and that the scheduler is running and {also}."
        ) from error
    parent = parent_run()
    with client:
        # The embedded server's password is made up for one run, so no such worker can have it.
        embedded = parent and parent.api_url == os.environ.get(EMBEDDED_SERVER)
        yield client, None if embedded else parent


@contextmanager
def local_cluster(count: int) -> Iterator[tuple[Client, ParentRun | None]]:
    """As `existing_cluster`. These workers are child processes, and inherit Prefect's settings."""
    with (
        LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            # Temporary certificates keep the machine's other users from running code here.
            security=True,
            env=get_current_settings().to_environment_variables(exclude_unset=True),
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client, parent_run()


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


def result_while_workers_exist(future: Future[Any]) -> Any:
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
    return future.result()
