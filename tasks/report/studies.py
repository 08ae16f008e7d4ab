"""The data for the report's sections on accounts and hedges."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from riskmodels.hedging.costs import KINDS
from riskmodels.portfolio.accounts import OPTION_PARTS, PARTS
from riskmodels.portfolio.spread_backtest import FAILING_P_VALUE
from tasks.accounts.backtest import ACCOUNTS_WITH_DAYS
from tasks.accounts.results import last_margined
from tasks.accounts.sensitivities import VOLATILITY_STEP
from tasks.query.hedge_advice import hedge_advice
from tasks.report.payload import Rows, packed, packed_days, records
from tasks.report.stress import stress_section
from tasks.store.manifest import Manifest
from tasks.store.store import Store
from tasks.store.tables import read_table

ACCOUNTS_LISTED = 300
POSITIONS_SHOWN = 100
DRIVERS_SHOWN = 5
GREEKS_SHOWN = 300
GRIDS_SHOWN = 4
PRODUCTS_SHOWN = 20
PAIRS_SHOWN = 300


def _grids(grids: pd.DataFrame) -> list[dict[str, Any]]:
    """An account's grids of P&L, for the products in which it can lose most."""
    worst = grids.filter(like="pnl").min(axis=1).groupby(grids["product"]).min()
    return [
        {"product": code, "steps": records(grids[grids["product"] == code])}
        for code in worst.nsmallest(GRIDS_SHOWN).index
    ]


def account_view(row: dict[str, Any], tables: dict[str, pd.DataFrame]) -> tuple[Any, Any]:
    """One account's data for the template's tables, and for the charts."""
    own = (rows[rows["account"] == row["account"]] for rows in tables.values())
    positions, drivers, days, grids = own
    has_options = positions["strike"].notna().any()
    largest = positions["gross"].rank(ascending=False, method="first", na_option="bottom")
    details = {
        "name": row["account"],
        "positions": records(positions[largest <= POSITIONS_SHOWN]),
        "position_count": len(positions),
        "drivers": records(drivers[drivers["rank"] <= DRIVERS_SHOWN]),
        "currency": row["currency"],
        "grids": _grids(grids) if len(grids) else [],
        "grid_count": grids["product"].nunique(),
    }
    charts = {
        "currency": row["currency"],
        "parts": [
            ["VaR" if name == "var" else name.replace("_", " "), row[name]]
            for name in (PARTS + OPTION_PARTS if has_options else PARTS)
        ],
        "days": packed_days(days["date"]),
        **{name: packed(days[name]) for name in ("margin", "pnl")},
        "breaches": [n for n, over in enumerate(-days["pnl"] - days["margin"] > 5e-7) if over],
    }
    return details, charts


def _second_margins(pairs: pd.DataFrame) -> list[dict[str, Any]]:
    """One row for each ordered pair of legs, with every method's second margin."""
    rows: dict[tuple[str, ...], dict[str, Any]] = {}
    for row in records(pairs):
        legs = (row["product"], row["side"], row["second_product"], row["second_side"])
        rows.setdefault(legs, row)[row["method"]] = row["second_margin"]
    return list(rows.values())


def _spread_backtests(table: pd.DataFrame) -> list[dict[str, Any]]:
    failed = set(table["product"][table["p_value"] < FAILING_P_VALUE])
    codes = sorted(table["product"].unique(), key=lambda code: (code not in failed, code))
    return [
        {
            **records(rows[["start", "end"]])[0],
            "code": code,
            "failed": code in failed,
            **{split: records(rows[rows["split"] == split]) for split in ("month", "days_left")},
        }
        for code in codes[:PRODUCTS_SHOWN]
        for rows in [table[table["product"] == code]]
    ]


