"""Read long files, in which each row names its contract. CME's settlement file is one."""

from collections import Counter
from dataclasses import replace
from functools import cache
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from riskmodels.arrays import IntArray
from riskmodels.contracts.products import PRODUCTS
from tasks.errors import UnreadableFile
from tasks.ingest.cells.categoricals import distinct_texts
from tasks.ingest.formats.header import column_name
from tasks.ingest.formats.sheet import Sheet
from tasks.ingest.prices.layouts.base import (
    EXTRAS,
    QuotedSeries,
    Quotes,
    SheetContext,
    fits_header,
    rewritten,
    vendor_date_order,
)
from tasks.ingest.prices.layouts.column_names import spellings
from tasks.ingest.prices.layouts.contract_columns import mostly, plain_month
from tasks.ingest.prices.symbols import SeriesName, bare_ranks, month_of, months_of
from tasks.ingest.prices.tickers import EXCHANGE_COLUMNS, at_exchange, exchange_named
from tasks.ingest.prices.vendors import catalogue_entry, cme_exchange, contradicts

NAMING = ("product", "contract", "series", "nearby")
_MONTHS = spellings("contract_month", "delivery_month", "month")


def is_long(sheet: Sheet, context: SheetContext) -> bool:
    """Whether the sheet is long, which means that it has a column that names each row's series.

    If the header has no date column, the first column does not count. There, a word such as
    `Ticker` only labels a wide file's row of tickers.
    """
    naming = {name for role in NAMING for name in context.names_for(role)}
    dated = set(context.names_for("date")) & set(sheet.names)
    return bool(naming & set(sheet.names if dated else sheet.names[1:]))


def _lacks_years(months: pd.Series) -> bool:
    return bool(distinct_texts(months).str.fullmatch(r"\d{0,2}|\D+").all())


def only_prices(sheet: Sheet, context: SheetContext) -> Sheet:
    """In a sheet with a `field` column, keep only the rows of the preferred price field.

    Such a sheet mixes rows of `PX_LAST`, `PX_VOLUME` and so on.
    """
    if (place := sheet.column_number("field")) is None:
        return sheet
    fields = {column_name(text): text for text in distinct_texts(sheet.cells[place])}
    if not (
        price_fields := [fields[name] for name in context.names_for("settle") if name in fields]
    ):
        raise UnreadableFile(
            "The column 'field' names no price, such as PX_SETTLE or PX_LAST, in any row. Export"
            " the file again with settlement or closing prices.",
            sheet.heading.line,
        )
    rows = (sheet.cells[place].map(column_name) == column_name(price_fields[0])).to_numpy()
    return replace(sheet, cells=sheet.cells[rows], lengths=sheet.lengths[rows])


def long_columns(sheet: Sheet, context: SheetContext) -> dict[str, int]:
    """Find the column number of each role that the sheet has."""
    roles = ("date", "settle", *NAMING, *EXTRAS, "unit")
    column_numbers = {role: sheet.column_number(*context.names_for(role)) for role in roles}
    if column_numbers["contract"] is None and not context.entry.columns:
        column_numbers["contract"] = sheet.column_number("month", "maturity")
    year = sheet.column_number(*spellings("contract_year", "delivery_year"))
    month = sheet.column_number(*_MONTHS)
    # A column named `year` may belong to the trade date. It is read as the delivery year only if
    # nothing but a month without a year names the contract.
    only_month = (
        month == column_numbers["contract"]
        and column_numbers["series"] is column_numbers["nearby"] is None
    )
    if month is not None and year is None and only_month and _lacks_years(sheet.cells[month]):
        year = sheet.column_number("year")
    if year is not None:
        column_numbers |= {"year": year, "month": month}
    return {role: place for role, place in column_numbers.items() if place is not None}


