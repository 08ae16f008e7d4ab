"""Find the price files that a run must read: those that are new, changed or not wholly taken in."""

import json
from collections.abc import Callable, Collection
from datetime import date
from functools import partial
from pathlib import Path

from riskmodels.contracts.catalogue import CATALOGUE
from tasks.errors import UnreadableFile
from tasks.ingest.file_hashes import FileHashes
from tasks.ingest.formats.limits import read_file
from tasks.ingest.inputs import InputHistory, Inputs, short_name
from tasks.ingest.new_rows import FileReader, option_terms
from tasks.ingest.prices.read import unreadable
from tasks.ingest.product_selection import (
    keep_only,
    not_opted_in,
    pass_over_options,
    pass_over_unwanted,
    wanted_products,
)
from tasks.log import log
from tasks.settings.ingest import IngestSettings, NotationSettings
from tasks.settings.schema import Settings
from tasks.store.manifest import Input
from tasks.store.store import Store, sha256
from tasks.workspace import Workspace

# The products whose prices a release of store format 1 took from Bloomberg without converting them.
_VENDORS_CENTS = {"HO", "RB"}


def _sources(
    workspace: Workspace, named: list[Path], unfinished: Collection[Path], latest: dict[str, Input]
) -> dict[str, Callable[[], bytes]]:
    """The named files, the inbox, and files whose later rows an earlier `as_of` left waiting."""
    given = {workspace.label(file): file for file in [*named, *workspace.inbox_files()]}
    sources: dict[str, Callable[[], bytes]] = {
        path: partial(read_file, file) for path, file in given.items() if file not in unfinished
    }
    for path, record in latest.items():
        if record.through and path not in given:
            file, stored = workspace.home / path, partial(workspace.store.read_raw, record.sha256)
            sources[path] = partial(read_file, file) if file.is_file() else stored
    return sources


def _options_for(ingest: IngestSettings, path: str, same: Input | None) -> IngestSettings:
    """An unchanged file keeps the date order and decimal mark that it was first read with."""
    kept = {name: same.ingest[name] for name in NotationSettings.model_fields} if same else {}
    return ingest.of_file(path).model_copy(update=kept)


def _may_be_misread(record: Input, options: IngestSettings) -> bool:
    """Whether a release of store format 1 may have mistaken the file's unit or its contracts."""
    given_product = any(entry.product for entry in options.files)
    in_cents = not _VENDORS_CENTS.isdisjoint(record.products)
    return not record.units_checked and (given_product or in_cents)


def gather_inputs(
    workspace: Workspace,
    settings: Settings,
    history: InputHistory,
    files: list[Path],
    as_of: date | None,
    unfinished: Collection[Path] = (),
) -> Inputs:
    """Read `files` and the inbox, except files that are `unfinished` or have nothing new."""
    reader = FileReader(workspace.store, settings, history, as_of)
    inputs, latest = Inputs(history.records), {record.path: record for record in history.records}
    readings, unchanged, sources = [], [], _sources(workspace, files, unfinished, latest)
    for other in filter(None, (settings.portfolio.exchange_rates_file, settings.stress.file)):
        sources.pop(workspace.label(workspace.home / other), None)

    def add_file(path: str, raw: bytes, options: IngestSettings) -> None:
        if reading := reader.add_file(inputs, path, raw, options):
            readings.append(reading)

    hashes, terms = FileHashes(workspace), option_terms(settings)
    for path, read in sources.items():
        try:
            digest, content = hashes.of(path, read)
        except UnreadableFile as error:
            inputs.findings.append(unreadable(short_name(path), error))
            continue
        same = last if (last := latest.get(path)) and last.sha256 == digest else None
        options = _options_for(settings.ingest, path, same)
        if (
            not same
            or same.through
            or same.refused
            or same.options_refused
            or same.options_terms != terms
            or _may_be_misread(same, options)
            or options.files != IngestSettings(**same.ingest).files
        ):
            add_file(path, content(), options)
            continue
        unchanged.append(same)
        if path in map(workspace.label, files):
            log.info("%s was taken in by version %d", short_name(path), same.version)
    hashes.save()

    paths = {*map(workspace.label, files)}
    named = [
        record
        for record, reading in zip(inputs.new, readings, strict=True)
        if record.path in paths and not reading.whole_exchange
    ]
    withheld = not_opted_in(settings, history.products, named)
    known = settings.all_products.keys() - withheld
    wanted = wanted_products(settings, history.products, inputs, readings) - withheld
    selection = [sorted(wanted), sorted(known), settings.ingest.aliases]
    wanted_hash = sha256(json.dumps(selection).encode())
    for record in unchanged:
        if record.passed_over not in (None, wanted_hash):
            options = _options_for(settings.ingest, record.path, record)
            add_file(record.path, sources[record.path](), options)
    pass_over_unwanted(inputs, readings, wanted, withheld, wanted_hash)
    pass_over_options(settings, inputs, readings, wanted_hash)
    for code in sorted(inputs.rows.keys() - history.products):
        if code in known and settings.all_products[code].built_in and CATALOGUE[code].note:
            log.warning("Note on %s: %s", code, CATALOGUE[code].note)
    return inputs


def stored_inputs(
    store: Store,
    settings: Settings,
    history: InputHistory,
    records: list[Input],
    as_of: date | None,
) -> Inputs:
    """Read the files of `records` again from the store, in order to recompute their version."""
    reader, inputs = FileReader(store, settings, history, as_of), Inputs(history.records)
    for record in records:
        raw, options = store.read_raw(record.sha256), IngestSettings(**record.ingest)
        if reader.add_file(inputs, record.path, raw, options):
            futures = [*record.products, *record.refused]
            keep_only(inputs, len(inputs.new) - 1, futures, record.options)
    return inputs
