"""Send a flow's failure to the webhook."""

from collections.abc import Iterator
from contextlib import contextmanager

from tasks.alerts import alert_failure
from tasks.errors import in_words
from tasks.workspace import Workspace


@contextmanager
def reporting_failures(workspace: Workspace) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        alert_failure(workspace, in_words(error))
        raise