def names_contracts(sheet: Sheet, context: SheetContext, column_numbers: dict[str, int]) -> bool:
    """Whether these columns give each row's contract or rank, rather than only its product."""
    if column_numbers.keys() & {"contract", "nearby", "month"}:
        return True

    def only_a_product(text: str) -> bool:
        return context.catalogue.any_name(text).bare

    place = column_numbers.get("series")
    return place is not None and not mostly(sheet.cells[place], only_a_product)


def _combinations(columns: dict[str, pd.Series]) -> tuple[IntArray, list[dict[str, str]]]:
    """Return each row's index among the distinct rows of `columns`, and those distinct rows."""
    first, *others = columns.values()
    row_index = first.array.codes.astype(np.int64)
    for column in others:
        row_index *= len(column.cat.categories)
        row_index += column.array.codes
        # Without a hint, pandas sizes its hash table for far more combinations than a file has.
        row_index = pd.factorize(row_index, size_hint=1024)[0]
    row_index = row_index if others else pd.factorize(row_index)[0]
    example_rows = np.zeros(row_index.max() + 1, dtype=np.int64)
    example_rows[row_index] = np.arange(len(row_index))
    texts = zip(*(column.iloc[example_rows].tolist() for column in columns.values()), strict=True)
    return row_index, [dict(zip(columns, row, strict=True)) for row in texts]


def _by_month(sheet: Sheet) -> bool:
    """Whether the header calls the contract a month, so that 4, 5 and 6 are not nearby ranks."""
    return "contract" not in sheet.names and bool(set(_MONTHS) & set(sheet.names))


class _SeriesResolver:
    """Works out a row's series from its product, contract, series and nearby cells."""

    def __init__(
        self,
        sheet: Sheet,
        context: SheetContext,
        columns: dict[str, pd.Series],
        exchange: str | None,
    ) -> None:
        self._catalogue, self._default = context.catalogue, context.default_name(sheet)
        self._exchange, self._name = exchange, cache(self._catalogue.any_name)
        self._code = cache(self._catalogue.code)
        self._names: dict[tuple[str, str], SeriesName] = {}
        for role in columns.keys() & set(NAMING[1:]) - (
            {"contract"} if "month" in columns else set()
        ):
            texts = distinct_texts(columns[role]).tolist()
            ranks, months = bare_ranks(texts), months_of(texts if role != "nearby" else [])
            if role == "contract" and "1" not in texts and _by_month(sheet):
                ranks = {text: rank for text, rank in ranks.items() if not text.isdigit()}
            for text in texts:
                month = SeriesName(contract=months[text]) if months.get(text) else None
                recognised = self._catalogue.name(text) if role == "series" else None
                name = recognised or ranks.get(text) or month or self._catalogue.any_name(text)
                self._names[role, text] = name

    def _is_another_market(self, code: str, cells: dict[str, str]) -> bool:
        """Whether a row of CME's files has the code of a built-in product, but is not that."""
        entry, symbol = catalogue_entry(self._catalogue.products[code]), cells["product"].upper()
        if entry is None or (entry.original and not symbol.isdigit()):
            return False
        return symbol in (code, *entry.names.get("clearing", ())) and contradicts(
            entry, cells.get("description", "")
        )

    def _product(self, cells: dict[str, str], names: list[SeriesName]) -> str | None:
        """Return the row's product, or None if its cells name two different products."""
        named = [name.product for name in names if name.product]
        known_codes = [code for code in named if code in self._catalogue.products]
        if "product" not in cells:
            return next(iter(known_codes), None) or next(iter(named), self._default.product or "")
        exchange = self._exchange and (exchange_named(cells.get("exchange", "")) or self._exchange)
        code = self._code(cells["product"], file_of=exchange)
        if code and exchange not in ("CBOT", "CME") and self._is_another_market(code, cells):
            return at_exchange(cells["product"], "CME")
        if code is None and exchange and self._code(cells["product"]):
            return at_exchange(cells["product"], exchange)
        if code is None:
            return known_codes[0] if known_codes and "series" in cells else cells["product"]
        differs = code in PRODUCTS and any(
            other in PRODUCTS and other != code for other in known_codes
        )
        return (known_codes[0] if known_codes[0] == f"{code}-SPOT" else None) if differs else code

    def resolve(self, cells: dict[str, str], unit: str) -> QuotedSeries:
        keys = [key for role in NAMING[1:] if (key := (role, cells.get(role, ""))) in self._names]
        names, texts = [self._names[key] for key in keys], [text for _, text in keys]
        if not self._exchange and (exchange := exchange_named(cells.get("exchange", ""))):
            names = [
                self._name(at_exchange(text, exchange)) if name.product else name
                for name, text in zip(names, texts, strict=True)
            ]
            cells = cells | {n: at_exchange(cells[n], exchange) for n in cells.keys() & {"product"}}
        if "month" in cells:
            month, year = (cells[role].removesuffix(".0") for role in ("month", "year"))
            texts.insert(0, f"{year}-{month}" if month.isdigit() else f"{month} {year}")
            names.insert(0, SeriesName(contract=month_of(texts[0])))
        product = self._product(cells, names)
        specific = (name for name in names if not name.bare)
        name = min(specific, key=lambda name: name.contract is None, default=SeriesName())
        text = next(iter(texts), cells.get("product", ""))
        if product is None:
            name, product = SeriesName(), self._code(cells["product"])
            text = f"{cells['product']} {text}"
        elif name.bare and cells.get("expiry") and "contract" not in cells:
            name = SeriesName(nearby=1)  # The row's expiry date will identify the contract.
        labels = (*names, self._name(cells.get("product", "")), self._default)
        vendors = (n.vendor for n in labels if n.vendor and n.product == product)
        name = replace(name, product=product, vendor=next(vendors, None))
        return QuotedSeries(name, text, cells.get("unit", unit))


