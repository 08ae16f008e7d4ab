"""Publish an audit, accounts' margins or a hedging study on top of an existing version.

All three take the same path. If `is_published` finds the same work in the latest version, nothing
is done. Otherwise the work is staged as a `StagedResult`, and `publish_on_top` adds that to a new
version, which keeps the prices and margins of its parent.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from tasks.store.manifest import Audit, Manifest, Part, Study
from tasks.store.schemas import STUDY_TABLES
from tasks.store.store import Store
from tasks.store.tables import write_table

UNNUMBERED = 0
"""The `version` of a staged record, until `with_result` adds the record to a version."""


class StagedResult(NamedTuple):
    """An audit or a study whose files are in the store, but in no version yet."""

    name: str
    """`portfolio`, `hedge`, or the name of the audited file."""
    record: Audit | Study
    tables: dict[str, list[Part]]
    """All the files of each table that it changes."""
    request: dict[str, Any] | None = None
    """For a study, what `verify --recompute` needs beyond its record, to repeat it."""

    @property
    def kind(self) -> str:
        return "audit" if isinstance(self.record, Audit) else self.name


class StudyResult(NamedTuple):
    """What the audit, portfolio and hedge flows return."""

    version: Manifest
    published: bool
    """False if `version` already had the same work, so that no new version was needed."""
    report: Path


def is_published(records: Mapping[str, Audit | Study], name: str, fingerprint: str) -> bool:
    """Whether a version's `audits` or `studies` have this work, done on the same inputs."""
    return name in records and records[name].fingerprint == fingerprint


def stage_study(
    store: Store,
    name: str,
    study: Study,
    tables: Mapping[str, pd.DataFrame],
    kept: Mapping[str, list[Part]],
    unchanged: Collection[str] = (),
) -> StagedResult:
    """Write a study's tables. They replace the last study's files, except for the `kept` files.

    A table of the study that is not in `tables` is written with no rows. One that is `unchanged`
    has only its `kept` files.
    """
    files = {table: list(kept.get(table, [])) for table in STUDY_TABLES[name]}
    for table in (table for table in files if table not in unchanged):
        files[table] += write_table(store, table, tables.get(table, pd.DataFrame()), None)
    return StagedResult(name, study, files)


def stage_audit_tables(
    store: Store,
    name: str,
    audit: Audit,
    products: Iterable[Mapping[str, pd.DataFrame]],
    published: Mapping[str, list[Part]],
) -> StagedResult:
    """Write each product's audit tables, in place of the `published` audit of the same name."""
    files = {
        table: [part for part in parts if part.audit != name]
        for table, parts in published.items()
        if any(part.audit for part in parts)
    }
    for tables in products:
        for table, rows in tables.items():
            parts = write_table(store, table, rows.assign(audit=name), None)
            files.setdefault(table, []).extend(replace(part, audit=name) for part in parts)
    return StagedResult(name, audit, files)


def with_result(version: Manifest, staged: StagedResult) -> Manifest:
    """Add a staged result to a version that is not yet published."""
    record = replace(staged.record, version=version.version)
    version = replace(version, tables=version.tables | staged.tables)
    if isinstance(record, Audit):
        return replace(version, audits=version.audits | {staged.name: record})
    # A run's request has the settings already.
    new = {k: v for k, v in (staged.request or {}).items() if version.request.get(k) != v}
    request = version.request | {"study": new}
    return replace(version, studies=version.studies | {staged.name: record}, request=request)


def next_version(parent: Manifest, kind: str, flow_run: str | None) -> Manifest:
    """The version after `parent`, with the same tables."""
    return replace(
        parent,
        version=parent.version + 1,
        parent=parent.version,
        published_at=datetime.now(UTC).isoformat(timespec="seconds"),
        flow_run=flow_run,
        request={"kind": kind},
        restated=[],
    )


def derive_version(parent: Manifest, staged: StagedResult, flow_run: str | None) -> Manifest:
    """The version after `parent`, with the same prices and margins and the staged result."""
    return with_result(next_version(parent, staged.kind, flow_run), staged)


def publish_on_top(
    store: Store, parent: Manifest, staged: StagedResult, flow_run: str | None
) -> Manifest:
    version = derive_version(parent, staged, flow_run)
    store.publish(version)
    return version
