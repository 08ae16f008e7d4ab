"""Read one price file, and keep only the rows that no earlier version has taken in."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import pandas as pd

from expectations.columns import without_unused_texts
from expectations.findings import Finding
from tasks.errors import error_message
from tasks.ingest.compressed_frame import CompressedFrame
from tasks.ingest.inputs import InputHistory, Inputs, short_name
from tasks.ingest.new_options import plain_option_rows, unchanged_options, with_another_expiry
from tasks.ingest.prices.read import Reading, read_prices
from tasks.log import log
from tasks.settings.ingest import IngestSettings
from tasks.settings.options import OptionSettings
from tasks.settings.schema import Settings
from tasks.store.manifest import Input
from tasks.store.store import Store, sha256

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


def option_terms(settings: Settings) -> dict[str, Any]:
    products = settings.options.products
    return {code: own.model_dump(mode="json", exclude_none=True) for code, own in products.items()}


def _taken_for_front_month(path: str) -> Finding:
    message = (
        "The file names its contracts, but an earlier release read it as the front month. Its"
        " prices are now read under their own contracts. The misread prices are still in the"
        " ledger and in the margins: withdraw them, as docs/upgrading.md describes."
    )
    return Finding("warning", "front-month", "kept", None, None, short_name(path), None, message)


@dataclass(frozen=True)
class FileReader:
    store: Store
    settings: Settings
    history: InputHistory
    as_of: date | None
    _earlier: dict[int, Reading] = field(default_factory=dict)
    """By version: the current file as it was then. Its futures and its options both need that."""

    def _read(
        self, path: str, raw: bytes, options: IngestSettings, terms: OptionSettings
    ) -> Reading:
        return read_prices(short_name(path), raw, self.settings.all_products, options, terms=terms)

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
        log.info("Read %s: %s rows", short_name(record.path), f"{len(rows):,}")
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
        name = short_name(record.path)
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
            options_terms=option_terms(self.settings),
        )
        if rows is not None:
            self._add_futures(inputs, record, rows, reading.inferred_contracts)
        if option_rows is not None and len(option_rows):
            record = self._add_options(inputs, record, option_rows)
        self._earlier.clear()
        inputs.new.append(record)
        inputs.raw[record.sha256] = raw
        return replace(reading, rows=None, options=None)
