"""The rows of all the sheets of one price file."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np
import pandas as pd

from expectations.columns import concat_tables
from expectations.findings import Finding
from expectations.runner import run_suite
from riskmodels.contracts.products import Product
from tasks.errors import DataError, UnreadableFile
from tasks.ingest.cells.categoricals import constant_column
from tasks.ingest.exchange_rates import NOT_PRICES, is_exchange_rates
from tasks.ingest.formats.header import ExpectedTable, column_name
from tasks.ingest.formats.sheet import Sheet, read_parts
from tasks.ingest.options.layouts import split_options
from tasks.ingest.options.names import OptionCatalogue
from tasks.ingest.options.prices import OptionReading, read_options
from tasks.ingest.prices.layouts import HEADER_COLUMNS, NoFutures, read_quotes
from tasks.ingest.prices.layouts.base import Quotes, SheetContext
from tasks.ingest.prices.layouts.column_names import KNOWN_COLUMNS, NO_PRICE
from tasks.ingest.prices.layouts.refusals import (
    ENTRY_FOLLOWS,
    entry_to_complete,
    listed,
    not_understood,
)
from tasks.ingest.prices.layouts.wide import date_columns
from tasks.ingest.prices.symbols import Catalogue
from tasks.ingest.prices.typed_rows import typed_rows
from tasks.ingest.prices.weekends import require_trade_dates
from tasks.settings.ingest import IngestSettings
from tasks.settings.options import OptionSettings


@dataclass(frozen=True)
class Reading:
    """What was read from one price file."""

    rows: pd.DataFrame | None
    """None if the file is refused, or has no futures."""
    findings: list[Finding]
    whole_exchange: bool = False
    """Whether the file lists all of an exchange's products, of which few are wanted."""
    passed_over: Counter[str] = field(default_factory=Counter)
    """The number of rows of each product that is not known."""
    inferred_contracts: bool = False
    """Whether it has contracts that a release of store format 1 took for the front month."""
    options: pd.DataFrame | None = None
    """The options' date, product, contract, expiry, type, strike, settle, file and line, if any.

    A `settle` of NaN withdraws a price.
    """


class RefusedFile(DataError):
    def __init__(self, findings: list[Finding]) -> None:
        self.findings = sorted(findings, key=lambda found: found.line or 0)
        super().__init__("\n".join(map(str, self.findings[:20])))


def check_columns(
    name: str,
    sheet: Sheet,
    missing: Sequence[str],
    layouts: Iterable[Sequence[str]],
) -> list[Finding]:
    found = [column for column in dict.fromkeys(sheet.names) if column not in missing]
    return run_suite(
        "file",
        pd.DataFrame(index=sheet.cells.index[:1], columns=found),
        file=name,
        line=sheet.heading.line,
        required=list(missing) or found,
        missing=" or ".join(map(repr, missing)),
        found=", ".join(repr(cell[:40]) for cell in sheet.labels(sheet.heading.header)[:12]),
        layouts=" or ".join(map(",".join, layouts)),
    ).findings


def unreadable(name: str, error: UnreadableFile) -> Finding:
    return Finding("critical", "schema", "refused", None, None, name, error.line, str(error))


def passed_over(name: str, rows: Counter[str], severity: str, why: str) -> list[Finding]:
    codes = ", ".join(repr(code[:40]) for code in sorted(rows)[:8]) + ", ..." * (len(rows) > 8)
    message = (
        f"{rows.total():,} row(s) of {len(rows):,} product(s) are passed over, {why}: {codes}."
    )
    details = json.dumps({"rows": rows.total(), "products": len(rows), "listed": codes})
    finding = Finding(severity, "passed-over", "kept", None, None, name, None, message, details)
    return [finding] if rows else []


class _ReadSheet(NamedTuple):
    label: str
    context: SheetContext
    quotes: Quotes
    rows: pd.DataFrame


class _SheetWithoutPrices(NamedTuple):
    label: str
    context: SheetContext
    sheet: Sheet
    missing: list[str]


