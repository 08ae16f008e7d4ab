"""Parse a sheet's quotes into typed rows, with the flags that the `rows` suite checks."""

from dataclasses import replace

import numpy as np
import pandas as pd

from expectations.columns import constant, contract_column, map_columns
from riskmodels.arrays import IntArray
from riskmodels.contracts.catalogue import CATALOGUE
from riskmodels.contracts.listing import as_days, as_months
from riskmodels.contracts.products import Product
from tasks.errors import UnreadableFile
from tasks.ingest.cells.categoricals import (
    categorical_from_codes,
    constant_column,
    distinct_texts,
    map_distinct,
    pick,
    text_where,
)
from tasks.ingest.cells.dates import is_day_first, parse_dates
from tasks.ingest.cells.fractions import parse_32nds, parse_common_fractions, parse_eighths
from tasks.ingest.cells.numbers import (
    find_decimal_mark,
    is_blank,
    parse_counts,
    parse_numbers,
)
from tasks.ingest.formats.sheet import Sheet
from tasks.ingest.prices.layouts.base import EXTRAS, Quotes, SheetContext
from tasks.ingest.prices.scaling import find_scaling
from tasks.ingest.prices.symbols import SeriesName, file_stem
from tasks.ingest.prices.vendors import catalogue_entry
from tasks.settings.ingest import NotationSettings

_MONTHS_OF_GRACE = 2


def complete_names(quotes: Quotes, sheet: Sheet, context: SheetContext) -> list[SeriesName]:
    """Complete each series' name with the product from the settings, or the contract `spot`.

    Refuses a sheet whose product or series is not named anywhere.
    """
    catalogue, names = context.catalogue, [series.name for series in quotes.quoted_series]
    if not quotes.whole_exchange:
        for choices in filter(None, map(catalogue.choices, quotes.passed_over)):
            raise UnreadableFile(choices, sheet.heading.line)
    if configured := context.entry.product:
        if len(codes := sorted({name.product for name in names if name.product})) > 1:
            raise UnreadableFile(
                f"The file has several products ({', '.join(codes[:5])}), but its"
                " [[ingest.files]] entry gives one product. Remove product from that entry, and"
                " map the file's names to product codes under [ingest.aliases].",
                sheet.heading.line,
            )
        names = [replace(name, product=catalogue.code(configured) or configured) for name in names]
    first, only_series = names[0], len(names) == 1
    futures = first.product in catalogue.products and not _is_spot(first, context)
    unranked = quotes.by_column and only_series and first.bare and futures
    if unranked or all(name.product is None for name in names):
        for choices in filter(None, map(catalogue.choices, map(file_stem, context.paths))):
            raise UnreadableFile(choices, sheet.heading.line)
        what = f"which series of {first.product}" if unranked else "what product"
        raise UnreadableFile(
            f"Neither the file nor its name says {what} this is. Rename the file like CLK20.csv"
            " or CL1.csv, or under [[ingest.files]] give its product, or its series such as"
            ' "CL01" or "CL-SPOT".',
            sheet.heading.line,
        )
    return [
        SeriesName(name.product, "spot")
        if _is_spot(name, context) and (name.bare or only_series)
        else name
        for name in names
    ]


def _is_spot(name: SeriesName, context: SheetContext) -> bool:
    product = context.catalogue.products.get(name.product or "")
    return bool(product and product.spot)


def _fractions(cells: pd.Series, product: Product | None) -> pd.Series:
    """Parse prices in the product's own fractions: `110-4` has eighths for corn, 32nds for a note.

    A product of the user's own has 32nds if it is quoted in points, or has a note's code.
    """
    if product is None or product.price_scale == 0.01:
        return parse_eighths(cells)
    entry = catalogue_entry(product)
    namesake = CATALOGUE.get(product.code)
    if (namesake and namesake.in_32nds) or (not entry and product.unit == "point"):
        return parse_32nds(cells, (entry and entry.tick) or 1 / 256)
    return parse_common_fractions(cells)


def _prices(
    cells: pd.Series,
    mark: str,
    names: list[SeriesName],
    series_index: IntArray,
    context: SheetContext,
) -> pd.Series:
    """Parse the prices, whether they have decimals or fractions."""
    settle = parse_numbers(cells, mark)
    if len(rest := np.flatnonzero(settle.isna())):
        codes = np.array([name.product or "" for name in names])[series_index[rest]]
        for code, texts in cells.iloc[rest].astype("str").groupby(codes):
            settle[texts.index] = _fractions(texts, context.catalogue.products.get(code))
    return settle


def row_contracts(quotes: Quotes, names: list[SeriesName], anchors: pd.Series) -> pd.Categorical:
    """Return each row's delivery month, which is missing for a row that is given by nearby.

    A one-digit year becomes the first matching year in which the month is not past on the row's
    `anchors` date, with two months' grace. So `K0` in April 2020 is 2020-05, and in August 2020 it
    is 2030-05.
    """
    texts = pd.Series([name.contract or None for name in names], dtype="str")
    months = as_months(texts.str.replace("???", "197"))
    if not (one_digit := texts.str.startswith("?").to_numpy()).any():
        return contract_column(months).take(quotes.series_index)
    months, needs_decade = months.take(quotes.series_index), one_digit[quotes.series_index]
    if quotes.by_column:
        anchors = anchors.groupby(quotes.series_index).transform("min")
    earliest = as_days(anchors)[needs_decade].astype("datetime64[M]") - _MONTHS_OF_GRACE
    dated = earliest + (months[needs_decade] - earliest).astype(np.int64) % 120
    # A row with no date keeps a placeholder decade, so that only its date is reported.
    months[needs_decade] = np.where(np.isnat(earliest), months[needs_decade], dated)
    return contract_column(months)


