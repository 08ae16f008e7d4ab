"""Read a file of daily exchange rates: the ECB's, or a plain one that says which way it is quoted.

Every layout becomes `date`, `base`, `currency` and `rate`: the units of `currency` for one `base`.
"""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from tasks.errors import UnreadableFile
from tasks.ingest.cells.dates import is_day_first, parse_dates
from tasks.ingest.cells.numbers import find_decimal_mark, is_blank, parse_numbers
from tasks.ingest.formats.sheet import Sheet, read_sheet
from tasks.settings.ingest import IngestSettings

KEY = ["date", "base", "currency"]
_CODES = (
    "AED ARS AUD BGN BHD BRL CAD CHF CLP CNH CNY COP CYP CZK DKK EEK EGP EUR GBP HKD HRK HUF IDR"
    " ILS INR ISK JPY KES KRW KWD KZT LTL LVL MAD MTL MXN MYR NGN NOK NZD OMR PEN PHP PKR PLN QAR"
    " ROL RON RUB SAR SEK SGD SIT SKK THB TRL TRY TWD UAH USD VND ZAR"
)
CURRENCIES = frozenset(_CODES.split())
"""These codes tell a column of rates from any other. A long file may have any code."""
_DATES = ("date", "observation_date", "day", "time_period", "as_of")
_RATES = ("rate", "exchange_rate", "fx_rate", "obs_value", "value", "close")
_BASES = ("base", "base_currency", "from", "from_currency", "currency_denom")
_QUOTED = ("quote", "quote_currency", "to", "to_currency", "currency")
_PAIRS = ("pair", "currency_pair")
_COLUMNS = {*_DATES, *_RATES, *_BASES, *_QUOTED, *_PAIRS, *map(str.lower, CURRENCIES)}
_LAYOUTS = (
    "Use the ECB's file as downloaded, or the columns date,base,currency,rate, in which"
    " 2024-03-01,EUR,USD,1.08 means that 1 EUR costs 1.08 USD."
)
NOT_PRICES = (
    "The file has exchange rates, not futures prices, so it is passed over. To use the rates, name"
    " it as exchange_rates_file under [portfolio] in marginflow.toml."
)
_PER_EURO = {
    "USD": (0.8, 1.7),
    "GBP": (0.55, 1.0),
    "JPY": (80, 260),
    "CHF": (0.7, 1.7),
    "CAD": (1.15, 1.9),
    "AUD": (1.1, 2.2),
    "CNY": (6, 12),
    "SEK": (8, 13),
    "NOK": (7, 14),
    "DKK": (7.3, 7.6),
    "HKD": (6, 13),
    "INR": (40, 140),
    "EUR": (1, 1),
}
"""A range around all that the euro has cost since 1999. It only serves to spot an inverted rate."""
JUMP = 0.25
"""A larger log move from one rate to the next warns. The franc's of 2015-01-15 was 0.16."""


def parse_pair(label: str) -> tuple[str, str] | None:
    """The base and the quoted currency of `EURUSD`, `EUR/USD` or `USD per EUR`."""
    if match := re.fullmatch(r"([A-Z]{3})[ _]PER[ _]([A-Z]{3})", label.upper()):
        return match[2], match[1]
    match = re.fullmatch(r"([A-Z]{3}) ?[/_.-]? ?([A-Z]{3})(=X)?", label.upper())
    return (match[1], match[2]) if match and {match[1], match[2]} & CURRENCIES else None


def _wide_columns(sheet: Sheet) -> dict[int, tuple[str | None, str]]:
    """Each column of rates, with its base (None if the header has only a currency) and currency."""
    columns: dict[int, tuple[str | None, str]] = {}
    for place, label in enumerate(sheet.labels(sheet.heading.header)):
        if re.fullmatch("[A-Z]{3}", label.upper()) and label.lower() not in _DATES:
            columns[place] = None, label.upper()
        elif pair := parse_pair(label):
            columns[place] = pair
    return columns


