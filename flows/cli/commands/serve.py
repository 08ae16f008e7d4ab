from argparse import Namespace

from flows.runtime.desk_server import desk_beside_prefect
from flows.runtime.interrupts import sigterm_interrupts
from flows.runtime.network import require_password, with_address_flags
from flows.runtime.prefect_connection import workspace_server
from tasks.addresses import desk_password
from tasks.log import log
from tasks.settings.load import load_settings
from tasks.workspace import Workspace


def main(options: Namespace) -> int:
    workspace = Workspace.find(options.home)
    settings = load_settings(workspace.settings_file)
    serve, desk = with_address_flags(settings.serve, options.host, options.port), settings.desk
    if serve.port == 0 and "port" not in desk.model_fields_set:
        desk = desk.model_copy(update={"port": 0})
    require_password(serve)
    if desk.enabled:
        desk_password(desk)
    # If the store can't be read, fail now rather than in the first scheduled run.
    workspace.store.latest()
    workspace.inbox.mkdir(parents=True, exist_ok=True)
    schedule = settings.schedule
    when = (
        f"on weekdays at {schedule.at:%H:%M} ({schedule.timezone})" if schedule.enabled else "off"
    )
    try:
        server = workspace_server(workspace, settings.prefect, serve, options.verbose)
        with (
            sigterm_interrupts(),
            server as (url, wait_until_ready),
            desk_beside_prefect(workspace, desk, url),
        ):
            from flows.cli.serve_runner import serve_deployments

            wait_until_ready()
            serve_deployments(workspace, settings, f"Serving at {url}; the daily run is {when}.")
    except KeyboardInterrupt:
        pass
    log.info("Stopped.")
    return 0
