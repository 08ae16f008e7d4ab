"""Parse the rows of options into settlements. A row that can't be read gives a warning."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from expectations.findings import Finding
from riskmodels.arrays import BoolArray, DateArray, FloatArray, MonthArray
from riskmodels.contracts.listing import as_days, as_months
from riskmodels.contracts.options import underlying_months
from tasks.errors import UnreadableFile
from tasks.ingest.cells.categoricals import constant_column, distinct_texts
from tasks.ingest.cells.dates import is_day_first, parse_dates
from tasks.ingest.cells.fractions import parse_common_fractions, parse_eighths
from tasks.ingest.cells.numbers import find_decimal_mark, is_blank, parse_numbers
from tasks.ingest.formats.sheet import Sheet
from tasks.ingest.options.layouts import OptionRows
from tasks.ingest.options.names import OPTION_EXPIRY_COLUMNS, OptionCatalogue
from tasks.ingest.prices.layouts.base import Quotes, SheetContext
from tasks.ingest.prices.layouts.long import long_columns, only_prices, read_long
from tasks.ingest.prices.layouts.non_price_rows import matching
from tasks.ingest.prices.layouts.notation import with_plain_dates
from tasks.ingest.prices.scaling import find_scaling
from tasks.ingest.prices.typed_rows import complete_names, row_contracts
from tasks.settings.ingest import NotationSettings

COLUMNS = ["date", "product", "contract", "expiry", "type", "strike", "settle", "file", "line"]
_CABINET = r"9999999([.,]0*)?|cab(inet)?"
"""CME's marks for an option that is worth less than a tick."""
_DAYS_OF_GRACE = np.timedelta64(7, "D")
"""A future's stated last trading day may be a little later than its rule says."""


class OptionReading(NamedTuple):
    rows: pd.DataFrame | None
    findings: list[Finding]
    whole_exchange: bool = False


def _quotes(options: OptionRows, context: SheetContext) -> Quotes:
    sheet = only_prices(with_plain_dates(options.sheet, context), context)
    columns = long_columns(sheet, context)
    if "expiry" not in context.entry.columns:
        place = sheet.column_number(*OPTION_EXPIRY_COLUMNS, *context.names_for("expiry"))
        if place is None:
            place = sheet.column_number("maturity_date", "maturity")
        if place is not None and place != columns.get("contract"):
            columns["expiry"] = place
    missing = [role for role in ("date", "settle") if role not in columns]
    if missing or not columns.keys() & {"contract", "series", "month"}:
        raise UnreadableFile(
            f"The file has no column {' or '.join(map(repr, missing or ['contract']))}. Options"
            " need date, product, contract, type, strike and settle, where product and contract"
            " name the future.",
            sheet.heading.line,
        )
    quotes = read_long(sheet, context, columns, None)
    if options.at_exchange:
        return replace(quotes, whole_exchange=True, date_order="month-first")
    return quotes


def _numbers(cells: pd.Series, mark: str, in_cents: BoolArray) -> FloatArray:
    """Parse strikes or premiums. Notes' options count in 64ths, so `1-16` is not read as 32nds."""
    numbers = parse_numbers(cells, mark).to_numpy()
    if np.isnan(numbers).any():
        fractions = np.where(in_cents, parse_eighths(cells), parse_common_fractions(cells))
        numbers = np.where(np.isnan(numbers), fractions, numbers)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _by_rule(
    codes: pd.Series, months: MonthArray, by_option_month: BoolArray, catalogue: OptionCatalogue
) -> tuple[MonthArray, DateArray, DateArray]:
    """Each row's future, its monthly option's last trading day, and the future's."""
    futures = months.copy()
    expiries, ends = (np.full(len(months), "NaT", "datetime64[D]") for _ in range(2))
    for code, places in codes.groupby(codes.to_numpy()).indices.items():
        if (product := catalogue.futures.products.get(code)) is None or product.spot:
            continue
        places = places[~np.isnat(months[places])]
        distinct, index = np.unique(months[places], return_inverse=True)
        regular = underlying_months(product, distinct)[index]
        futures[places] = np.where(by_option_month[places], regular, months[places])
        days = catalogue.specs[code].last_trading_days(product, distinct)[index]
        # A future outside the regular cycle has no monthly option.
        expiries[places] = np.where(futures[places] == regular, days, np.datetime64("NaT", "D"))
        distinct, index = np.unique(futures[places], return_inverse=True)
        ends[places] = product.last_trading_days(distinct)[index]
    return futures, expiries, ends


