import sys
from argparse import Namespace

from flows.cli.text import printable, warn_if_simulated
from tasks.accounts.typed_positions import Line
from tasks.accounts.what_if import AMOUNTS, Proposal, propose
from tasks.errors import UsageError
from tasks.log import log
from tasks.query.safe_csv import write_rows
from tasks.workspace import Workspace


def _option_trade(words: list[str]) -> Line:
    if len(words) not in (5, 6):
        raise UsageError(
            "--option takes PRODUCT CONTRACT TYPE STRIKE LOTS, and then EXPIRY if it is needed, as"
            f" in --option CL 2020-05 C 45 -10. It got: {' '.join(words)}"
        )
    product, contract, kind, strike, lots, *expiry = words
    return Line(product, contract, lots, kind, strike, *expiry)


def _show_margins(proposal: Proposal) -> None:
    result = proposal.result
    cases = {"before": result.before, "after": result.after, "change": result.change}
    rows = (
        [proposal.account, str(proposal.close), case, result.currency, *amounts.values()]
        for case, amounts in cases.items()
    )
    write_rows(("account", "as_of", "case", "currency", *AMOUNTS), rows, sys.stdout)


def main(options: Namespace) -> int:
    trades = [*(Line(*words) for words in options.trade), *map(_option_trade, options.option)]
    if not (trades or options.replay or (options.account and options.currency)):
        raise UsageError("Give a --trade or an --option, a period to --replay, or both.")
    workspace = Workspace.find(options.home)
    version = workspace.store.manifest()
    proposal = propose(workspace.store, version, options.account, trades, options.currency)
    for warning in proposal.warnings:
        log.warning("warning: %s", printable(warning))
    if options.replay:
        # A replay runs the models and the policy, which take seconds to load.
        from flows.cli.tables import show_table
        from tasks.accounts.replay import replay
        from tasks.settings.load import workspace_settings

        settings, (start, end) = workspace_settings(workspace), options.replay
        table = replay(settings, proposal, start, end, options.match)
        show_table(table, transpose=False)
        log.info(
            "The largest cash call in one day is %s, and the running total peaks at %s %s.",
            *(f"{table[name].max():,.0f}" for name in ("cash_call", "total_cash")),
            printable(proposal.currency),
        )
    else:
        _show_margins(proposal)
    warn_if_simulated(version)
    return 0
