"""The flows that are deployed to Prefect, to be started by its schedule or from its UI.

A caller can't pass a path: the workspace comes from MARGINFLOW_HOME, and files come from its data
folders. Prefect shows each flow's docstring as the help of its form.
"""

from datetime import date
from pathlib import Path
from typing import Any

from prefect import Flow, flow
from prefect.client.schemas.objects import FlowRun, State
from prefect.runtime import flow_run
from prefect.states import Completed

from flows.audit import audit_margins
from flows.daily import backfill_margins, daily_margins
from flows.hedge import hedge_study
from flows.portfolio import portfolio_margins
from flows.recompute import recompute_version
from flows.review import review_margins
from flows.scheduled import run_on_schedule
from tasks.errors import DataError
from tasks.hedge.request import HedgeRequest
from tasks.log import log_to_prefect
from tasks.notify.failures import alert_failure, alert_on_failure
from tasks.notify.prefect_artifacts import show_rows
from tasks.settings.load import load_settings
from tasks.store.verify import verify_store
from tasks.workspace import Workspace


def _workspace() -> Workspace:
    log_to_prefect()
    return Workspace.named_in_environment()


def _files(workspace: Workspace, names: list[str]) -> list[Path]:
    with alert_on_failure(workspace):
        folders = load_settings(workspace.settings_file).serve.data_folders
        return [workspace.inside(folders, name) for name in names]


def _on_crash(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    alert_failure(Workspace.named_in_environment(), f"The process of {flow_run.name} died.")


@flow(name="scheduled-margins", persist_result=False, on_crashed=[_on_crash])
def scheduled() -> State[None] | None:
    """Publish the margins for this run's scheduled day, and for any earlier days still missing."""
    skipped = run_on_schedule(_workspace(), flow_run.scheduled_start_time)
    return Completed(name="Skipped", message=skipped) if skipped else None


@flow(name="manual-margins", persist_result=False, on_crashed=[_on_crash])
def manual(as_of: date | None = None, file: str = "") -> None:
    """Read the new prices in the inbox, and publish margins now.

    Args:
        as_of: The last close to use. Leave it empty for the last close in the prices.
        file: The name of an extra price file in one of the data folders. It is optional.
    """
    workspace = _workspace()
    daily_margins.fn(workspace.home, _files(workspace, [file] if file else []), as_of)


@flow(name="backfill", persist_result=False, on_crashed=[_on_crash])
def backfill(start: date, end: date, products: list[str] = []) -> None:  # noqa: B006
    """Compute the margins of a range of dates, and keep the other published margins.

    Args:
        start: The first close to compute.
        end: The last close to compute. If the range includes the latest published close, the
            current margins are replaced too.
        products: Product codes, such as CL. Leave it empty for all products.
    """
    backfill_margins.fn(_workspace().home, start, end, products)


@flow(name="review", persist_result=False, on_crashed=[_on_crash])
def review() -> None:
    """Bring the backtests, comparisons and diagnostics of the whole history up to date."""
    review_margins.fn(_workspace().home)


@flow(name="audit", persist_result=False, on_crashed=[_on_crash])
def audit(
    file: str, start: date | None = None, end: date | None = None, horizon_days: int = 1
) -> None:
    """Backtest margins that someone else set against the workspace's prices.

    Args:
        file: The name of a file in one of the data folders, with the columns effective, product,
            nearby and margin_per_lot.
        start: The first effective day to audit. Leave it empty for the first day in the file.
        end: The last effective day to audit. Leave it empty for the last day in the prices.
        horizon_days: The number of days of price moves that each margin should cover.
    """
    workspace = _workspace()
    audit_margins.fn(workspace.home, _files(workspace, [file])[0], start, end, horizon_days)


@flow(name="portfolio", persist_result=False, on_crashed=[_on_crash])
def portfolio(file: str) -> None:
    """Margin each account as a whole, at the last close.

    Args:
        file: The name of a file in one of the data folders, with the columns account, product,
            contract and lots.
    """
    workspace = _workspace()
    portfolio_margins.fn(workspace.home, _files(workspace, [file])[0])


@flow(name="hedge", persist_result=False, on_crashed=[_on_crash])
def hedge(
    start: date | None = None,
    end: date | None = None,
    spread: str = "",
    volume_barrels: float | None = None,
    spot: str = "",
    future: str = "",
    margin_per_bundle: float | None = None,
    rate_file: str = "",
    borrowing_rate_file: str = "",
) -> None:
    """Compare seven hedges of a crack spread, and give the lots to hold this week.

    A field that is left empty takes its value from the workspace's settings.

    Args:
        start: The first close to use.
        end: The last close to use.
        spread: Barrels of crude, gasoline and heating oil in one bundle, such as 3:2:1.
        volume_barrels: The barrels of crude, or of the spot product, to hedge.
        spot: A spot product to hedge instead of a spread, such as HO-SPOT.
        future: The futures product that hedges the spot product, such as HO.
        margin_per_bundle: A fixed initial margin for one bundle, instead of the published margins.
        rate_file: The name of a file in a data folder, with risk-free rates in percent a year.
        borrowing_rate_file: The name of a similar file, with the rates paid to fund the margin.
    """
    workspace = _workspace()
    rates = (
        _files(workspace, [name])[0] if name else None for name in (rate_file, borrowing_rate_file)
    )
    request = HedgeRequest(
        start, end, spread or None, volume_barrels, spot, future, margin_per_bundle, *rates
    )
    hedge_study.fn(workspace.home, request)


@flow(name="verify", persist_result=False, on_crashed=[_on_crash])
def verify(version: int | None = None, recompute: bool = False) -> None:
    """Check that every stored file still matches its hash.

    Args:
        version: The version to check. Leave it empty to check all versions.
        recompute: Also recompute the version (by default the latest) from its stored inputs and
            settings, and compare the results.
    """
    workspace = _workspace()
    with alert_on_failure(workspace):
        problems, _ = verify_store(workspace.store, version)
        if recompute and not problems:
            problems = recompute_version.fn(workspace.home, version)
        show_rows("damage", "Problems", [problem._asdict() for problem in problems])
        if problems:
            raise DataError(
                f"The store has {len(problems)} problem(s). The first is: {problems[0].problem}"
            )


FLOWS: list[Flow[..., Any]] = [scheduled, manual, backfill, review, audit, portfolio, hedge, verify]
