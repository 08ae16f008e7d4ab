"""Put the desk's pages and API together as one web application."""

from fastapi import FastAPI

from tasks.desk import api, calculator, pages
from tasks.desk.errors import handle_errors
from tasks.desk.snapshots import Snapshots
from tasks.settings.load import load_settings
from tasks.settings.schema import Settings
from tasks.workspace import Workspace


def create_app(
    workspace: Workspace, settings: Settings | None = None, prefect_url: str | None = None
) -> FastAPI:
    """The desk of a workspace. `prefect_url` is the address of Prefect's UI, if it is running."""
    # FastAPI's own pages for an API load their scripts from the internet.
    app = FastAPI(
        title="marginflow",
        version="1",
        openapi_url=None,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.workspace = workspace
    app.state.settings = settings or load_settings(workspace.settings_file)
    app.state.prefect_url = prefect_url
    app.state.snapshots = Snapshots(workspace.store)
    handle_errors(app)
    app.include_router(api.router)
    app.include_router(pages.router, include_in_schema=False)
    app.include_router(calculator.router, include_in_schema=False)
    return app