def _base_of_bare_codes(sheet: Sheet, currencies: set[str]) -> pd.Series | str:
    """The ECB's file names no base. It has every main currency but the euro."""
    if (bases := sheet.column(*_BASES)) is not None:
        return bases.astype("str").str.upper()
    if {"USD", "JPY", "GBP", "CHF"} <= currencies and "EUR" not in currencies:
        return "EUR"
    example = min(currencies - {"EUR"}, default="USD")
    raise UnreadableFile(
        f"The file does not say which way its rates are quoted. Name each column for its pair, such"
        f" as 'EUR/{example}' for the {example} that 1 EUR costs. {_LAYOUTS}",
        sheet.heading.line,
    )


def _texts(sheet: Sheet) -> pd.DataFrame:
    """The `KEY` and `rate` of each quote as text, by line."""
    days, rates = sheet.column(*_DATES), sheet.column(*_RATES)
    days = (sheet.cells[0] if days is None else days).astype("str")
    bases, quoted, pairs = (sheet.column(*names) for names in (_BASES, _QUOTED, _PAIRS))
    if rates is not None and pairs is not None:
        named = {text: parse_pair(text) or (text, "") for text in pairs.unique()}
        bases, quoted = (pairs.astype("str").map({t: named[t][n] for t in named}) for n in (0, 1))
    if rates is not None and bases is not None and quoted is not None:
        codes = {"base": bases.astype("str").str.upper()}
        codes["currency"] = quoted.astype("str").str.upper()
        return pd.DataFrame({"date": days, **codes, "rate": rates.astype("str")})
    if not (columns := _wide_columns(sheet)):
        raise UnreadableFile(
            f"The columns do not say which currency is quoted in which. {_LAYOUTS}",
            sheet.heading.line,
        )
    bare = {currency for base, currency in columns.values() if base is None}
    common = _base_of_bare_codes(sheet, bare) if bare else ""
    pieces = [
        pd.DataFrame({"date": days, "base": base or common, "currency": currency}).assign(
            rate=sheet.cells[place].astype("str")
        )
        for place, (base, currency) in columns.items()
    ]
    return pd.concat(pieces).sort_index(kind="stable")


def _refuse_first(rows: pd.DataFrame, faulty: pd.Series | np.ndarray, message: str) -> None:
    if len(found := rows[np.asarray(faulty)]):
        raise UnreadableFile(message.format(**found.iloc[0].to_dict()), int(found["line"].iloc[0]))


def _typed(sheet: Sheet, settings: IngestSettings) -> pd.DataFrame:
    texts = _texts(sheet)
    texts = texts[~is_blank(texts["rate"], "nan").to_numpy(bool)]
    if texts.empty:
        raise UnreadableFile("The file has no rates.", sheet.heading.line)
    day_first = is_day_first(texts["date"], settings.date_order)
    mark = find_decimal_mark(texts["rate"], sheet.delimiter, settings.decimal_mark)
    texts = texts.rename_axis("line").reset_index()
    rows = texts.assign(
        date=parse_dates(texts["date"], day_first), rate=parse_numbers(texts["rate"], mark)
    )
    too_long = sheet.cells.index[sheet.lengths > sheet.cells.shape[1]]
    long_row = "The row has more cells than the header. Look for an unquoted comma."
    _refuse_first(texts, texts["line"].isin(too_long), long_row)
    _refuse_first(texts, rows["date"].isna(), "{date!r} is not a date. Write it as YYYY-MM-DD.")
    for name in ("base", "currency"):
        message = f"{{{name}!r}} is not a currency's code, such as USD. {_LAYOUTS}"
        _refuse_first(texts, ~texts[name].str.fullmatch("[A-Z]{3}"), message)
    message = "{rate!r} is not a rate of {base}/{currency}. Write a number above 0, or nothing."
    _refuse_first(texts, ~((rows["rate"] > 0) & np.isfinite(rows["rate"])), message)
    same = rows["base"] == rows["currency"]
    message = "The rate of {base} to itself is 1, not {rate}. Correct the currencies."
    _refuse_first(texts, same & (rows["rate"] != 1), message)
    return rows[~same].drop_duplicates([*KEY, "rate"])


