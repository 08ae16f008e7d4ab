"""Work out which lines of a positions file are options, and which options they are."""

import re
from collections.abc import Mapping
from functools import cache
from math import isclose, nan
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.contracts.options import underlying_months
from riskmodels.contracts.products import MONTH_CODES
from tasks.errors import UnreadableFile
from tasks.ingest.cells.categoricals import map_distinct
from tasks.ingest.cells.dates import is_day_first, parse_dates, possible_dates
from tasks.ingest.cells.fractions import parse_common_fractions
from tasks.ingest.cells.numbers import find_decimal_mark, parse_numbers
from tasks.ingest.options.names import (
    OPTION_EXPIRY_COLUMNS,
    OPTION_WORDS,
    PUT_CALL_COLUMNS,
    TYPE_COLUMNS,
    TYPES,
    OptionCatalogue,
)
from tasks.ingest.options.symbols import LOOKS_LIKE_OPTION, OptionSymbol, option_symbol
from tasks.ingest.position_contracts import agreed_contract, identify_line
from tasks.ingest.prices.symbols import month_of

_STRIKE_HEADER = re.compile(r"strike|strk|exercise_?price")
_PUT_CALL_HEADER = re.compile(r"put.*call|call.*put|^(c_p|p_c|option_type)$")
_NO_OPTION = r"(?i)|-+|0([.,]0*)?|f|fut(ure)?s?|n/?a|#n/a.*|nan|null|none"
_UNDERLYING = ("underlying", "underlying_symbol", "underlyingsymbol", "underlying_contract")
_NAMING = ("product", "contract", "ticker")
_NO_DAY = np.datetime64("NaT", "D")


class _Doubt(Exception):
    """Why a line's option can't be told."""


def _matches(column: pd.Series, pattern: str) -> pd.Series:
    return map_distinct(column, lambda texts: texts.str.fullmatch(pattern, case=False)).astype(bool)


def _gives_types(name: str, column: pd.Series, accounts: pd.Series, has_strikes: bool) -> bool:
    """Whether C and P mean call and put. In a column `type`, they may be client and proprietary."""
    if name not in TYPE_COLUMNS and name not in PUT_CALL_COLUMNS:
        return False
    if has_strikes:
        return True
    letters = column.str.upper()
    varies = letters.isin(["F", ""]).any() or (letters.groupby(accounts).nunique() > 1).any()
    return name in TYPE_COLUMNS and letters.isin(["C", "P", "F", ""]).all() and bool(varies)


def option_cells(cells: pd.DataFrame, others: pd.DataFrame) -> tuple[pd.DataFrame, list[int]]:
    """Collect each line's `type`, `strike`, `contract` and `expiry`, and whether it `is_option`.

    `others` has the columns with no known role. Also returns the numbers of those that were used.
    A type is "?" where two columns disagree.
    """
    found = pd.DataFrame({"type": "", "strike": "", "is_option": False}, cells.index)
    names, used = list(others.columns), []
    strikes = [n for n, name in enumerate(names) if _STRIKE_HEADER.search(name)]
    explicit = any(_PUT_CALL_HEADER.search(n) or n in PUT_CALL_COLUMNS for n in names)
    for n, (name, column) in enumerate(others.items()):
        marked = _matches(column, OPTION_WORDS)
        if n in strikes or _PUT_CALL_HEADER.search(name):
            marked |= ~_matches(column, _NO_OPTION)
        elif not (explicit and name in TYPE_COLUMNS) and _gives_types(
            name, column, cells["account"], bool(strikes)
        ):
            marked |= _matches(column, "[CP]")
        if marked.any():
            kinds = column.str.lower().map(TYPES).where(marked).fillna("")
            differs = (kinds != "") & (found["type"] != "") & (kinds != found["type"])
            found["type"] = found["type"].mask(kinds != "", kinds).mask(differs, "?")
            found["is_option"] |= marked
            used.append(n)
    if strikes:
        found["strike"] = others.iloc[:, min(strikes, key=lambda n: len(names[n]))]
    for role in _NAMING:
        symbols = map_distinct(cells[role], lambda texts: texts.str.contains(LOOKS_LIKE_OPTION))
        found["is_option"] |= symbols.astype(bool)
    for name, column in others.items():
        if name in TYPE_COLUMNS:
            # F beside a strike is a contradiction.
            found.loc[found["is_option"] & _matches(column, r"f|fut(ure)?s?"), "type"] = "?"
    found["contract"], found["expiry"] = cells["contract"], cells["expiry"]
    for n, (name, column) in enumerate(others.items()):
        if name in _UNDERLYING:
            found["contract"] = found["contract"].mask(found["contract"] == "", column)
        elif name in OPTION_EXPIRY_COLUMNS:
            found["expiry"] = column
            used.append(n)
    return found, used


