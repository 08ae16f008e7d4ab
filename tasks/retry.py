"""Make a function a Prefect task that is retried after transient errors, never after bad data."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Generic, ParamSpec, TypeVar

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner
from prefect.utilities.annotations import quote
from prefect.utilities.callables import get_call_parameters

from tasks.log import log

P = ParamSpec("P")
R = TypeVar("R")

DELAYS_SECONDS = (1.0, 4.0, 16.0)
_PERMANENT_ERRORS = (
    FileNotFoundError,
    FileExistsError,
    IsADirectoryError,
    NotADirectoryError,
    PermissionError,
)
_use_prefect = ContextVar("use_prefect", default=True)


@contextmanager
def without_prefect() -> Iterator[None]:
    """Call tasks as plain functions, for a worker that has no Prefect server to report to."""
    token = _use_prefect.set(False)
    try:
        yield
    finally:
        _use_prefect.reset(token)


def _is_transient(task: Task[..., Any], _: TaskRun, state: State[Any]) -> bool:
    """Whether to retry. Disk and network errors may clear, but other errors would recur."""
    error = state.data
    transient = isinstance(error, OSError) and not isinstance(error, _PERMANENT_ERRORS)
    if transient:
        log.warning("The task %s failed with an error that may be temporary: %s", task.name, error)
    return transient


@dataclass(frozen=True)
class RetryingTask(Generic[P, R]):
    """A Prefect task that keeps its function's signature.

    Arguments are wrapped in `quote`. Otherwise Prefect would search each one for futures, which is
    slow for large objects.
    """

    task: Task[..., R]

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        if not _use_prefect.get():
            return self.task.fn(*args, **kwargs)
        return self.task(*map(quote, args), **kwargs)

    def submit(self, *args: P.args, **kwargs: P.kwargs) -> PrefectFuture[R]:
        return self.task.submit(*map(quote, args), **kwargs)

    def submit_to(
        self, runner: TaskRunner[Any], *args: P.args, **kwargs: P.kwargs
    ) -> PrefectFuture[R]:
        """Submit to a given runner. Arguments are not quoted."""
        parameters = get_call_parameters(self.task.fn, args, kwargs)
        future: PrefectFuture[R] = runner.submit(self.task, parameters)
        return future


def retrying_task(name: str, function: Callable[P, R]) -> RetryingTask[P, R]:
    # The store's content hashes do the work of Prefect's cache, and results stay in memory.
    return RetryingTask(
        task(
            name=name,
            retries=len(DELAYS_SECONDS),
            retry_delay_seconds=list(DELAYS_SECONDS),
            retry_condition_fn=_is_transient,
            cache_policy=NO_CACHE,
            persist_result=False,
        )(function)
    )
