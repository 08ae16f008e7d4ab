"""Take the rows of options out of a sheet of prices: in the plain layout, and in CME's two."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from riskmodels.arrays import BoolArray
from riskmodels.contracts.products import MONTH_CODES
from tasks.ingest.cells.categoricals import constant_column, map_distinct
from tasks.ingest.formats.header import column_name
from tasks.ingest.formats.sheet import Sheet
from tasks.ingest.options.names import (
    OPTION_WORDS,
    PUT_CALL_COLUMNS,
    TYPE_COLUMNS,
    TYPES,
    OptionCatalogue,
)
from tasks.ingest.options.symbols import LOOKS_LIKE_OPTION, OptionSymbol, option_symbol
from tasks.ingest.prices.layouts.base import SheetContext, rewritten
from tasks.ingest.prices.layouts.databento import is_databento
from tasks.ingest.prices.layouts.exchanges import exchange_layout
from tasks.ingest.prices.layouts.non_price_rows import STRIKE_COLUMNS, matching
from tasks.ingest.prices.tickers import exchange_named
from tasks.ingest.prices.vendors import CME_GROUP

_CME_REPORT = {"product_symbol", "contract_month", "contract_year", "put_call", "strike"}
_CME_TYPES = {"1": "C", "0": "P", "1.0": "C", "0.0": "P"}
_NOT_ZERO = r".*[1-9].*"


@dataclass(frozen=True)
class OptionRows:
    """A sheet's options, as a plain long sheet whose products are the underlying ones."""

    sheet: Sheet
    types: pd.Series
    """C, P, or the cell's text if it is neither."""
    strikes: pd.Series
    by_option_month: BoolArray
    """Whether a row's month is that of a monthly option, rather than that of its future."""
    at_exchange: bool = False
    passed_over: Counter[str] = field(default_factory=Counter)
    """In an exchange's file, the number of rows of each symbol that is not read."""


def _column(sheet: Sheet, *names: str) -> pd.Series:
    found = sheet.column(*names)
    return constant_column("", sheet.cells.index) if found is None else found


def _types(cells: pd.Series, spelled: dict[str, str] = TYPES) -> pd.Series:
    return rewritten(cells, lambda texts: texts.str.lower().map(spelled).fillna(texts))


def _products(symbols: pd.Series, codes: dict[str, str]) -> pd.Series:
    return rewritten(symbols, lambda texts: texts.str.upper().map(codes).fillna(""))


def _on_another_future(sheet: Sheet, products: pd.Series, catalogue: OptionCatalogue) -> BoolArray:
    """Flag the rows whose underlying, as CME names it, is not the product of their symbol."""
    other = ~matching(_column(sheet, "undlysectyp"), "FUT|")
    rows = pd.DataFrame(
        {
            "id": _column(sheet, "undlyid"),
            "at": _column(sheet, "undlyexch", "exch"),
            "code": products,
        }
    )
    for (name, exchange, code), places in rows.groupby(list(rows), observed=True).indices.items():
        named = code and catalogue.futures.code(name, file_of=exchange_named(exchange) or CME_GROUP)
        other[places] |= bool(named) and named != code
    return other


def _cme_settlements(sheet: Sheet, catalogue: OptionCatalogue) -> OptionRows:
    """Files such as `cme.settle.s.csv`, which state each option's future and last trading day."""
    symbols, future = _column(sheet, "sym"), _column(sheet, "undlymmy")
    stated = ~matching(future, "")
    products = _products(symbols, {**catalogue.others, **catalogue.monthly})
    is_monthly = ~matching(_products(symbols, dict(catalogue.monthly)), "")
    is_monthly &= matching(_column(sheet, "mmy"), r"\d{6}")
    taken = ~matching(products, "") & matching(_column(sheet, "sectyp"), "OOF|")
    taken &= is_monthly | (stated & ~matching(_column(sheet, "lasttrddt"), ""))
    taken &= ~_on_another_future(sheet, products, catalogue)
    months = future.astype("str").where(stated, _column(sheet, "mmy").astype("str"))
    plain = sheet.rearranged(
        {
            "date": sheet.column("bizdt"),
            "product": products,
            "contract_month": months.astype("category"),
            "settle": sheet.column("settleprice"),
            "expiry": sheet.column("lasttrddt"),
        }
    )
    types = _types(_column(sheet, "putcall"), TYPES | _CME_TYPES)
    skipped = Counter(symbols[~taken].tolist())
    strikes = _column(sheet, "strkpx")
    return OptionRows(
        plain.only(taken), types[taken], strikes[taken], ~stated[taken], True, skipped
    )


def _cme_report(sheet: Sheet, catalogue: OptionCatalogue) -> OptionRows:
    """Files such as `nymex_option.csv`. With no future or expiry, only monthly options are read."""
    symbols = _column(sheet, "product_symbol")
    products = _products(symbols, dict(catalogue.monthly))
    taken = ~matching(products, "") & ~matching(_column(sheet, "contract_day"), _NOT_ZERO)
    plain = sheet.rearranged(
        {
            "date": sheet.column("tradedate", "trade_date", "date"),
            "product": products,
            **{name: sheet.column(name) for name in ("contract_month", "contract_year", "settle")},
        }
    )
    return OptionRows(
        plain.only(taken),
        _types(_column(sheet, "put_call"))[taken],
        _column(sheet, "strike")[taken],
        np.ones(taken.sum(), dtype=bool),
        True,
        Counter(symbols[~taken].tolist()),
    )


