"""Read a run's price files, and keep only the rows that no earlier version has taken in."""

import json
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import pandas as pd

from expectations.columns import without_unused_texts
from expectations.findings import Finding
from riskmodels.contracts.catalogue import CATALOGUE
from tasks.errors import UnreadableFile, error_message
from tasks.ingest.compressed_frame import CompressedFrame
from tasks.ingest.file_hashes import FileHashes
from tasks.ingest.formats.limits import read_file
from tasks.ingest.new_options import plain_option_rows, unchanged_options, with_another_expiry
from tasks.ingest.prices.read import Reading, passed_over, read_prices, unreadable
from tasks.log import log
from tasks.settings.ingest import IngestSettings, NotationSettings
from tasks.settings.options import OptionSettings
from tasks.settings.schema import Settings
from tasks.store.manifest import Input
from tasks.store.store import Store, sha256
from tasks.workspace import Workspace

# Two rows that agree in these columns are the same row. The first four identify a price.
_ROW_COLUMNS = [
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
# The products whose prices a release of store format 1 took from Bloomberg without converting them.
_VENDORS_CENTS = {"HO", "RB"}
_NOT_WANTED = "as none is yet published, or named under [products]"
_NOT_OPTED_IN = (
    "as this workspace takes only the original built-in products. To take one more, add an empty"
    ' table [products.CODE] to marginflow.toml; for all, set built_in_products = "all" under'
    " [ingest]. They are"
)


class InputHistory(NamedTuple):
    """What earlier versions took in."""

    records: list[Input]
    products: list[str]
    """The codes of the published products."""
    next_version: int


@dataclass
class Inputs:
    """The result of ingestion."""

    stored: list[Input]
    """The records of the files that earlier versions took in."""
    new: list[Input] = field(default_factory=list)
    raw: dict[str, bytes] = field(default_factory=dict)
    """The bytes of the new files by hash, so that the store keeps exactly what was read."""
    rows: dict[str, dict[int, CompressedFrame]] = field(default_factory=dict)
    """The new rows, by product and by their file's position in `new`."""
    findings: list[Finding] = field(default_factory=list)
    options: dict[str, dict[int, CompressedFrame]] = field(default_factory=dict)
    """As `rows`, for options."""


def _short_name(path: str) -> str:
    return path.removeprefix("inbox/") if path.startswith("inbox/") else PurePosixPath(path).name


def _option_terms(settings: Settings) -> dict[str, Any]:
    products = settings.options.products
    return {code: own.model_dump(mode="json", exclude_none=True) for code, own in products.items()}


def _taken_for_front_month(path: str) -> Finding:
    message = (
        "The file names its contracts, but an earlier release read it as the front month. Its"
        " prices are now read under their own contracts. The misread prices are still in the"
        " ledger and in the margins: withdraw them, as docs/upgrading.md describes."
    )
    return Finding("warning", "front-month", "kept", None, None, _short_name(path), None, message)


@dataclass(frozen=True)
class _FileReader:
    store: Store
    settings: Settings
    history: InputHistory
    as_of: date | None
    _earlier: dict[int, Reading] = field(default_factory=dict)
    """By version: the current file as it was then. Its futures and its options both need that."""

    def _read(
        self, path: str, raw: bytes, options: IngestSettings, terms: OptionSettings
    ) -> Reading:
        return read_prices(_short_name(path), raw, self.settings.all_products, options, terms=terms)

    def _read_earlier(self, record: Input) -> Reading:
        if record.version not in self._earlier:
            raw, options = self.store.read_raw(record.sha256), IngestSettings(**record.ingest)
            terms = OptionSettings(products=record.options_terms)
            self._earlier[record.version] = self._read(record.path, raw, options, terms)
        return self._earlier[record.version]

    def _already_taken(self, new: Input, rows: pd.DataFrame) -> pd.Series:
        """Which rows an earlier version took from a file of the same path.

        Taking them again would undo any correction that another file has made since.
        """
        taken = pd.Series(False, rows.index)
        waiting = set(new.products)
        for record in reversed(self.history.records):
            if record.path == new.path and (products := waiting & set(record.products)):
                waiting -= products
                earlier = rows
                if (record.sha256, record.ingest) != (new.sha256, new.ingest):
                    earlier = self._read_earlier(record).rows
                if earlier is not None:
                    used = earlier["product"].isin(products) & ~(
                        earlier["date"] > pd.Timestamp(record.through)
                    )
                    if not record.units_checked:
                        # Those rows are in the ledger in another unit, and must be replaced.
                        used &= (earlier["conversion"] == "") & (earlier["unit_fault"] == "")
                    before, now = (
                        pd.util.hash_pandas_object(part[_ROW_COLUMNS], index=False)
                        for part in (earlier[used], rows)
                    )
                    taken |= now.isin(before)
        # If the file now has two rows for one price, both must reach the check for conflicts.
        return taken & rows["fits_header"] & ~rows.duplicated(_ROW_COLUMNS[:4], keep=False)

    def _new_options(self, new: Input, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows that no earlier version took from a file of the same path."""
        taken, waiting, withdrawn = pd.Series(False, rows.index), set(new.options), []
        for record in reversed(self.history.records):
            if record.path == new.path and (products := waiting & set(record.options)):
                waiting -= products
                same_file, earlier = record.sha256 == new.sha256, rows
                read_alike = (record.ingest, record.options_terms) == (
                    new.ingest,
                    new.options_terms,
                )
                if not (same_file and read_alike):
                    stored = self._read_earlier(record).options
                    earlier = rows[:0] if stored is None else plain_option_rows(stored)
                later = earlier["date"] > pd.Timestamp(record.through)
                earlier = earlier[earlier["product"].isin(products) & ~later]
                taken |= unchanged_options(rows, earlier)
                if record.options_terms != new.options_terms:
                    withdrawn.append(with_another_expiry(earlier, rows))
        return pd.concat([rows[~taken], *withdrawn])

    def _add_futures(
        self, inputs: Inputs, record: Input, rows: pd.DataFrame, inferred: bool
    ) -> None:
        log.info("Read %s: %s rows", _short_name(record.path), f"{len(rows):,}")
        later = rows["date"] > pd.Timestamp(self.as_of)
        read_before = [earlier for earlier in self.history.records if earlier.path == record.path]
        if inferred and read_before and not read_before[-1].units_checked:
            inputs.findings.append(_taken_for_front_month(record.path))
            read_before = []
        skipped = later | self._already_taken(record, rows) if read_before else later
        source = len(inputs.new)
        new_rows = (rows[~skipped] if skipped.any() else rows).assign(source=source)
        for code, part in new_rows.groupby("product"):
            inputs.rows.setdefault(code, {})[source] = CompressedFrame(without_unused_texts(part))

    def _add_options(self, inputs: Inputs, record: Input, rows: pd.DataFrame) -> Input:
        """Return the file's record. No error here may keep its futures from being taken in."""
        name = _short_name(record.path)
        log.info("Read %s: %s rows of options", name, f"{len(rows):,}")
        try:
            rows = plain_option_rows(rows[~(rows["date"] > pd.Timestamp(self.as_of))])
            new_rows = self._new_options(record, rows)
            parts = {code: CompressedFrame(part) for code, part in new_rows.groupby("product")}
        except Exception as error:
            message = f"Its options were not taken in. {error_message(error)}"
            inputs.findings.append(
                Finding("warning", "options-failed", "refused", None, None, name, None, message)
            )
            return replace(record, options=[], options_refused=record.options)
        for code, part in parts.items():
            inputs.options.setdefault(code, {})[len(inputs.new)] = part
        return record

    def add_file(
        self, inputs: Inputs, path: str, raw: bytes, options: IngestSettings
    ) -> Reading | None:
        """Add a file's findings and new rows to `inputs`.

        The result has no rows of its own, and is None if the file has none that can be used.
        """
        reading = self._read(path, raw, options, self.settings.options)
        inputs.findings += reading.findings
        rows, option_rows = reading.rows, reading.options
        if not (tables := [table for table in (rows, option_rows) if table is not None]):
            return None
        later = any((table["date"] > pd.Timestamp(self.as_of)).any() for table in tables)
        record = Input(
            path=path,
            sha256=sha256(raw),
            version=self.history.next_version,
            products=[] if rows is None else sorted(rows["product"].unique()),
            refused=[],
            through=str(self.as_of) if later else None,
            ingest=options.model_dump(),
            simulated=rows is not None and bool(rows["simulated"].any()),
            units_checked=True,
            options=[] if option_rows is None else sorted(option_rows["product"].unique()),
            options_terms=_option_terms(self.settings),
        )
        if rows is not None:
            self._add_futures(inputs, record, rows, reading.inferred_contracts)
        if option_rows is not None and len(option_rows):
            record = self._add_options(inputs, record, option_rows)
        self._earlier.clear()
        inputs.new.append(record)
        inputs.raw[record.sha256] = raw
        return replace(reading, rows=None, options=None)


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


def _drop(
    rows: dict[str, dict[int, CompressedFrame]], source: int, codes: set[str]
) -> Counter[str]:
    dropped = Counter[str]()
    for code in codes:
        part = rows.get(code, {}).pop(source, None)
        dropped[code] = part.rows if part else 0
        if not rows.get(code):
            rows.pop(code, None)
    return dropped


def _keep_only(
    inputs: Inputs, source: int, futures: Collection[str], options: Collection[str]
) -> Counter[str]:
    """Drop a new file's futures and options of other products, and count their rows."""
    record = inputs.new[source]
    dropped = _drop(inputs.rows, source, set(record.products) - {"", *futures})
    dropped.update(_drop(inputs.options, source, set(record.options) - set(options)))
    inputs.new[source] = replace(
        record,
        products=[code for code in record.products if not code or code in futures],
        options=[code for code in record.options if code in options],
    )
    return dropped


def _not_opted_in(settings: Settings, published: list[str], named: list[Input]) -> set[str]:
    """The later built-in products that a workspace with only the original ones passes over.

    A table under [products] opts in to a product. So does a file that the command `named`, if it
    has no other kind of product: such a file can have been named for no other purpose.
    """
    if settings.ingest.built_in_products == "all":
        return set()
    later = {code for code, entry in CATALOGUE.items() if not entry.original}
    later -= {*published, *settings.named_products}
    return later.difference(*(file.products for file in named if later.issuperset(file.products)))


def _wanted_products(
    settings: Settings, published: list[str], inputs: Inputs, readings: list[Reading]
) -> set[str]:
    """The products to take from a file of a whole exchange.

    They are those that are published, named under [products], or in another of the run's files.
    """
    wanted = {*settings.named_products, *published}
    for record, reading in zip(inputs.new, readings, strict=True):
        wanted |= set(() if reading.whole_exchange else [*record.products, *record.options])
    return (wanted or set(inputs.rows)) & settings.all_products.keys()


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
    reader = _FileReader(workspace.store, settings, history, as_of)
    inputs, latest = Inputs(history.records), {record.path: record for record in history.records}
    readings, unchanged, sources = [], [], _sources(workspace, files, unfinished, latest)
    for other in filter(None, (settings.portfolio.exchange_rates_file, settings.stress.file)):
        sources.pop(workspace.label(workspace.home / other), None)

    def add_file(path: str, raw: bytes, options: IngestSettings) -> None:
        if reading := reader.add_file(inputs, path, raw, options):
            readings.append(reading)

    hashes, terms = FileHashes(workspace), _option_terms(settings)
    for path, read in sources.items():
        try:
            digest, content = hashes.of(path, read)
        except UnreadableFile as error:
            inputs.findings.append(unreadable(_short_name(path), error))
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
            log.info("%s was taken in by version %d", _short_name(path), same.version)
    hashes.save()

    paths = {*map(workspace.label, files)}
    named = [
        record
        for record, reading in zip(inputs.new, readings, strict=True)
        if record.path in paths and not reading.whole_exchange
    ]
    withheld = _not_opted_in(settings, history.products, named)
    known = settings.all_products.keys() - withheld
    wanted = _wanted_products(settings, history.products, inputs, readings) - withheld
    selection = [sorted(wanted), sorted(known), settings.ingest.aliases]
    wanted_hash = sha256(json.dumps(selection).encode())
    for record in unchanged:
        if record.passed_over not in (None, wanted_hash):
            options = _options_for(settings.ingest, record.path, record)
            add_file(record.path, sources[record.path](), options)
    for source, reading in enumerate(readings):
        record = inputs.new[source]
        if reading.whole_exchange:
            kept, severity, why = wanted, "info", _NOT_WANTED
        else:
            kept = {*record.products, *record.options} - withheld
            severity, why = "warning", _NOT_OPTED_IN
        dropped = _keep_only(inputs, source, kept, kept)
        inputs.findings += passed_over(_short_name(record.path), +dropped, severity, why)
        if dropped or reading.passed_over:
            inputs.new[source] = replace(inputs.new[source], passed_over=wanted_hash)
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
    reader, inputs = _FileReader(store, settings, history, as_of), Inputs(history.records)
    for record in records:
        raw, options = store.read_raw(record.sha256), IngestSettings(**record.ingest)
        if reader.add_file(inputs, record.path, raw, options):
            futures = [*record.products, *record.refused]
            _keep_only(inputs, len(inputs.new) - 1, futures, record.options)
    return inputs


def accepted(inputs: Inputs, refused: Collection[str], valued: Collection[str]) -> list[Input]:
    """The stored files and the new ones, less the products whose new prices were refused, and
    less the options of the products that were not `valued`."""
    new = [
        replace(
            record,
            products=[code for code in record.products if code not in refused],
            refused=[code for code in record.products if code in refused],
            options=[code for code in record.options if code in valued],
            options_refused=record.options_refused + [c for c in record.options if c not in valued],
        )
        for record in inputs.new
    ]
    return [*inputs.stored, *(record for record in new if record.products or record.options)]
