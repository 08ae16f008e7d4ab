"""Accounts' margins: from a file of positions, alone or as a stage of the daily run."""

from dataclasses import replace
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from expectations.findings import Finding
from riskmodels.cores import limit_cores
from tasks.accounts.portfolio import (
    Portfolio,
    daily_positions_file,
    failure_findings,
    load_portfolio_request,
    open_portfolio,
    published_portfolio,
)
from tasks.accounts.results import AccountTables
from tasks.ingest.prices.read import RefusedFile
from tasks.log import log
from tasks.notify.failures import alert_on_failure
from tasks.prefect_tasks import (
    backtest_accounts,
    backtest_spreads,
    compare_accounts,
    notify_study,
    publish_on_top,
    report,
    simulate_accounts,
    stage_accounts,
    stress_accounts,
)
from tasks.publish.assemble import PublishResult, with_findings
from tasks.publish.derived_versions import (
    StagedResult,
    StudyResult,
    derive_version,
    with_result,
)
from tasks.settings.schema import Settings
from tasks.workspace import Workspace, require_files

_NOT_REVIEWED = (
    "The accounts are not reviewed, because prices or settings have changed since they were"
    " margined. Run marginflow portfolio FILE, and then marginflow review."
)


class AccountsHeld(RefusedFile):
    """Fails the flow run, after the accounts that have no bad line have been published."""

    def __init__(self, findings: list[Finding], result: StudyResult) -> None:
        super().__init__(findings)
        self.result = result


def _with_stress_tests(portfolio: Portfolio, results: list[AccountTables]) -> list[AccountTables]:
    if not portfolio.scenarios.scenarios:
        return results
    return [*results, stress_accounts(portfolio, results)]


def _margin_accounts(portfolio: Portfolio, review: bool) -> StagedResult:
    if portfolio.accounts.empty:
        return stage_accounts(portfolio, _with_stress_tests(portfolio, []), review)
    log.info("Margining %s account(s)", f"{len(portfolio.accounts):,}")
    results = [default := simulate_accounts(portfolio)]
    if review:
        results.append(backtest_accounts(portfolio, default.tables["account_margins"]["margin"]))
        results.append(backtest_spreads(portfolio))
        methods = dict.fromkeys(portfolio.settings.portfolio.compare_with)
        results += [compare_accounts(portfolio, method) for method in methods]
    return stage_accounts(portfolio, _with_stress_tests(portfolio, results), review)


def with_accounts(
    workspace: Workspace, settings: Settings, outcome: PublishResult, review: bool
) -> PublishResult:
    """Add the accounts' margins to a run's outcome, if the workspace has positions.

    With `review`, add their backtests and the other methods too. Any failure becomes a finding, so
    that the products' margins are still published.
    """
    store, version = workspace.store, outcome.version
    path = daily_positions_file(workspace.home, settings.portfolio)
    if version is None:
        return outcome
    try:
        # A review on its own takes the positions as they were margined, from whichever file.
        on_its_own = review and not settings.review.in_every_run
        if on_its_own and (portfolio := published_portfolio(store, settings, version)):
            findings = []  # They were reported when the accounts were margined.
        elif path:
            require_files([path])
            portfolio = open_portfolio(store, settings, version, path)
            findings = portfolio.findings
        else:
            if on_its_own and "portfolio" in version.studies:
                log.warning("warning: %s", _NOT_REVIEWED)
            return outcome
        if portfolio.is_published(review):
            return with_findings(store, outcome, findings)
        staged = _margin_accounts(portfolio, review)
    except Exception as error:
        return with_findings(
            store, outcome, failure_findings(path or settings.portfolio.positions, error)
        )
    for warning in staged.record.warnings:
        log.warning("warning: %s", warning)
    if outcome.published:
        version = with_result(version, staged)
    else:
        # Only the positions are new, so the accounts get a version of their own.
        version = derive_version(version, staged, flow_run.id)
    return with_findings(store, replace(outcome, version=version, published=True), findings)


@flow(name="portfolio-margins", persist_result=False)
def portfolio_margins(home: Path, file: Path) -> StudyResult:
    """Margin the accounts in `file` at the workspace's last close."""
    workspace = Workspace.find(home)
    with alert_on_failure(workspace), workspace.locked():
        portfolio = load_portfolio_request(workspace, file)
        limit_cores(portfolio.settings.compute.workers)
        version, review = portfolio.markets.version, portfolio.settings.review.in_every_run
        if is_new := not portfolio.is_published(review):
            staged = _margin_accounts(portfolio, review)
            version = publish_on_top(workspace.store, version, staged, flow_run.id)
        result = StudyResult(version, is_new, report(workspace, version, replace=is_new))
        notify_study(workspace.store, result, "portfolio")
        if portfolio.findings:
            raise AccountsHeld(portfolio.findings, result)
    return result