def _naming_columns(sheet: Sheet, context: SheetContext) -> list[int]:
    names = {name for role in ("product", "series") for name in context.names_for(role)}
    return [n for n, name in enumerate(sheet.names) if name in names]


def _ticker(symbol: OptionSymbol) -> str:
    """The product with the option's month, such as `CL M2020` for LOM20."""
    year, _, month = (symbol.month or "").lstrip("?").partition("-")
    return f"{symbol.product} {MONTH_CODES[int(month) - 1]}{year}" if month else str(symbol.product)


def _plain(
    sheet: Sheet,
    types: int | None,
    strikes: int | None,
    context: SheetContext,
    catalogue: OptionCatalogue,
) -> OptionRows:
    """A product's cell may hold its options' symbol, such as LO. The month is then the option's."""
    by_symbol = np.zeros(len(sheet.cells), dtype=bool)
    blank = constant_column("", sheet.cells.index)
    kinds, levels = (
        blank if types is None else _types(sheet.cells[types]),
        blank if strikes is None else sheet.cells[strikes],
    )
    for place in (types, strikes):
        # Neither column may be taken for one that names contracts.
        sheet = sheet if place is None else sheet.with_column(place, blank)
    unknown = pd.Series("", sheet.cells.index)
    places = _naming_columns(sheet, context)
    for place in places:
        cells = sheet.cells[place].astype("str")
        symbols = {t: s for t in cells.unique() if (s := option_symbol(t, catalogue))}
        tickers = {t: _ticker(s) for t, s in symbols.items() if s.product and s.monthly}
        by_symbol |= cells.isin(tickers).to_numpy()
        unknown = unknown.mask(cells.isin([t for t, s in symbols.items() if not s.product]), cells)
        renamed = cells.map({text: tickers.get(text, text) for text in cells.unique()})
        sheet = sheet.with_column(place, renamed.astype("str").astype("category"))
    for place in places if (unknown != "").any() else ():
        # An option of an unknown family is not the plain one, whatever the other cells say.
        cells = sheet.cells[place].astype("str").mask(unknown != "", "? " + unknown)
        sheet = sheet.with_column(place, cells.astype("category"))
    return OptionRows(sheet, kinds, levels, by_symbol)


def _is_type(column: pd.Series) -> BoolArray:
    return np.array(map_distinct(column, lambda texts: texts.str.lower().isin(TYPES)), dtype=bool)


def _marked_rows(
    sheet: Sheet, context: SheetContext
) -> tuple[BoolArray, int | None, int | None] | None:
    """Flag a plain sheet's options, and find its columns of types and strikes.

    With no column of strikes, C and P in a column `type` may mean "close" and "preliminary".
    """
    named = {str(role): column_name(name) for role, name in context.entry.columns.items()}
    strikes = sheet.column_number(*([named["strike"]] if "strike" in named else STRIKE_COLUMNS))
    names = [named["type"]] if "type" in named else [*PUT_CALL_COLUMNS, *TYPE_COLUMNS]
    places = [n for name in names for n, found in enumerate(sheet.names) if found == name]
    rows, types = np.zeros(len(sheet.cells), dtype=bool), None
    has_put_call = any(sheet.names[n] in PUT_CALL_COLUMNS for n in places)
    for n in places:
        words, letters = matching(sheet.cells[n], OPTION_WORDS), _is_type(sheet.cells[n])
        explicit = sheet.names[n] not in TYPE_COLUMNS or "type" in named
        if (
            types is None
            and (explicit or (strikes is not None and not has_put_call))
            and letters.any()
        ):
            rows, types = rows | letters, n
        rows |= words
        if strikes is not None:
            # A call spread may have a strike of 0.
            rows |= matching(sheet.cells[n], r".*\b(call|put)s?\b.*")
    if strikes is not None and (rows.any() or "strike" in named):
        rows |= matching(sheet.cells[strikes], _NOT_ZERO)
    for n in () if is_databento(sheet) else _naming_columns(sheet, context):
        if sheet.cells[n].cat.categories.str.contains(LOOKS_LIKE_OPTION).any():
            rows |= matching(sheet.cells[n], f".*(?:{LOOKS_LIKE_OPTION}).*")
    if not rows.any():
        return None
    return rows, next(iter(places), None) if types is None else types, strikes


def split_options(
    sheet: Sheet, context: SheetContext, catalogue: OptionCatalogue
) -> tuple[Sheet, OptionRows | None]:
    """Return the sheet without its options, and the options if it has any."""
    if not context.entry.columns and (layout := exchange_layout(sheet)):
        if layout.exchange != "CME":
            return sheet, None
        kind = _column(sheet, "sectyp")
        rows = matching(kind, "OO[FC]|OPT")
        rows |= matching(kind, "") & matching(_column(sheet, "strkpx"), _NOT_ZERO)
        if not rows.any():
            return sheet, None
        return sheet.only(~rows), _cme_settlements(sheet.only(rows), catalogue)
    if (marked := _marked_rows(sheet, context)) is None:
        return sheet, None
    rows, types, strikes = marked
    if set(sheet.names) >= _CME_REPORT and not context.entry.columns:
        return sheet.only(~rows), _cme_report(sheet.only(rows), catalogue)
    options = _plain(sheet.only(rows), types, strikes, context, catalogue)
    return sheet.only(~rows), options
