"""The inputs of a run: what the store has taken in, and the files that add to it."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

import pandas as pd

from expectations.findings import Finding
from tasks.ingest.rows import read_rows
from tasks.progress import log
from tasks.settings.schema import IngestSettings, Settings
from tasks.store.manifest import Input, Manifest
from tasks.store.versions import sha256
from tasks.workspace import Workspace


@dataclass
class Inputs:
    stored: list[Input] = field(default_factory=list)
    new: list[Input] = field(default_factory=list)
    raw: dict[str, bytes] = field(default_factory=dict)
    """The bytes of the new files, by hash: what is stored is what was read."""
    rows: list[pd.DataFrame] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


def _already_taken(stored: list[Input], path: str, digest: str) -> set[str]:
    """The products for which these bytes were taken in, unless other bytes have replaced them."""
    at_path = [record for record in stored if record.path == path]
    replaced = at_path[-1].version if at_path and at_path[-1].sha256 != digest else 0
    return {
        product
        for record in stored
        if record.sha256 == digest and record.version > replaced
        for product in record.products
    }


def _rows_of(rows: pd.DataFrame, record: Input) -> pd.DataFrame:
    return rows[rows["product"].isin(record.products)].assign(version=record.version)


def _name(path: str) -> str:
    return PurePosixPath(path).name


def _add_stored(
    inputs: Inputs, workspace: Workspace, codes: Collection[str]
) -> dict[str, set[str]]:
    """Read the stored files as they were first read, and give the products in each, by hash."""
    products = {}
    for record in inputs.stored:
        raw = workspace.store.read_raw(record.sha256)
        how = IngestSettings.model_validate(record.ingest)
        rows, findings = read_rows(_name(record.path), raw, {*codes, *record.products}, how)
        inputs.findings += findings
        if rows is not None:
            inputs.rows.append(_rows_of(rows, record))
            products[record.sha256] = set(rows["product"])
    return products


def gather_inputs(
    workspace: Workspace, files: Iterable[Path], settings: Settings, parent: Manifest | None
) -> Inputs:
    """Read the stored files, then `files` and the inbox, for each product that they add to."""
    inputs = Inputs(stored=list(parent.inputs) if parent else [])
    codes = list(settings.all_products)
    products_in = _add_stored(inputs, workspace, codes)
    named = list(files)
    for file in [*named, *workspace.inbox_files()]:
        raw = file.read_bytes()
        path, digest = workspace.label(file), sha256(raw)
        taken = _already_taken(inputs.stored, path, digest)
        if digest in inputs.raw or (taken and taken >= products_in.get(digest, set())):
            if file in named:
                log.info("%s is already taken in", file.name)
            continue
        rows, findings = read_rows(file.name, raw, codes, settings.ingest)
        inputs.findings += findings
        if rows is None:
            continue
        log.info("Read %s: %s rows", file.name, f"{len(rows):,}")
        record = Input(
            path=path,
            sha256=digest,
            version=parent.version + 1 if parent else 1,
            products=sorted(set(rows["product"]) - taken),
            ingest=settings.ingest.model_dump(),
            simulated=bool(rows["simulated"].any()),
        )
        inputs.new.append(record)
        inputs.raw[digest] = raw
        inputs.rows.append(_rows_of(rows, record))
    return inputs


def accepted(inputs: Inputs, refused: Collection[str]) -> list[Input]:
    """The stored files and the new ones, less the products whose new prices were refused."""
    new = [
        replace(record, products=[code for code in record.products if code not in refused])
        for record in inputs.new
    ]
    return [*inputs.stored, *(record for record in new if record.products)]
