"""The layouts of price files: which cells hold prices, and which contract each belongs to.

In a long file each row names its contract. In a wide file each column is one series. The files of
some exchanges and vendors are first rewritten as plain long files.
"""

from dataclasses import replace

from tasks.errors import UnreadableFile
from tasks.ingest.formats.sheet import Sheet
from tasks.ingest.prices.layouts.base import Quotes, Remark, SheetContext
from tasks.ingest.prices.layouts.column_names import KNOWN_COLUMNS
from tasks.ingest.prices.layouts.contract_columns import contract_columns
from tasks.ingest.prices.layouts.databento import is_databento, plain_bars
from tasks.ingest.prices.layouts.exchanges import EXCHANGE_COLUMNS, SHFE_SUMMARIES, exchange_layout
from tasks.ingest.prices.layouts.front_month import (
    require_no_ranks_as_contracts,
    with_named_contract,
)
from tasks.ingest.prices.layouts.investing import is_translated, with_plain_numbers
from tasks.ingest.prices.layouts.long import (
    is_long,
    long_columns,
    names_contracts,
    only_prices,
    read_long,
)
from tasks.ingest.prices.layouts.non_price_rows import without_lone_dates, without_options
from tasks.ingest.prices.layouts.notation import with_plain_dates
from tasks.ingest.prices.layouts.pysystemtrade import (
    is_pysystemtrade,
    plain_prices,
    with_instrument,
)
from tasks.ingest.prices.layouts.quantiacs import is_quantiacs, with_marked_contracts
from tasks.ingest.prices.layouts.refusals import require_daily, require_product
from tasks.ingest.prices.layouts.wide import (
    date_columns,
    is_one_unranked_series,
    price_blocks,
    read_wide,
)

HEADER_COLUMNS = KNOWN_COLUMNS | EXCHANGE_COLUMNS
"""The column names that tell a price file's header from a title."""


class NoFutures(UnreadableFile):
    """Every row of a file was passed over, as in an exchange's file of options."""


def _with_found_columns(
    sheet: Sheet, context: SheetContext, known: dict[str, int]
) -> dict[str, int]:
    """Add to the `known` columns any that hold contracts under an unknown name."""
    if context.entry.series or names_contracts(sheet, context, known):
        return known
    found = contract_columns(sheet, context, known)
    kept = {role: n for role, n in known.items() if n not in found.values()}
    if "series" in found and "series" in kept:
        kept.setdefault("product", kept["series"])
    return kept | found


def _long(
    sheet: Sheet,
    context: SheetContext,
    columns: dict[str, int],
    remarks: list[Remark],
    exchange: str | None = None,
) -> Quotes | list[str]:
    if missing := [role for role in ("date", "settle") if role not in columns]:
        return missing
    sheet = without_lone_dates(sheet, columns["date"], remarks, is_long=True)
    if not len(sheet.cells):
        return []
    quotes = read_long(only_prices(sheet, context), context, columns, exchange)
    require_daily(quotes, sheet)
    return quotes


def _inferred(quotes: Quotes | list[str]) -> Quotes | list[str]:
    return quotes if isinstance(quotes, list) else replace(quotes, inferred_contracts=True)


def _wide(sheet: Sheet, context: SheetContext, remarks: list[Remark]) -> Quotes | list[str]:
    if not (dates := date_columns(sheet, context)):
        return ["date"]
    sheet = without_lone_dates(sheet, dates[0], remarks, is_long=False)
    if not len(sheet.cells):
        return []
    blocks = price_blocks(sheet, context, dates)
    if not is_quantiacs(sheet) and is_one_unranked_series(sheet, context, blocks):
        [block] = blocks
        known = {role: block.column_number(role) for role in block.fields if role != "unused"}
        known["date"] = block.date
        if (columns := _with_found_columns(sheet, context, known)) != known:
            if name := context.catalogue.name(block.label):
                context = replace(context, product=name.product)
            elif block.label:
                return ["settle"]
            return _inferred(_long(sheet, context, columns, remarks))
    if not (quotes := read_wide(sheet, context, blocks)):
        return ["settle"]
    require_daily(quotes, sheet)
    if is_quantiacs(sheet):
        product = context.catalogue.products.get(quotes.quoted_series[0].name.product or "")
        return with_marked_contracts(quotes, sheet, product)
    return with_named_contract(quotes, sheet, context)


def _in_any_layout(
    sheet: Sheet, context: SheetContext, remarks: list[Remark]
) -> Quotes | list[str]:
    # Columns that the user has named are read as they are.
    if not context.entry.columns and (layout := exchange_layout(sheet)):
        plain = with_plain_dates(layout.plain(sheet, context, remarks), context)
        quotes = _long(plain, context, long_columns(plain, context), remarks, layout.exchange)
        return quotes if isinstance(quotes, list) else replace(quotes, date_order=layout.date_order)
    sheet = with_plain_numbers(with_plain_dates(sheet, context), context)
    if is_databento(sheet):
        sheet = plain_bars(sheet, context, remarks)
    elif is_pysystemtrade(sheet) and not context.entry.columns:
        context = with_instrument(context)
        if not (dates := date_columns(sheet, context)):
            return ["date"]
        plain = plain_prices(sheet, dates[0], remarks)
        return _inferred(_long(plain, context, long_columns(plain, context), remarks))
    sheet = without_options(sheet, remarks)
    if not is_long(sheet, context):
        return _wide(sheet, context, remarks)
    columns = long_columns(sheet, context)
    if "date" in columns:
        columns = _with_found_columns(sheet, context, columns)
    return _long(sheet, context, columns, remarks)


def read_quotes(sheet: Sheet, context: SheetContext) -> Quotes | list[str]:
    """Extract a sheet's prices in whichever layout it has.

    For a sheet with no prices, returns the names of the columns that it lacks. The list is empty if
    the sheet only lacks rows.
    """
    if context.paths[0] in SHFE_SUMMARIES:
        return []
    remarks: list[Remark] = []
    quotes = _in_any_layout(sheet, context, remarks)
    if isinstance(quotes, list):
        if remarks and not quotes and not any(context.paths[:2]):
            reasons = " ".join(remark.message for remark in remarks)
            raise NoFutures(f"The file has no price of a future. {reasons}", remarks[0].line)
        return quotes
    require_product(quotes, sheet, context)
    require_no_ranks_as_contracts(quotes, sheet, context)
    # Investing.com writes the day before the month in every language but American English.
    order = quotes.date_order or ("day-first" if is_translated(sheet) else None)
    return replace(quotes, date_order=order, remarks=[*remarks, *quotes.remarks])
