"""Where the fits run: on threads, or on Dask."""

import logging
import os
from typing import Any

from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from tasks.settings.operations import ComputeSettings


def fit_runner(compute: ComputeSettings) -> TaskRunner[Any]:
    workers = compute.workers or os.cpu_count()
    if compute.runner == "threads":
        return ThreadPoolTaskRunner(workers)
    from prefect_dask.task_runners import DaskTaskRunner

    logging.getLogger("distributed").setLevel(logging.WARNING)
    if compute.dask_address:
        return DaskTaskRunner(address=compute.dask_address)
    cluster = {"n_workers": workers, "threads_per_worker": 1, "host": "127.0.0.1"}
    return DaskTaskRunner(cluster_kwargs={**cluster, "dashboard_address": None})