def _among_sheets(error: UnreadableFile, tabs: list[str]) -> UnreadableFile:
    """In a workbook of several sheets, the fault may be that the wrong one was read."""
    if len(tabs) < 2:
        return error
    first, entry_mark, entry = str(error).partition(f" {ENTRY_FOLLOWS}")
    choice = (
        f" The file has {len(tabs)} sheets: {listed(tabs)}. To read only some of them, name those"
        " with sheet under [[ingest.files]]."
    )
    return UnreadableFile(first + choice + entry_mark + entry, error.line)


def _no_prices(name: str, others: list[_SheetWithoutPrices], tabs: list[str]) -> list[Finding]:
    """Say why a file gave no prices, from the sheet that is most likely to hold them."""
    if not others:
        sheets = f" Its sheets are {listed(tabs)}." if tabs else ""
        message = f"The file is empty, or has no sheet that the settings name.{sheets}"
        return [unreadable(name, UnreadableFile(message))]
    label, context, sheet, missing = max(others, key=lambda other: len(other.sheet.cells))
    if not missing:
        return check_columns(label, sheet.only(np.zeros(len(sheet.cells), dtype=bool)), [], [])
    return [unreadable(label, _among_sheets(not_understood(sheet, context, missing), tabs))]


def _rival_sheets(read: list[_ReadSheet]) -> Finding | None:
    """Find two sheets of a workbook that give different prices for the same series and days."""
    tabs = [sheet for sheet in read if sheet.context.paths[0]]
    if len(tabs) < 2:
        return None
    key = ["member", "date", "product", "contract", "nearby"]
    rows = concat_tables(
        [
            sheet.rows[[*key[1:], "settle"]].assign(
                member=constant_column(sheet.context.paths[1], sheet.rows.index), tab=n
            )
            for n, sheet in enumerate(tabs)
        ]
    ).dropna(subset=["date", "settle"])
    rows = rows[rows["contract"].notna() | rows["nearby"].notna()]
    first = rows.groupby(key, dropna=False)[["tab", "settle"]].transform("first")
    # A price that is only rounded is no rival.
    differs = (first["tab"] != rows["tab"]) & ~np.isclose(first["settle"], rows["settle"], 5e-4)
    if not (shares := differs.groupby(rows["tab"]).mean()).max() > 0.5:
        return None
    rivals = differs & (rows["tab"] == shares.idxmax())
    earlier, later = tabs[first["tab"][rivals].iloc[0]], tabs[shares.idxmax()]
    message = (
        f"The file has several sheets to choose from: {earlier.context.paths[0]!r} and"
        f" {later.context.paths[0]!r} have different prices of {rows['product'][rivals].iloc[0]}"
        " for the same contracts and days. Name the sheet to read. If they hold different series,"
        " give each sheet an entry with its product or series."
        f" {entry_to_complete(later.context, sheet=None)}"
    )
    return unreadable(later.label, UnreadableFile(message))


def _remarks(read: list[_ReadSheet], others: list[_SheetWithoutPrices]) -> list[Finding]:
    """Report what each sheet's layout assumed or passed over, and the sheets that gave no price."""
    findings = [
        Finding(severity, check, "kept", product, None, sheet.label, line, message)
        for sheet in read
        for severity, check, line, message, product in sheet.quotes.remarks
    ]
    for label, context, sheet, missing in others:
        if (
            missing
            and len(sheet.cells)
            and (set(sheet.names) & KNOWN_COLUMNS or date_columns(sheet, context))
        ):
            message = f"It is passed over, as it has no column {' or '.join(map(repr, missing))}."
            findings.append(
                Finding("warning", "passed-over", "kept", None, None, label, None, message)
            )
    return findings