def _typed(
    options: OptionRows,
    whole: Sheet,
    context: SheetContext,
    notation: NotationSettings,
    catalogue: OptionCatalogue,
) -> pd.DataFrame:
    """Parse the cells. The texts stay beside the values, for the messages."""
    quotes, entry = _quotes(options, context), context.entry
    names, cells = complete_names(quotes, options.sheet, context), quotes.cells
    kept = options.types.index.isin(cells.index)
    types, strikes = options.types[kept], options.strikes[kept]
    expiry_text = cells.get("expiry", constant_column("", cells.index))

    def of_rows(by_series: object) -> np.ndarray:
        return np.asarray(by_series)[quotes.series_index]

    def with_futures(role: str) -> list[pd.Series]:
        """The futures' rows may show the sheet's notation where the options' do not."""
        column = whole.column(*context.names_for(role))
        return [] if column is None or options.at_exchange else [column]

    day_first = is_day_first(
        distinct_texts(cells["date"], expiry_text, *with_futures("date"), *with_futures("expiry")),
        entry.date_order or quotes.date_order or notation.date_order,
    )
    mark = find_decimal_mark(
        distinct_texts(cells["settle"], strikes, *with_futures("settle")),
        whole.delimiter,
        entry.decimal_mark or notation.decimal_mark,
    )
    codes = pd.Series(of_rows([name.product or "" for name in names]), cells.index, dtype="str")
    products = [context.catalogue.products.get(name.product or "") for name in names]
    in_cents = of_rows([bool(p and p.price_scale == 0.01) for p in products])
    strike = _numbers(strikes, mark, in_cents)
    strike *= of_rows([entry.strike_scale_of(name.product or "") for name in names])
    # Strikes lie about the future's price, so they show the unit where premiums can't.
    scaling = find_scaling(quotes, names, pd.Series(strike), options.sheet, context)
    factors = of_rows(scaling.factors)
    ticks = of_rows([catalogue.specs[p.code].tick if p else np.nan for p in products])
    settle = (_numbers(cells["settle"], mark, in_cents) * factors).round(10)
    date, stated = parse_dates(cells["date"], day_first), parse_dates(expiry_text, day_first)
    contracts = pd.Series(row_contracts(quotes, names, date)).astype("str")
    futures, by_rule, ends = _by_rule(
        codes,
        as_months(contracts.mask(contracts == "spot")),
        options.by_option_month[kept],
        catalogue,
    )
    return pd.DataFrame(
        {
            "date": date,
            "product": codes,
            "contract": pd.Series(futures.astype(str), cells.index).mask(np.isnat(futures)),
            "expiry": np.where(stated.isna(), by_rule, as_days(stated)).astype("datetime64[s]"),
            "type": types.astype("str"),
            "strike": (strike * factors).round(10) + 0.0,
            "settle": np.where(matching(cells["settle"], _CABINET), ticks, settle),
            "line": cells.index,
            "fits_header": quotes.fits_header,
            "known": of_rows([product is not None for product in products]),
            "future_ends": ends.astype("datetime64[s]"),
            "unit_fault": of_rows(scaling.faults),
            "expiry_readable": stated.notna() | is_blank(expiry_text, "nan", "nat"),
            "contract_text": of_rows([series.text for series in quotes.quoted_series]),
            "date_text": cells["date"],
            "expiry_text": expiry_text,
            "strike_text": strikes,
            "settle_text": cells["settle"],
        }
    )