def _strikes(texts: pd.Series, delimiter: str | None, setting: str | None) -> pd.Series:
    """Parse the strikes. One such as 1,250, whose mark is in doubt, is NaN."""
    try:
        numbers = parse_numbers(texts, find_decimal_mark(texts, delimiter, setting))
    except UnreadableFile:
        point, comma = (parse_numbers(texts, mark) for mark in ".,")
        numbers = point.where(point == comma)
    return numbers.fillna(parse_common_fractions(texts)).where(np.isfinite) + 0.0


def _expiries(texts: pd.Series, dates: pd.Series, order: str | None) -> pd.Series:
    """Parse the last trading days. One such as 03/04/2025, whose order is in doubt, is NaT."""
    try:
        return parse_dates(texts, is_day_first(pd.concat([texts, dates]), order))
    except UnreadableFile:
        first, second = (parse_dates(texts, day_first) for day_first in (True, False))
        return first.where(first == second)


def _type(line: Mapping[str, Any], symbols: list[OptionSymbol]) -> str:
    types = {line["type"], *(symbol.type for symbol in symbols)} - {"", None}
    if len(types) > 1 or "?" in types:
        raise _Doubt("its cells disagree on whether it is a call, a put or a future. Correct them")
    if not types:
        raise _Doubt("it has no type. Write C or P in a column type")
    return str(types.pop())


def _strike(line: Mapping[str, Any], symbols: list[OptionSymbol]) -> float:
    strikes = [symbol.strike for symbol in symbols if symbol.strike is not None]
    if not np.isnan(line["number"]):
        strikes.append(line["number"])
    elif not re.fullmatch(_NO_OPTION, line["strike"]):
        raise _Doubt(
            f"its strike {line['strike']!r} is not a number, or has a mark that could be decimal"
            " or for thousands. Write it like 1250.5, or set decimal_mark under [ingest]"
        )
    if not strikes:
        raise _Doubt("it has no strike that is certain. Give the strike in a column strike")
    # A symbol may cut a strike short: 9812 is 98.125.
    figures = f"{abs(strikes[0]):.10f}".replace(".", "").lstrip("0")
    fits = all(figures.startswith(s.digits.lstrip("-0")) for s in symbols if s.digits)
    if not fits or not all(isclose(strike, strikes[0]) for strike in strikes):
        raise _Doubt("its symbol and its strike disagree. Correct one of them")
    return strikes[0]


