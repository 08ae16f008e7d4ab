from argparse import Namespace

from flows.cli.tables import show_findings, show_study, show_table
from flows.runtime.prefect_connection import prefect_server
from tasks.accounts.portfolio import load_portfolio_request
from tasks.accounts.results import last_margined
from tasks.ingest.prices.read import RefusedFile
from tasks.store.tables import read_table
from tasks.workspace import Workspace

_ON_A_TERMINAL = ["account", "method", "currency", "gross", "margin", "change", "held"]


def main(options: Namespace) -> int:
    workspace = Workspace.find(options.home)
    try:
        findings = load_portfolio_request(workspace, options.file).findings
    except RefusedFile as error:
        show_findings(error.findings, options.verbose)
        return error.exit_status
    with prefect_server(workspace, options.verbose) as wait_until_ready:
        wait_until_ready()
        from flows.portfolio import AccountsHeld, portfolio_margins

        try:
            result = portfolio_margins(workspace.home, options.file.absolute())
        except AccountsHeld as failure:
            result, findings = failure.result, failure.findings
    table = read_table(workspace.store, last_margined(result.version), "account_margins")
    columns = _ON_A_TERMINAL + ["option_value", "requirement"] * bool(table["option_value"].any())
    show_table(table.astype({"as_of": str}), transpose=False, terminal_columns=columns)
    show_findings(findings, options.verbose)
    show_study(result, "portfolio")
    return int(bool(findings))
