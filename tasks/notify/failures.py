"""Send an alert when a flow fails."""

from collections.abc import Iterator
from contextlib import contextmanager

from tasks.errors import error_message
from tasks.notify.alerts import Alert
from tasks.notify.dispatch import send_alerts
from tasks.workspace import Workspace


def alert_failure(workspace: Workspace, cause: str) -> None:
    send_alerts(workspace, [Alert("failure", workspace.home.name, f"a run failed. {cause}")])


@contextmanager
def alert_on_failure(workspace: Workspace) -> Iterator[None]:
    """Send a failure alert if the block raises an exception, and then raise it again."""
    try:
        yield
    except Exception as error:
        alert_failure(workspace, error_message(error))
        raise
