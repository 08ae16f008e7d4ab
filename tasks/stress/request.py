"""The command `stress`: test accounts at the latest close, and store nothing."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from riskmodels.stress.scenarios import StressScenario
from tasks.accounts.fhs_margin import simulate_accounts
from tasks.accounts.portfolio import Portfolio, open_portfolio, stored_portfolio
from tasks.accounts.results import AccountTables
from tasks.accounts.stress_scenarios import all_scenarios, scenario_bytes
from tasks.errors import DataError, UsageError
from tasks.settings.load import workspace_settings
from tasks.stress.stage import stress_accounts
from tasks.workspace import Workspace, require_files


def load_stress_request(
    workspace: Workspace,
    file: Path | None,
    periods: Sequence[tuple[date, date]],
    positions: Path | None,
) -> Portfolio:
    """The `positions`, or else those last margined, with the scenarios to test them under.

    A `file` or `periods` take the place of the settings' scenarios.
    """
    settings, store = workspace_settings(workspace), workspace.store
    require_files([path for path in (file, positions) if path])
    version, own = store.manifest(), settings.stress
    without = own.model_copy(update={"periods": {}, "file": None})
    plain = settings.model_copy(update={"stress": without})
    if not (file or periods):
        file = own.file and workspace.home / own.file
    else:
        settings = plain
    found = (
        all_scenarios(settings, file.name, scenario_bytes(file))
        if file
        else all_scenarios(settings)
    )
    named = [
        StressScenario(str(start) if start == end else f"{start} to {end}", (start, end))
        for start, end in dict.fromkeys(periods)
    ]
    if not (scenarios := (*found.scenarios, *named)):
        raise UsageError(
            "There are no scenarios. Give a FILE or a --period, or set them under [stress] in"
            " marginflow.toml."
        )
    if positions:
        portfolio = open_portfolio(store, plain, version, positions)
    elif study := version.studies.get("portfolio"):
        portfolio = stored_portfolio(store, plain, version, study)
        if study.as_of < str(portfolio.close):
            late = f"The positions are those of {study.as_of}, not of {portfolio.close}."
            portfolio = replace(portfolio, warnings=[*portfolio.warnings, late])
    else:
        raise DataError(
            "No positions have been margined yet. Give --positions FILE, or run: marginflow"
            " portfolio FILE"
        )
    return replace(portfolio, scenarios=found._replace(scenarios=scenarios))


def run_stress_tests(portfolio: Portfolio) -> AccountTables:
    results = [simulate_accounts(portfolio)] if len(portfolio.accounts) else []
    tables, warnings = stress_accounts(portfolio, results)
    earlier = [warning for result in results for warning in result.warnings]
    return AccountTables(tables, [*portfolio.warnings, *earlier, *warnings])
