"""Put the desk's pages and API together as one web application."""

from fastapi import Depends, FastAPI

from tasks.addresses import ServedAddresses, desk_password
from tasks.desk import api, calculator, pages
from tasks.desk.errors import handle_errors
from tasks.desk.request_checks import RequestChecks
from tasks.desk.safety import AccessControl
from tasks.desk.snapshots import Snapshots
from tasks.settings.load import load_settings
from tasks.settings.schema import Settings
from tasks.workspace import Workspace


def create_app(
    workspace: Workspace, settings: Settings | None = None, prefect_url: str | None = None
) -> FastAPI:
    """The desk of a workspace. It links to Prefect's UI at `prefect_url`, or else at `serve`'s."""
    settings = settings or load_settings(workspace.settings_file)

    async def find_prefect() -> None:
        # `serve` may start or stop while the desk runs.
        app.state.prefect_url = prefect_url or ServedAddresses.read(workspace).prefect

    # FastAPI's own pages for an API load their scripts from the internet.
    app = FastAPI(
        title="marginflow",
        version="1",
        openapi_url=None,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        dependencies=[Depends(find_prefect)],
    )
    app.state.workspace = workspace
    app.state.settings = settings
    app.state.prefect_url = prefect_url
    app.state.snapshots = Snapshots(workspace.store)
    handle_errors(app)
    # The one that is added last sees a request first.
    app.add_middleware(RequestChecks)
    app.add_middleware(AccessControl, settings.desk, desk_password(settings.desk))
    app.include_router(api.router)
    app.include_router(pages.router, include_in_schema=False)
    app.include_router(calculator.router, include_in_schema=False)
    return app
