from argparse import Namespace
from datetime import date
from pathlib import Path

from flows.server import prefect_server
from flows.terminal import show_findings, show_margins, warn_if_simulated
from tasks.progress import log
from tasks.publishing import Outcome
from tasks.run import begin_run
from tasks.workspace import Workspace


def _tell(outcome: Outcome) -> None:
    version = outcome.version
    if version is None:
        log.error("Nothing was published, and the store is unchanged.")
        return
    for code in sorted({*outcome.refused, *version.held} - {""}):
        held = code in version.products
        log.error("%s is held at its last margin." if held else "%s has no margins.", code)
    if outcome.published:
        log.info("Published version %d, as of %s.", version.version, version.as_of)
    else:
        log.info(
            "Nothing new to publish: version %d, as of %s, stays in force.",
            version.version,
            version.as_of,
        )


def run_and_show(workspace: Workspace, files: list[Path], as_of: date | None, verbose: bool) -> int:
    """Prefect's server must be ready."""
    from flows.daily import ChecksFailed, daily_margins

    try:
        result = daily_margins(workspace.home, [file.absolute() for file in files], as_of)
    except ChecksFailed as failure:
        result = failure.result
    outcome = result.outcome
    show_findings(outcome.findings, verbose)
    _tell(outcome)
    if outcome.version and result.report:
        show_margins(workspace.store, outcome.version)
        warn_if_simulated(outcome.version)
        log.info("Report: %s", result.report)
    return int(outcome.failed)


def main(options: Namespace) -> int:
    workspace = Workspace.find(options.home)
    begin_run(workspace, options.files, options.as_of)
    with prefect_server(workspace, options.verbose) as get_ready:
        get_ready()
        return run_and_show(workspace, options.files, options.as_of, options.verbose)
