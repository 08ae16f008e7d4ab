"""Accounts' margins: from a file of positions, alone or as a stage of the daily run."""

from dataclasses import replace
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from expectations.findings import Finding
from flows.failures import reporting_failures
from tasks import steps
from tasks.accounts.book import Portfolio, begin_portfolio, open_portfolio
from tasks.errors import in_words
from tasks.ingest.reading import RefusedFile
from tasks.progress import log
from tasks.publishing import Outcome, with_findings
from tasks.run import Run, require_files
from tasks.store.manifest import Manifest
from tasks.studies import Studied, is_on_record, next_version
from tasks.workspace import Workspace


def _margin(portfolio: Portfolio, version: Manifest) -> Manifest:
    log.info("Margining %s account(s)", f"{len(portfolio.accounts):,}")
    default = steps.simulate_accounts(portfolio)
    backtests = steps.backtest_accounts(portfolio, default.tables["account_margins"])
    methods = dict.fromkeys(portfolio.settings.portfolio.compare_with)
    others = [steps.compare_accounts(portfolio, method) for method in methods]
    return steps.stage_accounts(portfolio, version, [default, backtests, *others])


def with_accounts(run: Run, outcome: Outcome) -> Outcome:
    """Whatever goes wrong with the positions is a finding: the products' margins still publish."""
    settings, store, version = run.settings, run.workspace.store, outcome.version
    path = run.workspace.home / settings.portfolio.positions
    if version is None or not (path.exists() or "positions" in settings.portfolio.model_fields_set):
        return outcome
    try:
        require_files([path])
        portfolio = open_portfolio(store, settings, version, path)
        if is_on_record(version, "portfolio", portfolio.fingerprint):
            return outcome
        if not outcome.published:
            version = next_version(version, "portfolio", flow_run.id)
        version = _margin(portfolio, version)
    except RefusedFile as error:
        return with_findings(store, outcome, error.findings)
    except Exception as error:
        message = f"No account was margined. {in_words(error)}"
        found = Finding("critical", "position", "refused", None, None, path.name, None, message)
        return with_findings(store, outcome, [found])
    for warning in version.studies["portfolio"].warnings:
        log.warning("warning: %s", warning)
    return replace(outcome, version=version, published=True)


@flow(name="portfolio-margins", persist_result=False)
def portfolio_margins(home: Path, file: Path) -> Studied:
    """Margin the accounts in `file` at the workspace's last close."""
    workspace = Workspace.find(home)
    with reporting_failures(workspace), workspace.locked():
        portfolio = begin_portfolio(workspace, file)
        version = portfolio.markets.version
        if published := not is_on_record(version, "portfolio", portfolio.fingerprint):
            version = _margin(portfolio, next_version(version, "portfolio", flow_run.id))
            steps.publish(workspace.store, version)
        studied = Studied(version, published, steps.report(workspace, version, replace=published))
    steps.tell_of_study(workspace, studied, "portfolio")
    return studied
