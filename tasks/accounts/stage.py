"""Write the accounts' tables to the store, ready to be added to a version."""

from collections import defaultdict

import numpy as np
import pandas as pd

from riskmodels.portfolio.accounts import OPTION_PARTS, PARTS
from riskmodels.portfolio.change import MarginChange
from tasks.accounts.backtest import standing_warnings
from tasks.accounts.portfolio import Portfolio
from tasks.accounts.results import (
    ACCOUNT_REVIEW_TABLES,
    DEFAULT_METHOD,
    HISTORY_TABLES,
    AccountTables,
    files_of_other_closes,
)
from tasks.errors import DataError
from tasks.publish.derived_versions import UNNUMBERED, StagedResult, stage_study
from tasks.store.manifest import Part, Study
from tasks.store.store import sha256
from tasks.store.tables import in_current_format

DEFAULT_ONLY_COLUMNS = (*PARTS, *OPTION_PARTS, *MarginChange._fields)
"""The columns of `account_margins` that are empty in the rows of every other method."""


def _margin_table(
    methods: list[pd.DataFrame], currencies: pd.Series, close: np.datetime64
) -> pd.DataFrame:
    """The table `account_margins`: for each account the default, the gross, then other methods."""
    default = methods[0].set_index("account", drop=False)
    if not np.isfinite(default[["gross", "margin", "option_value"]]).all(axis=None):
        raise DataError("An account's margin is not a finite number, so no account is published.")
    gross = default.assign(method="gross", margin=default["gross"])[["account", "method", "margin"]]
    empty = dict.fromkeys(DEFAULT_ONLY_COLUMNS, np.nan)
    others = [rows.assign(**empty) for rows in (gross, *methods[1:])]
    table = pd.concat([default.drop(columns="gross"), *others], ignore_index=True)
    table = table.assign(
        as_of=close,
        held=False,
        default=table["method"] == DEFAULT_METHOD,
        gross=table["account"].map(default["gross"]),
        option_value=table["account"].map(default["option_value"]),
        currency=table["account"].map(currencies),
    )
    table = table.iloc[np.argsort(currencies.index.get_indexer(table["account"]), kind="stable")]
    table["requirement"] = table["margin"].round(2) - table["option_value"].round(2)
    # Adding 0.0 turns -0.0 into 0.0.
    return table.assign(**(table.select_dtypes("float").round(2) + 0.0))


def joined_tables(portfolio: Portfolio, results: list[AccountTables]) -> dict[str, pd.DataFrame]:
    """Join the tables of `results`, of which the first must be the default method's.

    There are none if every account is held.
    """
    pieces = defaultdict(list)
    for result in results:
        for name, table in result.tables.items():
            pieces[name].append(table)
    if methods := pieces.pop("account_margins", None):
        pieces["account_margins"] = [_margin_table(methods, portfolio.currencies, portfolio.close)]
    for name, rows in zip(HISTORY_TABLES, portfolio.held, strict=True):
        pieces[name] += [rows] if len(rows) else []
    return {name: pd.concat(rows, ignore_index=True) for name, rows in pieces.items() if rows}


def kept_files(portfolio: Portfolio, review: bool) -> dict[str, list[Part]]:
    """The files that stay: those of other closes and, without a `review`, those of the last."""
    version = portfolio.markets.version
    other_closes = files_of_other_closes(version, portfolio.close).values()
    kept = {name: [files[name][0] for files in other_closes] for name in HISTORY_TABLES}
    return kept | {
        name: version.tables.get(name, []) for name in ACCOUNT_REVIEW_TABLES if not review
    }


def stage_accounts(
    portfolio: Portfolio, results: list[AccountTables], review: bool
) -> StagedResult:
    """Write the tables of `results`. `review` says whether the review's are among them."""
    store, tables = portfolio.markets.store, joined_tables(portfolio, results)
    warnings = portfolio.warnings + [text for result in results for text in result.warnings]
    other_closes = files_of_other_closes(portfolio.markets.version, portfolio.close)
    for raw in portfolio.inputs.values():
        store.put("raw", raw)
    study = Study(
        version=UNNUMBERED,
        as_of=str(portfolio.close),
        inputs={name: sha256(raw) for name, raw in portfolio.inputs.items()},
        settings=dict(portfolio.markets.settings),
        fingerprint=portfolio.fingerprint(review),
        warnings=warnings if review else warnings + standing_warnings(portfolio),
        closes=[*other_closes, str(portfolio.close)],
    )
    kept = {
        name: in_current_format(store, name, parts)
        for name, parts in kept_files(portfolio, review).items()
    }
    unchanged = [name for name in ACCOUNT_REVIEW_TABLES if kept.get(name)]
    staged = stage_study(store, "portfolio", study, tables, kept, unchanged)
    settings = portfolio.settings.given(home=store.root.parent)
    return staged._replace(request={"settings": settings, "review": review})