class _SeriesFinder:
    """Finds the product, future and last trading day that a line's cells name."""

    def __init__(self, catalogue: OptionCatalogue, months: Mapping[str, str | None]) -> None:
        self._catalogue, self._months = catalogue, {**months, "": None}
        self.symbol = cache(lambda text: option_symbol(text, catalogue))
        self.find = cache(self._find)

    def _monthly(self, code: str, month: str) -> tuple[str, np.datetime64]:
        """The future and last trading day of a month's option. A one-digit year gives no day."""
        product, spec = self._catalogue.futures.products[code], self._catalogue.specs[code]
        months = np.array([month.replace("???", "197")], "datetime64[M]")
        future = str(underlying_months(product, months)[0])
        if "?" in month:
            return f"???{future[3:]}", _NO_DAY
        return future, spec.last_trading_days(product, months)[0]

    def _expiring_on(self, code: str, day: np.datetime64) -> str | None:
        """The future of the monthly option whose last trading day this is."""
        months = map(str, day.astype("datetime64[M]") + np.arange(-1, 4))
        found = (self._monthly(code, month) for month in months)
        return next((future for future, expiry in found if expiry == day), None)

    def _find(
        self, texts: tuple[str, ...], exchange: str, expiry_text: str, stated: pd.Timestamp
    ) -> tuple[str, str | None, np.datetime64]:
        cells, symbols = dict(zip(_NAMING, texts, strict=True)), []
        month = self._months[cells["contract"]]
        for role, text in cells.items():
            if symbol := self.symbol(text):
                if symbol.product is None:
                    raise _Doubt(
                        f"{text!r} is not of a known family of options. If it is a plain option"
                        " on the future, list its symbol under [options.products]"
                    )
                # Beside LO, the month in the column `contract` is the option's own.
                if role == "product" and symbol == OptionSymbol(symbol.product, True) and month:
                    symbol, cells["contract"] = symbol._replace(month=month), ""
                symbols.append(symbol)
                cells[role] = symbol.product or ""
        naming = cells | {"expiry": "", "exchange": exchange}
        months = {"": None, cells["contract"]: self._months.get(cells["contract"])}
        code, named = identify_line(naming, months, self._catalogue.futures)
        if code not in self._catalogue.futures.products:
            return code, None, _NO_DAY
        futures = {named} if named else set()
        days: set[np.datetime64] = {
            np.datetime64(possible_dates(s.day)[0], "D") for s in symbols if s.day
        }
        days |= set() if pd.isna(stated) else {np.datetime64(stated.date(), "D")}
        for month in (s.month for s in symbols if s.month and s.monthly):
            future, day = self._monthly(code, month)
            futures.add(future)
            if not days and np.isnat(day) and future != month:
                raise _Doubt("its series is in doubt. Give its last trading day as expiry")
            days = days or ({day} if not np.isnat(day) else set())
        if not days and not all(symbol.monthly for symbol in symbols):
            raise _Doubt("it is not a monthly one. Give its last trading day in a column expiry")
        if len(days) > 1 or any(symbol.product != code for symbol in symbols):
            raise _Doubt("its symbol and its other cells disagree. Correct one of them")
        day = next(iter(days), _NO_DAY)
        # Where futures skip months, options on different futures expire on one day.
        every_month = self._catalogue.futures.products[code].months == MONTH_CODES
        by_day = days and every_month and all(symbol.monthly for symbol in symbols)
        if not futures and by_day and cells["contract"] in ("", code):
            futures = set(filter(None, [self._expiring_on(code, day)]))
        if not (contract := agreed_contract(futures)):
            raise _Doubt(
                "its future is in doubt. Give the future's delivery month in a column contract"
            )
        if pd.isna(stated) and not re.fullmatch(f"{_NO_OPTION}|nat", expiry_text):
            month = None if possible_dates(expiry_text) else month_of(expiry_text)
            if not month or not agreed_contract({month, contract}):
                raise _Doubt(
                    f"its expiry {expiry_text!r} is no date, or could be two. Write its last"
                    " trading day like 2025-11-17"
                )
        return code, contract, day


def identify_options(
    cells: pd.DataFrame,
    months: Mapping[str, str | None],
    catalogue: OptionCatalogue,
    *,
    delimiter: str | None,
    decimal_mark: str | None,
    date_order: str | None,
) -> pd.DataFrame:
    """Return the product, contract, type, strike, expiry and `option_fault` of options' lines.

    `months` has the delivery month of each text in the column `contract`.
    """
    keys = [*_NAMING, "exchange", "expiry", "type", "strike"]
    distinct = cells[keys].drop_duplicates()
    distinct = distinct.assign(
        number=_strikes(distinct["strike"], delimiter, decimal_mark),
        day=_expiries(distinct["expiry"], cells["date"], date_order),
    )
    finder = _SeriesFinder(catalogue, months)

    def identify(line: Mapping[str, Any]) -> tuple[object, ...]:
        texts = tuple(line[role] for role in _NAMING)
        symbols = list(filter(None, map(finder.symbol, texts)))
        try:
            code, contract, day = finder.find(texts, line["exchange"], line["expiry"], line["day"])
            kind, strike = _type(line, symbols), _strike(line, symbols)
        except _Doubt as doubt:
            fault = f"The row is an option, but {doubt}."
            return next(filter(None, texts), ""), None, "", nan, _NO_DAY, fault
        return code, contract, kind, strike, day, ""

    kinds = {"product": "str", "contract": "str", "type": "str", "strike": float}
    kinds |= {"expiry": "datetime64[s]", "option_fault": "str"}
    table = pd.DataFrame(map(identify, distinct.to_dict("records")), columns=list(kinds))
    return table.astype(kinds).take(cells.groupby(keys, sort=False).ngroup()).set_axis(cells.index)
