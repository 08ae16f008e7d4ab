import os
import shlex
import shutil
import subprocess
import sys
from argparse import Namespace
from pathlib import Path

from flows.runtime.disks import choose_sample_cache
from flows.runtime.prefect_connection import prefect_server
from tasks.errors import UsageError
from tasks.ingest.sources.sample import EXAMPLE_POSITIONS, sample_csv, sample_wheel, simulated_csv
from tasks.log import log
from tasks.settings.load import load_settings
from tasks.store.store import write_atomically
from tasks.workspace import Workspace


def _add_example_accounts(workspace: Workspace) -> None:
    """Write them, unless the user has positions of their own, which these would replace."""
    portfolio, latest = load_settings(workspace.settings_file).portfolio, workspace.store.latest()
    path = workspace.home / portfolio.positions
    is_named = "positions" in portfolio.model_fields_set
    if not (is_named or os.path.lexists(path) or (latest and "portfolio" in latest.studies)):
        write_atomically(path, EXAMPLE_POSITIONS)


def _desk_command(workspace: Workspace) -> str:
    """A command to paste. After `make demo`, marginflow is not on the PATH."""
    started = Path(sys.argv[0])
    if started.stem != "marginflow":
        program = [sys.executable, "-m", "flows"]
    elif (found := shutil.which("marginflow")) and Path(found).parent == started.absolute().parent:
        program = ["marginflow"]
    else:
        program = [sys.argv[0]]
    home, here = workspace.home, Path.cwd()
    words = [*program, "desk", "--home", str(home.name if home.parent == here else home)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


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
        _add_example_accounts(workspace)
        wait_until_ready()
        from flows.daily import daily_margins

        status = run_and_show(workspace, lambda: daily_margins(workspace.home), options.verbose)
    if workspace.store.last_published():
        log.info("To see margins and accounts in your browser: %s", _desk_command(workspace))
    return status
