"""Keep the rates of `portfolio.exchange_rates_file` in a version of the store."""

from dataclasses import replace

import pandas as pd

from expectations.findings import Finding
from tasks.accounts.market_data import first_few
from tasks.errors import UnreadableFile
from tasks.ingest.exchange_rates import KEY, in_one_direction, jump_warnings, read_exchange_rates
from tasks.ingest.formats.limits import read_file
from tasks.ingest.prices.read import RefusedFile, unreadable
from tasks.log import log
from tasks.publish.assemble import PublishResult, with_findings
from tasks.publish.derived_versions import next_version
from tasks.settings.schema import Settings
from tasks.store.manifest import Manifest
from tasks.store.tables import read_table, write_table
from tasks.workspace import Workspace

TABLE = "exchange_rates"


def _merged(
    workspace: Workspace, settings: Settings, version: Manifest
) -> tuple[Manifest, list[str]]:
    """The version with the file's rates, and warnings about those of them that are new."""
    if (file := settings.portfolio.exchange_rates_file) is None:
        others = {name: parts for name, parts in version.tables.items() if name != TABLE}
        return replace(version, tables=others) if TABLE in version.tables else version, []
    try:
        if not (path := workspace.home / file).is_file():
            raise UnreadableFile(
                f"There is no file {path}. Put it there, or correct portfolio.exchange_rates_file."
            )
        new = read_exchange_rates(read_file(path), settings.ingest)
    except UnreadableFile as error:
        raise RefusedFile([unreadable(path.name, error)]) from error
    stored = read_table(workspace.store, version, TABLE).astype({"date": new["date"].dtype})
    changed = new.merge(stored, how="left", indicator=True)["_merge"] == "left_only"
    rows = pd.concat([new.assign(line=new["line"].where(changed)), stored], ignore_index=True)
    rows = rows[~in_one_direction(rows).duplicated(KEY)].sort_values(KEY, ignore_index=True)
    if len(rows) == len(stored) and rows[[*KEY, "rate"]].eq(stored).all(axis=None):
        return version, []
    warnings = first_few(jump_warnings(path.name, rows), "exchange rate(s) jump")
    parts = write_table(workspace.store, TABLE, rows.drop(columns="line"), None)
    return replace(version, tables=version.tables | {TABLE: parts}), warnings


def with_exchange_rates(workspace: Workspace, settings: Settings, version: Manifest) -> Manifest:
    """The version, with the file's rates laid over those that it has. Nothing is published.

    Returns `version` itself if that changes nothing. Without the setting, it has no daily rates.
    """
    version, warnings = _merged(workspace, settings, version)
    for warning in warnings:
        log.warning("warning: %s", warning)
    return version


def outcome_with_rates(
    workspace: Workspace, settings: Settings, outcome: PublishResult, flow_run: str | None
) -> PublishResult:
    """Add the file's rates to a run's outcome. If nothing else is new, they get their own version.

    A faulty file becomes a critical finding, and the stored rates stay in use.
    """
    if outcome.version is None:
        return outcome
    try:
        version, warnings = _merged(workspace, settings, outcome.version)
    except RefusedFile as error:
        return with_findings(workspace.store, outcome, error.findings)
    if version is outcome.version:
        return outcome
    if not outcome.published:
        version = next_version(version, "rates", flow_run)
    findings = [
        Finding("warning", "exchange-rate", "kept", None, None, None, None, warning)
        for warning in warnings
    ]
    outcome = replace(outcome, version=version, published=True)
    return with_findings(workspace.store, outcome, findings)
