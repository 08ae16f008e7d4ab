"""`verify --recompute` for the accounts' margins and the hedging study that a version published.

They are computed from the version's stored prices and margins, which are recomputed on their own.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

import pandas as pd
from pydantic import ValidationError

from riskmodels.hedging.ratios import HEDGES
from riskmodels.hedging.study import run_hedge
from tasks.accounts.alternative_methods import margin_by_method
from tasks.accounts.backtest import backtest_accounts, backtest_spreads
from tasks.accounts.fhs_margin import simulate_accounts
from tasks.accounts.portfolio import stored_portfolio
from tasks.accounts.stage import joined_tables, kept_files
from tasks.errors import DataError
from tasks.hedge.assumptions import hedge_assumptions
from tasks.hedge.request import hedge_run, parse_rate_file
from tasks.hedge.stage import hedge_tables
from tasks.log import log
from tasks.settings.schema import Settings
from tasks.settings.studies import HedgeSettings
from tasks.store.manifest import Manifest, Part
from tasks.store.schemas import STUDY_TABLES
from tasks.store.store import Store
from tasks.store.tables import read_table, to_arrow
from tasks.store.verify import IntegrityProblem
from tasks.stress.stage import stress_accounts
from tasks.workspace import Workspace

TOLERANCE = 1e-6
_TITLES = {"portfolio": "the accounts' margins", "hedge": "the hedging study"}


class _Recomputed(NamedTuple):
    """Each table is its `kept` files from the version before, followed by its `new` rows."""

    new: dict[str, pd.DataFrame]
    kept: dict[str, list[Part]]


def _before_accounts(store: Store, manifest: Manifest) -> Manifest:
    """The version's prices and margins, with the accounts as the version before had them."""
    ours = STUDY_TABLES["portfolio"]
    tables = {name: parts for name, parts in manifest.tables.items() if name not in ours}
    if manifest.parent is None:
        return replace(manifest, tables=tables, studies={})
    parent = store.manifest(manifest.parent)
    tables |= {name: parts for name, parts in parent.tables.items() if name in ours}
    return replace(manifest, tables=tables, studies=parent.studies)


def _accounts(
    store: Store, manifest: Manifest, settings: Settings, request: Mapping[str, Any]
) -> _Recomputed:
    before, results = _before_accounts(store, manifest), []
    portfolio = stored_portfolio(store, settings, before, manifest.studies["portfolio"])
    if len(portfolio.accounts):
        results.append(default := simulate_accounts(portfolio))
        if request["review"]:
            margins = default.tables["account_margins"]["margin"]
            results += [backtest_accounts(portfolio, margins), backtest_spreads(portfolio)]
            methods = dict.fromkeys(settings.portfolio.compare_with)
            results += [margin_by_method(portfolio, method) for method in methods]
    results.append(stress_accounts(portfolio, results))
    return _Recomputed(joined_tables(portfolio, results), kept_files(portfolio, request["review"]))


def _hedge(
    store: Store, manifest: Manifest, settings: Settings, request: Mapping[str, Any]
) -> _Recomputed:
    recorded = dict(manifest.studies["hedge"].settings)
    start, end = (day and date.fromisoformat(day) for day in map(recorded.pop, ("start", "end")))
    rates = [
        file and parse_rate_file(settings, file[0], store.read_raw(file[1]))
        for file in request["rate_files"]
    ]
    hedge = HedgeSettings.model_validate(recorded)
    run = hedge_run(store, manifest, settings, hedge, (start, end), rates)
    assumptions = hedge_assumptions(run)
    records = [
        run_hedge(model, run.weeks.spot, run.weeks.futures, window, assumptions.cost_inputs)
        for window in (hedge.window_weeks, None)
        for model in HEDGES
    ]
    return _Recomputed(hedge_tables(run, assumptions, records), {})


def _mismatches(
    store: Store, manifest: Manifest, study: str, recomputed: _Recomputed
) -> Iterator[IntegrityProblem]:
    for name in STUDY_TABLES[study]:
        stored, kept = manifest.tables.get(name, []), recomputed.kept.get(name, [])
        if stored[: len(kept)] == kept:  # The same files need not be read.
            stored, kept = stored[len(kept) :], []
        expected, earlier = (
            read_table(store, replace(manifest, tables={name: parts}), name)
            for parts in (stored, kept)
        )
        new = to_arrow(name, recomputed.new.get(name, pd.DataFrame()))
        actual = pd.concat([earlier, new.to_pandas(date_as_object=False)], ignore_index=True)
        try:
            pd.testing.assert_frame_equal(expected, actual, rtol=TOLERANCE, atol=TOLERANCE)
        except AssertionError as error:
            difference = " ".join(str(error).split("\n")[:3])
            problem = f"The table {name} differs when recomputed: {difference}"
            yield IntegrityProblem(manifest.version, f"tables/{name}", problem)


def recompute_studies(workspace: Workspace, manifest: Manifest) -> list[IntegrityProblem]:
    """A problem for each table of accounts or hedges that differs when it is computed again.

    A study that the version only carries over belongs to the version that published it.
    """
    store, number, problems = workspace.store, manifest.version, list[IntegrityProblem]()
    for name, study in manifest.studies.items():
        title = _TITLES[name]
        if study.version != number:
            log.info("To recompute %s, add --version %d.", title, study.version)
            continue
        if "study" not in manifest.request:
            log.warning(
                "warning: Version %d is of store format 1, whose account method has since been"
                " corrected. So %s cannot be compared.",
                *(number, title),
            )
            continue
        request = manifest.request | manifest.request["study"]
        try:
            context = {"home": workspace.home}
            settings = Settings.model_validate(request["settings"], context=context)
        except ValidationError as error:
            raise DataError(f"The settings of version {number} no longer load: {error}") from error
        try:
            compute = _accounts if name == "portfolio" else _hedge
            recomputed = compute(store, manifest, settings, request)
        except DataError as error:
            problem = f"Recomputing {title} fails: {error}"
            problems.append(IntegrityProblem(number, name, problem))
            continue
        problems += _mismatches(store, manifest, name, recomputed)
        log.info("Computed again: %s", title)
    return problems
