from argparse import Namespace
from contextlib import suppress

from flows.runtime.desk_server import address_of, listen, serve_desk
from flows.runtime.network import with_address_flags
from tasks.addresses import desk_password
from tasks.errors import DataError
from tasks.log import log
from tasks.settings.load import load_settings
from tasks.workspace import Workspace


def main(options: Namespace) -> int:
    workspace = Workspace.find(options.home)
    settings = load_settings(workspace.settings_file)
    desk = with_address_flags(settings.desk, options.host, options.port)
    desk_password(desk)
    if workspace.store.latest() is None:
        log.warning(
            "warning: %s has no version yet. The desk shows margins once a run has published one.",
            workspace.home,
        )
    try:
        listener = listen(desk)
    except DataError as error:
        raise DataError(f"{error} Choose another address with --host or --port.") from None
    address = address_of(listener)

    def announce() -> None:
        log.info("The desk is at %s", address)
        if desk.url:
            log.info("Its users reach it at %s", desk.url)

    with suppress(KeyboardInterrupt), listener:
        settings = settings.model_copy(update={"desk": desk})
        serve_desk(workspace, settings, listener, on_ready=announce)
    log.info("Stopped.")
    return 0
