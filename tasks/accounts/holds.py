"""Carry forward the last margins of the accounts that a bad line holds."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from tasks.accounts.market_data import MOST_WARNINGS
from tasks.accounts.position_rows import INSTRUMENT
from tasks.accounts.results import HISTORY_TABLES
from tasks.names import normal_name
from tasks.store.manifest import Manifest
from tasks.store.store import Store
from tasks.store.tables import read_table


class StoredAccounts(NamedTuple):
    """Some rows of the tables `account_margins` and `account_positions`."""

    margins: pd.DataFrame
    positions: pd.DataFrame


def _under_normal_names(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Normalise the accounts' names, and add up the rows that were one account's all along."""
    names = {name: normal_name(name) for name in table["account"].unique()}
    if all(name == normal for name, normal in names.items()):
        return table
    table = table.assign(account=table["account"].map(names))
    amounts = table.select_dtypes(float).columns.drop(["nearby", *keys], errors="ignore")
    groups = table.groupby(["account", *keys], dropna=False)
    table[amounts] = groups[amounts].transform("sum", min_count=1)
    return table.drop_duplicates(["account", *keys])


def read_accounts(store: Store, close: Manifest) -> StoredAccounts:
    """The accounts of one close. An earlier release stored their names as they were typed."""
    margins, positions = (read_table(store, close, name) for name in HISTORY_TABLES)
    return StoredAccounts(
        _under_normal_names(margins, ["method"]),
        _under_normal_names(positions, INSTRUMENT),
    )


def last_accounts(store: Store, version: Manifest, close: np.datetime64) -> StoredAccounts:
    """The accounts as they were last published, at or before `close`."""
    closes = version.studies["portfolio"].closes if "portfolio" in version.studies else []
    earlier = [(day, place) for place, day in enumerate(closes) if day <= str(close)]
    files = {name: [version.tables[name][max(earlier)[1]]] for name in HISTORY_TABLES if earlier}
    last = replace(version, tables=files)
    return read_accounts(store, last)


def carried_forward(
    last: StoredAccounts, accounts: pd.Series, close: np.datetime64
) -> StoredAccounts:
    """The last rows of the held `accounts`, dated `close`."""
    margins, positions = (table[table["account"].isin(accounts)] for table in last)
    margins = margins.assign(held=True)
    new_close = margins["default"] & (margins["as_of"] < close)
    margins.loc[new_close, "previous_margin"] = margins["margin"]
    margins.loc[new_close, ["change", "change_positions", "change_market"]] = 0.0
    return StoredAccounts(margins.assign(as_of=close), positions.assign(as_of=close))


def hold_warnings(name: str, affected: pd.DataFrame, carried: StoredAccounts) -> list[str]:
    """Say what became of each account that is `affected` by a bad line of the file `name`."""
    first_lines, with_margin = affected.drop_duplicates("account"), set(carried.margins["account"])
    warnings = [
        f"The account {account!r} "
        + ("is held at its last margin" if account in with_margin else "has no margin")
        + f", because of {name}, line {line}."
        for account, line in first_lines[["account", "line"]][:MOST_WARNINGS].to_numpy()
    ]
    if (more := len(first_lines) - MOST_WARNINGS) > 0:
        warnings.append(
            f"{more} more account(s) are held, or have no margin, because of bad lines."
        )
    return warnings
