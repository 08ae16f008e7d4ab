"""Keep the rates of `portfolio.exchange_rates_file` in a version of the store."""

from dataclasses import replace

import pandas as pd

from tasks.accounts.market_data import first_few
from tasks.errors import UnreadableFile
from tasks.ingest.exchange_rates import KEY, in_one_direction, jump_warnings, read_exchange_rates
from tasks.ingest.formats.limits import read_file
from tasks.ingest.prices.read import RefusedFile, unreadable
from tasks.log import log
from tasks.settings.schema import Settings
from tasks.store.manifest import Manifest
from tasks.store.tables import read_table, write_table
from tasks.workspace import Workspace, require_files

TABLE = "exchange_rates"


def with_exchange_rates(workspace: Workspace, settings: Settings, version: Manifest) -> Manifest:
    """The version, with the file's rates laid over those that it has. Nothing is published.

    Returns `version` itself if that changes nothing. Without the setting, it has no daily rates.
    """
    if (file := settings.portfolio.exchange_rates_file) is None:
        others = {name: parts for name, parts in version.tables.items() if name != TABLE}
        return replace(version, tables=others) if TABLE in version.tables else version
    require_files([path := workspace.home / file])
    try:
        new = read_exchange_rates(read_file(path), settings.ingest)
    except UnreadableFile as error:
        raise RefusedFile([unreadable(path.name, error)]) from error
    stored = read_table(workspace.store, version, TABLE).astype({"date": new["date"].dtype})
    changed = new.merge(stored, how="left", indicator=True)["_merge"] == "left_only"
    rows = pd.concat([new.assign(line=new["line"].where(changed)), stored], ignore_index=True)
    rows = rows[~in_one_direction(rows).duplicated(KEY)].sort_values(KEY, ignore_index=True)
    if len(rows) == len(stored) and rows[[*KEY, "rate"]].eq(stored).all(axis=None):
        return version
    for warning in first_few(jump_warnings(path.name, rows), "exchange rate(s) jump"):
        log.warning("warning: %s", warning)
    parts = write_table(workspace.store, TABLE, rows.drop(columns="line"), None)
    return replace(version, tables=version.tables | {TABLE: parts})
