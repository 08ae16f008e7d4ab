"""What the files of a run say that they have not said before."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

import pandas as pd

from expectations.findings import Finding
from tasks.ingest.rows import read_rows
from tasks.parking import Parked
from tasks.progress import log
from tasks.run import Run
from tasks.settings.schema import IngestSettings
from tasks.store.manifest import Input
from tasks.store.versions import sha256

_STATEMENT = [
    "date",
    "product",
    "contract",
    "nearby",
    "settle",
    "settle_blank",
    "expiry",
    "volume",
    "open_interest",
]


@dataclass
class Inputs:
    stored: list[Input]
    new: list[Input] = field(default_factory=list)
    raw: dict[str, bytes] = field(default_factory=dict)
    """The bytes of the new files, by hash: what is stored is what was read."""
    rows: dict[str, dict[int, Parked]] = field(default_factory=dict)
    """By product, and by the file's place in `new`."""
    findings: list[Finding] = field(default_factory=list)


def _short_name(path: str) -> str:
    return path.removeprefix("inbox/") if path.startswith("inbox/") else PurePosixPath(path).name


def _files(run: Run, named: list[Path], latest: dict[str, Input]) -> Iterator[tuple[str, bytes]]:
    """The named files, the inbox, and files whose later rows an earlier `as_of` left waiting."""
    workspace = run.workspace
    given = {workspace.label(file): file for file in [*named, *workspace.inbox_files()]}
    for path, file in given.items():
        if file not in run.unfinished:
            yield path, file.read_bytes()
    for path, record in latest.items():
        if record.through and path not in given:
            file = workspace.home / path
            yield (
                path,
                file.read_bytes() if file.is_file() else workspace.store.read_raw(record.sha256),
            )


def _said_before(
    run: Run, path: str, rows: pd.DataFrame, digest: str, stored: list[Input]
) -> pd.Series:
    """The rows that were taken in from this path's last bytes. To take them again would undo any
    correction made since."""
    said = pd.Series(False, rows.index)
    waiting = set(rows["product"])
    for record in reversed(stored):
        if record.path == path and (products := waiting & set(record.products)):
            waiting -= products
            earlier = rows
            if record.sha256 != digest:
                raw, how = (
                    run.workspace.store.read_raw(record.sha256),
                    IngestSettings(**record.ingest),
                )
                earlier, _ = read_rows(path, raw, run.settings.all_products, how)
            if earlier is not None:
                taken = earlier["product"].isin(products) & ~(
                    earlier["date"] > pd.Timestamp(record.through)
                )
                before, now = (
                    pd.util.hash_pandas_object(part[_STATEMENT], index=False)
                    for part in (earlier[taken], rows)
                )
                said |= now.isin(before)
    # A row that the file now contradicts must still be seen to conflict.
    return said & rows["fits_header"] & ~rows.duplicated(_STATEMENT[:4], keep=False)


def _take_in(run: Run, inputs: Inputs, path: str, raw: bytes, how: IngestSettings) -> None:
    digest, name = sha256(raw), _short_name(path)
    rows, findings = read_rows(name, raw, run.settings.all_products, how)
    inputs.findings += findings
    if rows is None:
        return
    log.info("Read %s: %s rows", name, f"{len(rows):,}")
    later = rows["date"] > pd.Timestamp(run.as_of)
    record = Input(
        path=path,
        sha256=digest,
        version=run.parent.version + 1 if run.parent else 1,
        products=sorted(set(rows["product"])),
        refused=[],
        through=str(run.as_of) if later.any() else None,
        ingest=how.model_dump(),
        simulated=bool(rows["simulated"].any()),
    )
    known = any(earlier.path == path for earlier in inputs.stored)
    passed_over = later | _said_before(run, path, rows, digest, inputs.stored) if known else later
    source = len(inputs.new)
    for code, part in rows[~passed_over].assign(source=source).groupby("product"):
        inputs.rows.setdefault(code, {})[source] = Parked(part)
    inputs.new.append(record)
    inputs.raw[digest] = raw


def gather_inputs(run: Run, files: Iterable[Path]) -> Inputs:
    inputs, named = Inputs(list(run.parent.inputs) if run.parent else []), list(files)
    latest = {record.path: record for record in inputs.stored}
    for path, raw in _files(run, named, latest):
        last, how = latest.get(path), run.settings.ingest
        if last and last.sha256 == sha256(raw):
            if not (last.through or last.refused):
                if path in map(run.workspace.label, named):
                    log.info("%s was taken in by version %d", _short_name(path), last.version)
                continue
            how = IngestSettings(**last.ingest)
        _take_in(run, inputs, path, raw, how)
    return inputs


def stored_inputs(run: Run, records: list[Input]) -> Inputs:
    """The files that a version took in, read again from the store."""
    inputs = Inputs(list(run.parent.inputs) if run.parent else [])
    for record in records:
        raw = run.workspace.store.read_raw(record.sha256)
        _take_in(run, inputs, record.path, raw, IngestSettings(**record.ingest))
    return inputs


def accepted(inputs: Inputs, refused: Collection[str]) -> list[Input]:
    """The stored files and the new ones, less the products whose new prices were refused."""
    new = [
        replace(
            record,
            products=[code for code in record.products if code not in refused],
            refused=[code for code in record.products if code in refused],
        )
        for record in inputs.new
    ]
    return [*inputs.stored, *(record for record in new if record.products)]