def _sort_by_product(quotes: Quotes, names: list[SeriesName]) -> Quotes:
    """Sort the rows by product. The checks need that order, and sorting few columns is cheaper."""
    _, numbers = np.unique([name.product or "" for name in names], return_inverse=True)
    if not numbers.any():
        return quotes
    product = pick(numbers.astype(np.min_scalar_type(numbers.max())), quotes.series_index)
    order = np.argsort(product, kind="stable")
    by_row = {name: getattr(quotes, name) for name in ("cells", "series_index", "fits_header")}
    return replace(quotes, **map_columns(lambda column: column.take(order), by_row))


def typed_rows(
    quotes: Quotes, sheet: Sheet, context: SheetContext, settings: NotationSettings
) -> pd.DataFrame:
    """Parse a sheet's dates, prices and counts, and return one row for each price.

    A cell that can't be parsed does not raise. It becomes missing, and its text is kept in a
    `_text` column for the check that reports it.
    """
    names, entry = complete_names(quotes, sheet, context), context.entry
    quotes = _sort_by_product(quotes, names)
    series_index, lines = quotes.series_index, quotes.cells.index
    cells = {name: constant_column("", pd.RangeIndex(len(lines))) for name in EXTRAS} | dict(
        quotes.cells.reset_index(drop=True).items()
    )
    date_columns = (quotes.cells[name] for name in ("date", "expiry") if name in quotes.cells)
    day_first = is_day_first(
        distinct_texts(*date_columns), entry.date_order or quotes.date_order or settings.date_order
    )
    mark = find_decimal_mark(
        distinct_texts(quotes.cells["settle"]),
        sheet.delimiter,
        entry.decimal_mark or settings.decimal_mark,
    )
    date, index = parse_dates(cells["date"], day_first), cells["date"].index
    # A column that the file lacks takes no memory.
    no_date, no_number = constant(np.datetime64("NaT", "s"), index), constant(np.nan, index)
    expiry = parse_dates(cells["expiry"], day_first) if "expiry" in quotes.cells else no_date
    settle = _prices(cells["settle"], mark, names, series_index, context)
    scaling = find_scaling(quotes, names, settle, sheet, context)
    if set(scaling.factors) - {1.0}:
        settle = (settle * np.array(scaling.factors)[series_index]).round(10)
    blank = is_blank(cells["settle"], *["nan"] * quotes.by_column)
    counts = {
        name: parse_counts(cells[name], mark) if name in quotes.cells else no_number
        for name in ("volume", "open_interest")
    }
    contract = row_contracts(
        quotes, names, expiry.fillna(date) if "expiry" in quotes.cells else date
    )
    nearby, ranks = no_number, np.array([name.nearby or np.nan for name in names])
    if not np.isnan(ranks).all():
        nearby = pd.Series(ranks.take(series_index), copy=False)
    # A row of an unknown product is reported for that alone, even if it also names no contract.
    unknown = [bool(n.product) and n.product not in context.catalogue.products for n in names]
    choices = {
        code: f"{context.catalogue.choices(code)} ".lstrip()
        for code in {name.product or "" for name in names} - context.catalogue.products.keys()
    }
    expiry_readable = expiry.notna() | is_blank(cells["expiry"], "nan", "nat")
    rows = pd.DataFrame(
        {
            "line": lines,
            "date": date,
            "product": categorical_from_codes(series_index, [name.product or "" for name in names]),
            "contract": contract,
            "nearby": nearby,
            "settle": settle,
            "expiry": expiry,
            **counts,
            "settle_blank": blank,
            "simulated": map_distinct(cells["simulated"], lambda text: text.str.lower() == "true"),
            "fits_header": quotes.fits_header,
            "names_contract": ~contract.isna()
            | nearby.notna()
            | pick(np.array(unknown), series_index),
            "expiry_readable": expiry_readable,
            "counts_readable": np.all(
                [n.notna() | is_blank(cells[c], "nan") for c, n in counts.items()], axis=0
            ),
            "contract_text": categorical_from_codes(
                series_index, [series.text for series in quotes.quoted_series]
            ),
            "choices": categorical_from_codes(
                series_index, [choices.get(name.product or "", "") for name in names]
            ),
            "conversion": categorical_from_codes(series_index, scaling.conversions),
            "unit_fault": categorical_from_codes(series_index, scaling.faults),
            "date_text": text_where(cells["date"], date.isna()),
            "settle_text": text_where(cells["settle"], ~np.isfinite(settle)),
            "expiry_text": text_where(cells["expiry"], ~expiry_readable),
        },
        copy=False,
    )
    return rows[~(blank & date.isna())] if quotes.by_column else rows