def read_long(
    sheet: Sheet, context: SheetContext, column_numbers: dict[str, int], exchange: str | None
) -> Quotes:
    """Extract a long sheet's prices. In an `exchange`'s own file, unknown products are skipped."""
    exchange = exchange or ("CME" if "product_symbol" in sheet.names else None)
    columns = {role: sheet.cells[place] for role, place in column_numbers.items()}
    if "contract" in columns:
        columns["contract"] = rewritten(columns["contract"], lambda texts: texts.map(plain_month))
    if (place := sheet.column_number(*EXCHANGE_COLUMNS)) is not None:
        columns["exchange"] = sheet.cells[place]
    if exchange == "CME" and "product" in columns:
        file = next(filter(None, context.paths[1:]), "")
        exchange = cme_exchange(columns["product"].cat.categories, PurePosixPath(file).name)
        if (description := sheet.column("product_description")) is not None:
            columns["description"] = description
    naming = [*NAMING, "year", "month", "unit", "exchange", "description"]
    if not columns.keys() & {"contract", "nearby"}:
        naming.append("expiry")
    resolver = _SeriesResolver(sheet, context, columns, exchange)
    series_index, rows = _combinations({role: columns[role] for role in naming if role in columns})
    unit = " ".join(
        sheet.labels(row)[column_numbers["settle"]]
        for row in range(sheet.heading.header, len(sheet.heading.rows))
    )
    quoted_series = [resolver.resolve(cells, unit) for cells in rows]
    needed = (place for role, place in column_numbers.items() if role not in (*EXTRAS, "unit"))
    cells = pd.DataFrame({r: columns[r] for r in ("date", "settle", *EXTRAS) if r in columns})
    fits = fits_header(sheet, max(needed))
    quotes = Quotes(cells, quoted_series, series_index, fits, date_order=vendor_date_order(sheet))
    if not exchange:
        return quotes
    codes = np.array([series.name.product for series in quoted_series])
    is_known = np.isin(codes, ["", *context.catalogue.products])[series_index]
    return replace(
        quotes,
        cells=cells[is_known],
        series_index=series_index[is_known],
        fits_header=fits[is_known],
        whole_exchange=True,
        passed_over=Counter(codes[series_index[~is_known]].tolist()),
    )