def _account_details(store: Store, manifest: Manifest, largest: Rows) -> dict[str, Any]:
    """The positions, scenarios and charts of the `largest` accounts, and the products' tests."""
    read = partial(read_table, store, manifest)
    chosen = pc.field("account").isin([row["account"] for row in largest])
    tables = {
        "positions": read_table(store, last_margined(manifest), "account_positions", rows=chosen),
        "drivers": read("account_scenarios", rows=chosen),
        "days": read("account_coverage", rows=chosen),
        "grids": read("account_grids", rows=chosen),
    }
    details, charts = zip(*(account_view(row, tables) for row in largest), strict=True)
    risk = read("curve_risk").drop_duplicates(["product", "model", "nearby"])
    codes = sorted(risk["product"].unique())
    shown = risk[risk["product"].isin(codes[:PRODUCTS_SHOWN])]
    curves = [
        {
            "product": code,
            "model": model,
            "nearbys": group["nearby"].tolist(),
            "long": packed(group["coverage_long"]),
        }
        for (code, model), group in shown.groupby(["product", "model"])
    ]
    spreads = read("spread_backtests")
    pairs = _second_margins(read("pairs", rows=pc.field("chance") == 0.05))
    return {
        "accounts": details,
        "spreads": _spread_backtests(spreads),
        "spread_count": spreads["product"].nunique(),
        "curve_products": min(len(codes), PRODUCTS_SHOWN),
        "curve_count": len(codes),
        "pairs": pairs[:PAIRS_SHOWN],
        "pair_count": len(pairs),
        "charts": {"accounts": charts, "curves": curves},
    }


def accounts_section(store: Store, manifest: Manifest, details: bool) -> dict[str, Any] | None:
    if "portfolio" not in manifest.studies:
        return None
    margins = read_table(store, last_margined(manifest), "account_margins")
    backtests = read_table(store, manifest, "account_backtests").set_index("account")
    methods = margins.pivot(index="account", columns="method", values="margin")
    default = margins[margins["default"]].sort_values("margin", ascending=False, kind="stable")
    others = [name for name in margins["method"][~margins["default"]].unique() if name != "gross"]
    table = default.set_index("account", drop=False)
    extra_columns = methods[others], backtests[["breaches", "observations", "zone"]]
    table = pd.concat([table, *(extra.reindex(table.index) for extra in extra_columns)], axis=1)
    if len(table) > ACCOUNTS_LISTED:
        table = table.iloc[np.lexsort((table["zone"] != "red", ~table["held"]))]
    greeks = read_table(store, manifest, "account_greeks")
    greeks = greeks.iloc[np.argsort(table.index.get_indexer(greeks["account"]), kind="stable")]
    section = {
        "has_options": bool(len(greeks) or default["option_value"].any()),
        "greeks": records(greeks[:GREEKS_SHOWN]),
        "greek_count": len(greeks),
        "volatility_step": VOLATILITY_STEP,
        "study": manifest.studies["portfolio"],
        "count": len(default),
        "backtested_to": backtests["end"].max() if backtests["end"].notna().any() else None,
        "totals": records(default.groupby("currency")[["margin", "gross"]].sum().reset_index()),
        "rows": records(table[:ACCOUNTS_LISTED]),
        "methods": others,
        "stress": stress_section(store, manifest),
    }
    if details:
        section |= _account_details(store, manifest, records(default[:ACCOUNTS_WITH_DAYS]))
    return section


def hedge_section(store: Store, manifest: Manifest) -> dict[str, Any] | None:
    if "hedge" not in manifest.studies:
        return None
    names = ("hedges", "hedge_weeks", "hedge_plan", "hedge_cash", "hedge_margins")
    hedges, weeks, plan, cash, margins = (read_table(store, manifest, name) for name in names)
    out_of_sample, weeks = hedges[hedges["sample"] == "out"], weeks[weeks["sample"] == "out"]
    in_sample = hedges[hedges["sample"] == "in"].set_index("model")["effectiveness"]
    charts = {
        "currency": cash["currency"].iloc[0],
        "days": packed_days(weeks["date"].unique()),
        "lines": [
            [
                model,
                {name: packed(group[name]) for name in ("ratio", "effectiveness", "f_statistic")},
            ]
            for model, group in weeks.groupby("model", sort=False)
        ],
        "costs": [
            [kind.replace("_", "-"), out_of_sample[kind].fillna(0).tolist()] for kind in KINDS
        ],
        "models": out_of_sample["model"].tolist(),
        "margin_days": packed_days(margins["as_of"]),
        **{name: packed(margins[name]) for name in ("gross", "margin", "pnl")},
    }
    return {
        "study": manifest.studies["hedge"],
        "advice": hedge_advice(store, manifest),
        "rows": records(out_of_sample.assign(in_sample=out_of_sample["model"].map(in_sample))),
        "plan": records(plan[plan["chosen"]]),
        "cash": records(cash),
        "charts": charts,
    }