def in_one_direction(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with each pair in alphabetical order, so that EUR/USD and USD/EUR compare."""
    turn = rows["base"] > rows["currency"]
    return rows.assign(
        base=rows["base"].mask(turn, rows["currency"]),
        currency=rows["currency"].mask(turn, rows["base"]),
        rate=rows["rate"].mask(turn, 1 / rows["rate"]),
    )


def _check_levels(rows: pd.DataFrame) -> None:
    """Refuse two rates for a day, and a rate that only makes sense the other way round."""
    message = "{base}/{currency} has two rates on {date:%Y-%m-%d}. Remove one."
    _refuse_first(rows, rows.duplicated(KEY), message)
    turned = in_one_direction(rows)
    first = turned.groupby(KEY)["rate"].transform("first")
    message = (
        "{base}/{currency} of {rate:g} on {date:%Y-%m-%d} is not 1 divided by that day's"
        " {currency}/{base}. Remove one."
    )
    _refuse_first(rows, ~np.isclose(turned["rate"], first, rtol=0.01, atol=0), message)

    def usual(column: str, end: int) -> pd.Series:
        return rows[column].map({code: ends[end] for code, ends in _PER_EURO.items()}).astype(float)

    low, high = usual("currency", 0) / usual("base", 1), usual("currency", 1) / usual("base", 0)
    inverted = ~rows["rate"].between(low, high) & (1 / rows["rate"]).between(low, high)
    inverted &= rows["date"] >= "1999-01-01"
    # A pair that drifts out of its range has moved. One that is mostly outside is upside down.
    mostly = inverted.groupby([rows["base"], rows["currency"]]).transform("mean") > 0.5
    message = (
        "{rate:g} is read as the {currency} that 1 {base} costs, but it looks like the {base} that"
        " 1 {currency} costs. Name the pair the other way round, or give 1 divided by the rate."
    )
    _refuse_first(rows, inverted & mostly, message)


def read_exchange_rates(raw: bytes, settings: IngestSettings) -> pd.DataFrame:
    """The `KEY`, `rate` and `line` of each rate. Any fault raises `UnreadableFile`."""
    rows = _typed(read_sheet(raw, _COLUMNS), settings)
    _check_levels(rows)
    return rows.sort_values(KEY, ignore_index=True)


def jump_warnings(name: str, rows: pd.DataFrame) -> list[str]:
    """Warn of each rate with a `line` that is far from the one before, or is its inverse.

    `rows` are in order of date. Those with no `line` were stored earlier.
    """
    turned = in_one_direction(rows)
    earlier = turned.groupby(["base", "currency"])[["date", "rate"]].shift()
    before = earlier["rate"].where(turned["base"] == rows["base"], 1 / earlier["rate"])
    move = np.abs(np.log(rows["rate"] / before))
    inverse = (move > 0.05) & (np.abs(np.log(rows["rate"] * before)) < move / 5)
    # After a long gap, such as the Icelandic krona's of nine years, any level is possible.
    recent = rows["date"] - earlier["date"] <= pd.Timedelta(days=31)
    found = rows.assign(before=before, inverse=inverse)
    found = found[((move > JUMP) | inverse) & recent & rows["line"].notna()]
    return [
        f"{name}, line {row['line']:.0f}: {row['base']}/{row['currency']} goes from"
        f" {row['before']:g} to {row['rate']:g} on {row['date']:%Y-%m-%d}"
        f"{', which is about 1 divided by it' if row['inverse'] else ''}. The rate is used. If it"
        " is wrong, correct it and run again."
        for row in found[::-1].to_dict("records")
    ]


def is_exchange_rates(sheet: Sheet, is_product: Callable[[str], object]) -> bool:
    """Whether a sheet that was sent as prices has a layout of exchange rates.

    A column such as GBP may be a future's, but no future is named USD.
    """
    names, labels = set(sheet.names), sheet.labels(sheet.heading.header)
    if names & {"contract", "product", "settle"}:
        return False
    if names & {*_RATES} and (names & {*_PAIRS} or (names & {*_BASES} and names & {*_QUOTED})):
        return True
    columns = _wide_columns(sheet)
    pairs = [n for n, (base, _) in columns.items() if base and not is_product(labels[n])]
    bare = {currency for base, currency in columns.values() if not base} & CURRENCIES
    return ("USD" in bare and len(bare) >= 3) or 0 < len(pairs) == len(labels) - 1
