"""Run a job on a Dask worker as part of a flow run, without sending the worker any secret.

Prefect's own Dask runner sends all of Prefect's settings with each task, passwords included. Here
a job names only the server and the flow run, and the worker logs in with its own credentials.
"""

import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple
from urllib.parse import urlsplit
from uuid import UUID

import httpx
from prefect import Flow
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext
from prefect.exceptions import ObjectNotFound
from prefect.settings import (
    PREFECT_API_AUTH_STRING,
    PREFECT_API_URL,
    get_current_settings,
    temporary_settings,
)

from flows.runtime.network import PASSWORD
from flows.runtime.prefect_internals import join_flow_run
from flows.runtime.workers import run_pickled
from tasks.errors import DataError
from tasks.retry import retrying_task, without_prefect

compute_products = retrying_task("compute-products", run_pickled)


class ParentRun(NamedTuple):
    """All that a worker is told about Prefect."""

    api_url: str
    flow_name: str
    flow_run_id: UUID


def _without_credentials(url: str) -> str:
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def parent_run() -> ParentRun | None:
    """The current flow run, if it is on a server that has an address."""
    context, url = FlowRunContext.get(), get_current_settings().api.url
    if not (url and context and context.flow and context.flow_run):
        return None
    return ParentRun(_without_credentials(url), context.flow.name, context.flow_run.id)


def _read_flow_run(flow_run_id: UUID, url: str) -> FlowRun:
    check_address = "Set PREFECT_API_URL to the address of this run's server"
    try:
        with get_client(sync_client=True) as client:
            return client.read_flow_run(flow_run_id)
    except ObjectNotFound:
        cause, cure = "does not find this run on", check_address
    except (httpx.HTTPError, RuntimeError) as error:
        # Prefect's check of the server's version wraps the HTTP error in a RuntimeError.
        response = getattr(error, "response", None) or getattr(error.__cause__, "response", None)
        cause, cure = "can't reach", check_address
        if response is not None and response.status_code in (401, 403):
            cause = "was refused by"
            cure = f"Set the server's password in {PASSWORD}, or your key in PREFECT_API_KEY,"
    # Raised here, so that Dask does not send back the failed request with its headers.
    raise DataError(
        f"The Dask worker on {socket.gethostname()} {cause} the Prefect server at"
        f" {_without_credentials(url)}. {cure} in the environment of every worker, restart the"
        " workers, and run again."
    )


@contextmanager
def _within(parent: ParentRun) -> Iterator[None]:
    own = get_current_settings().api
    url = own.url or parent.api_url
    settings: dict[Any, str] = {PREFECT_API_URL: url}
    if not (own.auth_string or own.key) and (password := os.environ.get(PASSWORD)):
        settings[PREFECT_API_AUTH_STRING] = password
    with temporary_settings(settings), ExitStack() as stack:
        flow_run = _read_flow_run(parent.flow_run_id, url)
        if not join_flow_run(stack, Flow(run_pickled, name=parent.flow_name), flow_run):
            stack.enter_context(without_prefect())
        yield


def run_job(call: bytes, parent: ParentRun | None) -> bytes:
    """Run a pickled job. Without a `parent`, its tasks are not recorded in Prefect."""
    with _within(parent) if parent else without_prefect():
        return compute_products(call)
