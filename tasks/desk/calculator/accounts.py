"""The pages of the accounts that a version has margined, and of their stress tests."""

from functools import partial
from typing import Annotated

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.responses import HTMLResponse

from tasks.accounts.backtest import ACCOUNTS_WITH_DAYS
from tasks.accounts.latest_positions import LatestAccounts
from tasks.accounts.results import last_margined
from tasks.accounts.sensitivities import VOLATILITY_STEP
from tasks.desk.calculator.explanations import explained_closes
from tasks.desk.paging import Page, PageNumber
from tasks.desk.rendering import page
from tasks.desk.snapshots import CurrentSnapshot, Snapshot
from tasks.names import normal_name
from tasks.report.payload import records
from tasks.report.stress import stress_section
from tasks.report.studies import account_view
from tasks.store.tables import read_table, to_frame

router = APIRouter()
_SORTS = "account|margin|gross|change|requirement|breaches|beyond_margin"


def latest_accounts(snapshot: Snapshot) -> LatestAccounts:
    return snapshot.cached(
        "latest_accounts", lambda: LatestAccounts(snapshot.store, snapshot.manifest)
    )


def _overview(snapshot: Snapshot) -> pd.DataFrame:
    """A row for each account: first those that are held or in the red zone, then the largest."""
    read = partial(read_table, snapshot.store, snapshot.manifest)
    margins = read_table(snapshot.store, last_margined(snapshot.manifest), "account_margins")
    backtests = read("account_backtests").set_index("account")[["breaches", "observations", "zone"]]
    losses = read("stress_losses").groupby("account")
    stress = losses.agg(beyond_margin=("beyond_margin", "max"), complete=("complete", "all"))
    table = margins[margins["default"]].join(backtests, on="account").join(stress, on="account")
    table = table.assign(key=table["account"].map(normal_name).astype("str").str.casefold())
    return table.iloc[np.lexsort((-table["margin"], table["zone"] != "red", ~table["held"]))]


@router.get("/accounts")
def accounts_page(
    request: Request,
    snapshot: CurrentSnapshot,
    q: str = "",
    sort: Annotated[str, Query(pattern=f"^(-?({_SORTS}))?$")] = "",
    number: PageNumber = 1,
) -> HTMLResponse:
    if not (study := snapshot.manifest.studies.get("portfolio")):
        return page(request, snapshot, "accounts.html", study=None)
    table = every = snapshot.cached("accounts_overview", partial(_overview, snapshot))
    if q:
        table = table[table["key"].str.contains(normal_name(q).casefold(), regex=False)]
    if column := sort.lstrip("-"):
        by = "key" if column == "account" else column
        table = table.sort_values(by, ascending=column == sort, kind="stable")
    shown = Page(len(table), number)
    return page(
        request,
        snapshot,
        "accounts.html",
        study=study,
        q=q,
        sort=sort,
        shown=shown,
        rows=records(table[shown.rows]),
        count=len(every),
        held=int(every["held"].sum()),
        totals=records(every.groupby("currency")[["margin", "gross"]].sum().reset_index()),
        has_options=bool(every["option_value"].any()),
        has_stress=bool(every["complete"].notna().any()),
    )


@router.get("/account")
def account_page(
    request: Request, snapshot: CurrentSnapshot, name: str, number: PageNumber = 1
) -> HTMLResponse:
    accounts = latest_accounts(snapshot)
    if message := accounts.unknown(name):
        raise HTTPException(404, message)
    margins, positions = map(to_frame, accounts.rows(name))
    # Store format 1 may have several spellings of one name, each margined apart.
    if (margins["account"] == name).any():
        margins = margins[margins["account"] == name]
    row = records(margins[margins["default"]])[0]
    positions = positions[positions["account"] == row["account"]]
    own = pc.field("account") == row["account"]
    read = partial(read_table, snapshot.store, snapshot.manifest, rows=own)
    tables = {name: read(f"account_{name}") for name in ("scenarios", "coverage", "grids")}
    details, charts = account_view(row, {"positions": positions, **tables})
    positions = positions.sort_values("contribution", key=abs, ascending=False, kind="stable")
    shown, study = Page(len(positions), number), snapshot.manifest.studies["portfolio"]
    listed = positions[shown.rows]
    return page(
        request,
        snapshot,
        "account.html",
        with_charts=True,
        study=study,
        row=row,
        others=records(margins[~margins["default"] & (margins["method"] != "gross")]),
        details=details,
        charts=charts,
        shown=shown,
        positions=records(listed),
        explained=explained_closes(snapshot, listed["product"], study.as_of),
        has_options=bool(positions["strike"].notna().any()),
        greeks=records(read("account_greeks")),
        volatility_step=VOLATILITY_STEP,
        backtest=next(iter(records(read("account_backtests"))), None),
        has_days=not tables["coverage"].empty,
        accounts_with_days=ACCOUNTS_WITH_DAYS,
        losses=records(read("stress_losses").sort_values("loss", ascending=False, kind="stable")),
    )


@router.get("/stress")
def stress_page(request: Request, snapshot: CurrentSnapshot) -> HTMLResponse:
    tests = snapshot.cached("stress", partial(stress_section, snapshot.store, snapshot.manifest))
    study = snapshot.manifest.studies.get("portfolio")
    return page(request, snapshot, "stress_tests.html", tests=tests, study=study)