def _options_of_file(
    name: str, sheets: list[OptionReading], others: Counter[str], has_futures: bool
) -> tuple[pd.DataFrame | None, list[Finding]]:
    """Join the sheets' options, and count the `others`, whose symbols are not read."""
    tables = [sheet.rows for sheet in sheets if sheet.rows is not None]
    findings = [finding for sheet in sheets for finding in sheet.findings]
    why = "as they are options of an unknown symbol, or with no stated future and expiry"
    findings += passed_over(name, others, "info" if tables or has_futures else "warning", why)
    return pd.concat(tables, ignore_index=True) if tables else None, findings


def read_prices(
    name: str,
    raw: bytes,
    products: Mapping[str, Product],
    options: IngestSettings,
    product: str | None = None,
    terms: OptionSettings | None = None,
) -> Reading:
    """Read a file's bytes. `options` holds only this file's entries under [[ingest.files]].

    `product` is used if the file names no product. A sheet with no prices is passed over. A sheet
    that has prices but can't be read refuses the whole file, but options that can't be read only
    give warnings. `terms` has the user's own terms of options.
    """
    catalogue, read, others = Catalogue(products, options.aliases), [], []
    option_catalogue = OptionCatalogue(catalogue, terms or OptionSettings())
    option_sheets: list[OptionReading] = []
    other_options = Counter[str]()
    mapped = {column_name(column) for entry in options.files for column in entry.columns.values()}
    parts, tabs = read_parts(raw, ExpectedTable(HEADER_COLUMNS | mapped)), []
    for part in parts:
        tabs += [part.tab] if part.tab else []
        label, entry = (
            part.label(name),
            options.of_sheet(part.tab or PurePosixPath(part.member).name),
        )
        try:
            if entry is None or (NO_PRICE.fullmatch(part.tab) and not entry.sheet):
                continue
            if isinstance(part.sheet, UnreadableFile):
                raise part.sheet
            if not (product or options.files) and is_exchange_rates(part.sheet, catalogue.code):
                raise NoFutures(NOT_PRICES)
            context = SheetContext(catalogue, entry, [part.tab, part.member, name], product)
            context.require_columns(part.sheet)
            sheet, option_rows = split_options(part.sheet, context, option_catalogue)
            if option_rows:
                other_options += option_rows.passed_over
                option_sheets.append(
                    read_options(label, option_rows, part.sheet, context, options, option_catalogue)
                )
                if not len(sheet.cells):
                    continue
            quotes = read_quotes(sheet, context)
            if isinstance(quotes, list):
                others.append(_SheetWithoutPrices(label, context, sheet, quotes))
                continue
            rows = typed_rows(quotes, sheet, context, options)
            require_trade_dates(rows, products)
        except NoFutures as error:
            if option_sheets:
                continue
            skipped = Finding("warning", "passed-over", "kept", None, None, label, None, str(error))
            return Reading(None, [skipped])
        except UnreadableFile as error:
            if part.tab and not part.member and entry and not entry.sheet:
                error = _among_sheets(error, tabs + [later.tab for later in parts if later.tab])
            return Reading(None, [unreadable(label, error)])
        rows = rows.assign(file=constant_column(label, rows.index))
        read.append(_ReadSheet(label, context, quotes, rows))
    option_prices, of_options = _options_of_file(name, option_sheets, other_options, bool(read))
    if not read and option_sheets:
        whole = all(sheet.whole_exchange for sheet in option_sheets)
        return Reading(None, _remarks([], others) + of_options, whole, options=option_prices)
    if not read:
        return Reading(None, _no_prices(name, others, tabs))
    if rivals := _rival_sheets(read):
        return Reading(None, [rivals])
    unknown = sum((sheet.quotes.passed_over for sheet in read), Counter[str]())
    whole = all(sheet.quotes.whole_exchange for sheet in read)
    findings = _remarks(read, others) + of_options
    findings += passed_over(name, unknown, "info" if whole else "warning", "as none is configured")
    inferred = any(sheet.quotes.inferred_contracts for sheet in read)
    return Reading(
        concat_tables([sheet.rows for sheet in read]),
        findings,
        whole,
        unknown,
        inferred,
        option_prices,
    )