def _faults(rows: pd.DataFrame) -> Iterator[tuple[str, pd.Series, str]]:
    """Each kind of fault, with the rows that have it and its message. The first one counts."""
    yield "cells", ~rows["fits_header"], "The row has more or fewer cells than the header."
    yield (
        "product",
        ~rows["known"],
        "{product!r} is not a known product. Give the code of the option's future, such as CL,"
        " or list the symbol under [options.products].",
    )
    yield "date", rows["date"].isna(), "{date_text!r} is not a date. Write it like 2020-04-20."
    yield (
        "contract",
        rows["contract"].isna(),
        "{contract_text!r} is not a futures contract. Give the delivery month of the option's"
        " future, such as 2020-05.",
    )
    yield (
        "type",
        ~rows["type"].isin(["C", "P"]),
        "The row is an option or has a strike, but its type is {type!r}. Write C or P, or leave"
        " the strike of a future empty.",
    )
    yield (
        "strike",
        rows["strike"].isna(),
        "{strike_text!r} is not a strike. Give a number such as 62.5 in a column strike.",
    )
    yield (
        "unit",
        rows["unit_fault"] != "",
        "The strikes are not in the future's unit. {unit_fault} If only the strikes are in"
        " another unit, set strike_scale instead.",
    )
    yield (
        "settle",
        rows["settle"].isna() & ~is_blank(rows["settle_text"]),
        "{settle_text!r} is not a price. Write a decimal number, such as 1.25.",
    )
    yield (
        "expiry",
        ~rows["expiry_readable"],
        "{expiry_text!r} is not a date. Give the option's last trading day, such as 2020-04-16.",
    )
    yield (
        "rule",
        rows["expiry"].isna(),
        "No rule says when the options on {product} {contract} expire. Add a column expiry, or"
        " set expiry under [options.products.{product}].",
    )
    yield (
        "underlying",
        rows["expiry"] > rows["future_ends"] + _DAYS_OF_GRACE,
        "The option expires on {expiry:%Y-%m-%d}, after its future {product} {contract}. Correct"
        " the expiry or the contract.",
    )
    yield (
        "expired",
        rows["expiry"] < rows["date"],
        "The option on {product} {contract} expired on {expiry:%Y-%m-%d}, before this price. If"
        " it is another series, give its last trading day in a column expiry.",
    )


def _not_read(
    label: str, line: int | None, product: str | None, message: str, severity: str = "warning"
) -> Finding:
    return Finding(severity, "option-row", "set aside", product, None, label, line, message)


def read_options(
    label: str,
    options: OptionRows,
    whole: Sheet,
    context: SheetContext,
    notation: NotationSettings,
    catalogue: OptionCatalogue,
) -> OptionReading:
    """Read the `options` of the sheet `whole`. One warning covers a product's like faults."""
    if not len(options.types):
        return OptionReading(None, [], options.at_exchange)
    try:
        rows = _typed(options, whole, context, notation, catalogue)
    except UnreadableFile as error:
        message = f"The {len(options.types):,} row(s) of options are not read. {error}"
        return OptionReading(None, [_not_read(label, error.line, None, message)])
    findings, good = [], pd.Series(True, rows.index)
    for kind, faulty, text in _faults(rows):
        for _, bad in rows[good & faulty].groupby(rows["product"].where(rows["known"], "")):
            first = bad.iloc[0].to_dict()
            message = f"{text.format(**first)} {len(bad):,} such row(s) of options are not read."
            # An exchange goes on listing an option until it is settled.
            severity = "info" if kind == "expired" and options.at_exchange else "warning"
            product = first["product"] if first["known"] else None
            finding = _not_read(label, int(first["line"]), product, message, severity)
            findings.append(replace(finding, details=json.dumps({"fault": kind, "rows": len(bad)})))
        good &= ~faulty
    read = rows[good].assign(file=label)[COLUMNS].reset_index(drop=True)
    return OptionReading(read if len(read) else None, findings, options.at_exchange)
