from argparse import Namespace

from flows.runtime.disks import choose_sample_cache
from flows.runtime.prefect_connection import prefect_server
from tasks.errors import UsageError
from tasks.ingest.sources.sample import sample_csv, sample_wheel, simulated_csv
from tasks.store.store import write_atomically
from tasks.workspace import Workspace


def main(options: Namespace) -> int:
    name = "simulated" if options.simulated else "sample"
    workspace = Workspace.for_demo(options.home, options.simulated)
    file = workspace.inbox / f"marginflow-{name}.csv"
    if not file.exists() and (workspace.store.last_published() or workspace.inbox_files()):
        raise UsageError(
            f"{workspace.home} holds other prices, which must not be mixed with the demo's."
            " Give the demo a folder of its own with --home."
        )
    if not options.simulated:
        choose_sample_cache(workspace.prefect_home / "sample")
    wheel = None if options.simulated else sample_wheel()
    with prefect_server(workspace, options.verbose) as wait_until_ready:
        # Imported late, so that the import overlaps with the server's start.
        from flows.cli.commands.run import run_and_show

        write_atomically(file, sample_csv(wheel) if wheel else simulated_csv())
        wait_until_ready()
        from flows.daily import daily_margins

        return run_and_show(workspace, lambda: daily_margins(workspace.home), options.verbose)
