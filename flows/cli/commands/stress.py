from argparse import Namespace

from flows.cli.tables import show_findings, show_table
from flows.cli.text import printable, warn_if_simulated
from tasks.ingest.prices.read import RefusedFile
from tasks.log import log
from tasks.store.tables import to_arrow
from tasks.stress.request import load_stress_request, run_stress_tests
from tasks.workspace import Workspace

_TABLES = {"accounts": "stress_losses", "cover": "stress_tests", "moves": "stress_moves"}
_SCENARIOS_NAMED = 20


def main(options: Namespace) -> int:
    workspace = Workspace.find(options.home)
    try:
        portfolio = load_stress_request(workspace, options.file, options.period, options.positions)
    except RefusedFile as error:
        show_findings(error.findings, options.verbose)
        return error.exit_status
    tables, warnings = run_stress_tests(portfolio)
    name = _TABLES[options.show]
    show_table(to_arrow(name, tables[name]).to_pandas(), transpose=False)
    show_findings(portfolio.findings, options.verbose)
    for warning in warnings:
        log.warning("warning: %s", printable(warning))
    covers = tables["stress_tests"].sort_values("cover_2", ascending=False, kind="stable")
    for row in covers[:_SCENARIOS_NAMED].fillna({"cover_2": -1}).to_dict("records"):
        amount = f"{row['cover_2']:,.0f} {row['currency']}" if row["cover_2"] >= 0 else "not known"
        if count := row["incomplete_accounts"]:
            amount += f", with {count:,} incomplete account(s)"
        log.info("%s", printable(f"{row['scenario']}: Cover 2 is {amount}."))
    warn_if_simulated(portfolio.markets.version)
    return int(bool(portfolio.findings))
