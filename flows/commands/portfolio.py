from argparse import Namespace

from flows.server import prefect_server
from flows.terminal import show_findings, show_study, show_table
from tasks.accounts.book import begin_portfolio
from tasks.ingest.reading import RefusedFile
from tasks.store.tables import read_table, recent_files
from tasks.workspace import Workspace

_ON_A_TERMINAL = ["account", "method", "currency", "gross", "margin", "change"]


def main(options: Namespace) -> int:
    workspace = Workspace.find(options.home)
    try:
        begin_portfolio(workspace, options.file)
    except RefusedFile as error:
        show_findings(error.findings, options.verbose)
        return error.exit_status
    with prefect_server(workspace, options.verbose) as get_ready:
        get_ready()
        from flows.portfolio import portfolio_margins

        studied = portfolio_margins(workspace.home, options.file.absolute())
    table = read_table(workspace.store, recent_files(studied.version, None, 1), "account_margins")
    show_table(table.astype({"as_of": str}), turned=False, briefly=_ON_A_TERMINAL)
    show_study(studied, "portfolio")
    return 0
