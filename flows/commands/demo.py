from argparse import Namespace
from pathlib import Path

from flows.commands.run import run_and_show
from tasks.errors import UsageError
from tasks.sample import sample_csv, simulated_csv
from tasks.store.versions import write_atomically
from tasks.workspace import Workspace


def main(options: Namespace) -> int:
    name = "simulated" if options.simulated else "sample"
    default = "marginflow-demo-simulated" if options.simulated else "marginflow-demo"
    workspace = Workspace.find(options.home, Path(default))
    file = workspace.inbox / f"marginflow-{name}.csv"
    if not file.exists() and (workspace.store.versions() or workspace.inbox_files()):
        raise UsageError(
            f"{workspace.home} holds other prices, which the demo's must not mix with."
            " Give it a folder of its own with --home."
        )
    write_atomically(file, simulated_csv() if options.simulated else sample_csv())
    return run_and_show(workspace, [], None, options.verbose)
