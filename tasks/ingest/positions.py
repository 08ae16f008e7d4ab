"""Read a file of positions: the lots that each account holds in each contract."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskmodels.contracts.products import Product
from tasks.encoding import code_page
from tasks.errors import UnreadableFile
from tasks.ingest.cells.dates import is_date, is_day_first, parse_dates
from tasks.ingest.cells.numbers import amounts_mark, parse_numbers
from tasks.ingest.formats.archives import Unpacker
from tasks.ingest.formats.sheet import Sheet, read_sheet
from tasks.ingest.options.names import OptionCatalogue
from tasks.ingest.options.positions import identify_options, option_cells
from tasks.ingest.position_contracts import identify_contracts, other_lots
from tasks.ingest.prices.read import RefusedFile, check_columns
from tasks.ingest.prices.symbols import Catalogue, months_of
from tasks.ingest.prices.tickers import EXCHANGE_COLUMNS
from tasks.names import normal_name, similar_names
from tasks.settings.options import OptionSettings

_ROLES = {
    "account": "account account_id account_name member client portfolio book account_number"
    " account_no accountid accountnumber client_account_id clientaccountid acct acct_no",
    "product": "product product_code commodity symbol root underlying underlying_symbol",
    "contract": "contract contract_month delivery_month month ticker",
    "ticker": "ticker symbol local_symbol localsymbol contract_symbol contract_code ric"
    " bloomberg_ticker bbg_ticker instrument financial_instrument security",
    "expiry": "expiry expiry_date expiration expiration_date last_trade_date last_trading_day"
    " lasttradedateorcontractmonth maturity exp_date",
    "exchange": " ".join(EXCHANGE_COLUMNS),
    "lots": "lots net_lots quantity qty net_position position net_quantity net_qty net_pos netpos"
    " net pos contracts",
    "long": "long long_lots long_qty long_quantity",
    "short": "short short_lots short_qty short_quantity",
    "side": "side direction buy_sell b_s long_short l_s",
    "date": "date as_of as_of_date business_date position_date cob cob_date report_date reportdate",
    "account_currency": "account_currency accountcurrency account_ccy acct_currency acct_ccy",
}
_COLUMN_NAMES = {role: names.split() for role, names in _ROLES.items()}
KNOWN_COLUMNS = {name for names in _COLUMN_NAMES.values() for name in names} | {
    *("strike", "strike_price", "put_call")
}
_REQUIRED = ("account", "product", "contract", "lots")
_UNIT = re.compile(
    r"|[-\u2013\u2014]+|[(\[]\D*[)\]]|#"
    r"|(net |no\.? of |number of |in )?(lots?|contracts?|units?|qty|quantity)"
    r"|number|integer|int",
    re.I,
)
SIGNS = {
    **dict.fromkeys(["long", "l", "buy", "b", "bought", "bot"], 1),
    **dict.fromkeys(["short", "s", "sell", "sold", "sld"], -1),
}
_SIDE_HEADER = re.compile(r"long.*short|buy.*sell|(^|_)(side|b_?s|l_?s|action)(_|$)")
# Notation that is valid in a price but not in lots: eighths, a trailing `s` and a currency sign.
_PRICE_NOTATION = "[0-9]['\u2019-][0-9]$|s$|[$\u20ac\u00a3]"
MOST_LOTS = 1e9
_MOST_SIMILAR = 20


class Positions(NamedTuple):
    """The content of a positions file, before it is checked and netted."""

    lines: pd.DataFrame
    """One row for each line of the file. A contract with a one-digit year is like `???0-05`.

    A future has an empty `type`, and no `strike` or `expiry`.
    """
    date: np.datetime64 | None
    """The file's own date for the positions. If it can be read two ways, the later reading."""
    warnings: list[str]


def _places(sheet: Sheet) -> dict[str, int | None]:
    """Find each role's column. A column such as `symbol` takes the first role that is free."""
    places: dict[str, int | None] = {}
    for role, names in _COLUMN_NAMES.items():
        taken = [sheet.names[n] for n in places.values() if n is not None]
        places[role] = sheet.column_number(*(name for name in names if name not in taken))
    if places["lots"] is not None or None in (places["long"], places["short"]):
        places["long"] = places["short"] = None
    return places


def _missing(sheet: Sheet, places: Mapping[str, int | None], required: Sequence[str]) -> list[str]:
    found = {role for role, place in places.items() if place is not None}
    if {*_COLUMN_NAMES["ticker"], "contract"} & set(sheet.names):
        found |= {"product", "contract"}
    found |= {"contract"} if "expiry" in found else set()
    found |= {"lots"} if "long" in found else set()
    return [role for role in required if role not in found]


def _gives_sides(header: str, words: pd.Series, signed: bool) -> bool:
    """Whether a column with no known name says long or short. Alone, S or BOT may be a code."""
    found = set(words) - {""}
    if found & {"long", "short", "buy", "sell", "bought", "sold", "sld"}:
        return True
    named = _SIDE_HEADER.search(header) and found & SIGNS.keys()
    return bool(named) or (not signed and found in ({"b", "s"}, {"l", "s"}))


def _cells(
    name: str, sheet: Sheet, required: Sequence[str], account: str | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Split the sheet into the known columns, by role, and the other columns, by name.

    The other columns are searched too, for words that give a side.
    """
    places = _places(sheet)
    required = [role for role in required if role != "account" or account is None]
    layouts = [required, [*required[:-3], "symbol", "lots"]]
    if findings := check_columns(name, sheet, _missing(sheet, places, required), layouts):
        raise RefusedFile(findings)
    texts = sheet.cells.astype("str")
    cells = pd.DataFrame({role: "" if n is None else texts[n] for role, n in places.items()})
    cells["account"] = account if places["account"] is None else _normal_names(cells["account"])
    others = texts.drop(columns=[n for n in places.values() if n is not None])
    cells["multiplier"], signed = "", bool(cells["lots"].str.contains(r"[-(]").any())
    for n, column in others.items():
        if sheet.names[n] in ("multiplier", "mult", "contract_multiplier"):
            cells["multiplier"] = column
        words = column.str.lower()
        if places["side"] is None and _gives_sides(sheet.names[n], words, signed):
            cells["side"] = column
        if sheet.names[n] in _COLUMN_NAMES["account"]:
            others[n] = _normal_names(column)
    cells["fits_header"] = sheet.lengths <= texts.shape[1]
    cells["account_in_place"] = cells["fits_header"] | (
        (places["account"] or 0) < (places["lots"] or places["long"] or 0)
    )
    return cells, others.set_axis([sheet.names[n] for n in others], axis=1)


def _normal_names(names: pd.Series) -> pd.Series:
    return names.map({name: normal_name(name) for name in names.unique()}).astype("str")


def _rows_of_units(cells: pd.DataFrame, catalogue: Catalogue) -> int:
    """Count the rows under the header that give units, such as `,,YYYY-MM,lots`.

    Such a row has no digit and no known product, so no faulty position can pass for one.
    """

    def gives_units(row: pd.Series) -> bool:
        naming = row[["product", "contract", "ticker"]]
        amounts = row[["lots", "long", "short"]]
        return (
            not re.search(r"\d", "".join([*naming, row["expiry"]]))
            and not any(map(catalogue.name, naming))
            and all(map(_UNIT.fullmatch, amounts))
            and (any(map(str.isalpha, "".join(amounts))) or not re.search(r"\w", row["account"]))
        )

    return len(list(takewhile(gives_units, (row for _, row in cells[:4].iterrows()))))


def _notes(cells: pd.DataFrame, catalogue: Catalogue) -> pd.Series:
    """Flag the rows that are totals or remarks.

    A one-cell row that names a product and has a digit is no remark. It is probably a position with
    the wrong delimiter, and must be reported.
    """
    unnamed = (cells[["product", "contract", "ticker"]] == "").all(axis=1)
    labels = cells["account"].mask(cells["account"] == "", cells["date"])
    totals = labels.str.fullmatch(r"(?i)(grand )?(totals?|sum):?")
    texts = cells["account"][unnamed & (cells[["lots", "long", "short"]] == "").all(axis=1)]
    remarks = [
        line
        for line, text in texts.items()
        if not (re.search(r"\d", text) and any(map(catalogue.name, re.findall(r"\w{2,}", text))))
    ]
    return (unnamed & totals) | cells.index.isin(remarks)


def _amounts(texts: pd.Series, delimiter: str | None) -> pd.Series:
    texts = texts.mask(texts.str.contains(_PRICE_NOTATION), "?")
    texts = texts.str.replace(r"^([0-9][0-9.,]*)-$", r"-\1", regex=True)
    return parse_numbers(texts, amounts_mark(texts, delimiter))


def _lots(cells: pd.DataFrame, delimiter: str | None) -> pd.Series:
    """Parse the lots: signed, or signed by a side column, or in a long and a short column.

    An unknown side, or a negative number on the long side, gives NaN.
    """
    lots, sign = _amounts(cells["lots"], delimiter), cells["side"].str.lower()
    if (by_side := cells[["long", "short"]] != "").any(axis=None):
        long, short = (
            _amounts(cells[side].replace(["", "-"], "0"), delimiter) for side in ("long", "short")
        )
        lots = (long - short.abs()).where(by_side.any(axis=1) & (long >= 0))
    elif (sign != "").any():
        sign = sign.map(SIGNS).where(lots != 0, 1)
        lots = (sign * lots.abs()).where((lots >= 0) | (sign < 0))
    return lots.where(lots.abs() <= MOST_LOTS)


def _name_warnings(name: str, accounts: pd.Series) -> list[str]:
    """Warn of accounts that may be one."""
    lines = {account: line for line, account in accounts.drop_duplicates().items()}
    return [
        f"{name}, line {lines[second]}: the accounts {first!r} and {second!r} differ only in case,"
        " spacing or punctuation. They are margined apart, with no offset between them. If they are"
        " one account, give them one name."
        for first, second in islice(similar_names(lines), _MOST_SIMILAR)
    ]


def _code_page_warnings(name: str, raw: bytes, accounts: pd.Series) -> list[str]:
    """Warn of names that depend on a guess of the code page."""
    if foreign := next((account for account in accounts.unique() if not account.isascii()), None):
        texts = (content for _, content in Unpacker().members(raw) if b"\0" not in content)
        return [
            f"{name} is not UTF-8, so it was read as {page.name}. If the account {foreign!r} looks"
            " garbled, save the file as UTF-8."
            for page in filter(None, map(code_page, texts))
        ][:1]
    return []


def _joined(cells: pd.DataFrame, first: str, *others: str) -> pd.Series:
    return (
        cells[first]
        .str.cat(cells[list(others)], sep=" ")
        .str.replace(r" +", " ", regex=True)
        .str.strip()
    )


def _differing(others: pd.DataFrame, keys: list[pd.Series]) -> Iterator[tuple[str, pd.Series]]:
    """For each column, flag the rows that differ from the first row with the same keys."""
    for name, column in others.items():
        yield name, column != column.groupby(keys, dropna=False).transform("first")


def _account_currencies(cells: pd.DataFrame) -> dict[str, pd.Series]:
    """Give all of an account's lines the currency that any of them states, or else no text."""
    stated = cells["account_currency"].str.upper()
    valid = stated.str.fullmatch("[A-Z]{3}")
    first = stated.where(valid).groupby(cells["account"]).transform("first").fillna("")
    return {
        "account_currency": first,
        "currency_text": cells["account_currency"],
        "one_currency": (stated == "") | (stated == first),
    }


def read_positions(
    name: str,
    raw: bytes,
    products: Mapping[str, Product],
    aliases: Mapping[str, str],
    many_dates: bool = False,
    date_order: str | None = None,
    terms: OptionSettings | None = None,
    decimal_mark: str | None = None,
) -> Positions:
    """Parse a positions file. The `positions` suite reports any faults in single rows.

    With `many_dates`, the file is a history of positions, and each line's date is its `as_of`.
    `terms` has the user's own terms of options, and `decimal_mark` is for strikes such as 1,250.
    """
    sheet, catalogue = positions_sheet(raw), Catalogue(products, aliases)
    found = parse_positions(name, sheet, catalogue, many_dates, date_order, terms, decimal_mark)
    garbled = _code_page_warnings(name, raw, found.lines["account"])
    return found._replace(warnings=found.warnings + garbled)


def positions_sheet(raw: bytes) -> Sheet:
    return read_sheet(raw, KNOWN_COLUMNS, every_row=True)


def parse_positions(
    name: str,
    sheet: Sheet,
    catalogue: Catalogue,
    many_dates: bool,
    date_order: str | None,
    terms: OptionSettings | None,
    decimal_mark: str | None,
    account: str | None = None,
) -> Positions:
    """As `read_positions`. With `account`, the sheet needs no column of accounts."""
    cells, others = _cells(name, sheet, ("date", *_REQUIRED) if many_dates else _REQUIRED, account)
    units = _rows_of_units(cells, catalogue)
    cells, others = cells.iloc[units:], others.iloc[units:]
    notes = _notes(cells, catalogue)
    cells, others = cells[~notes], others[~notes]
    if cells.empty:
        raise UnreadableFile("The file has no positions.", sheet.heading.line)
    marks, used = option_cells(cells, others)
    others = others.iloc[:, [n for n in range(others.shape[1]) if n not in used]]
    held = identify_contracts(cells[~marks["is_option"]], catalogue).assign(
        type="", strike=np.nan, expiry=np.datetime64("NaT", "s"), option_fault=""
    )
    if marks["is_option"].any():
        options = identify_options(
            cells.assign(**marks)[marks["is_option"]],
            months_of(marks["contract"].unique()),
            OptionCatalogue(catalogue, terms or OptionSettings()),
            delimiter=sheet.delimiter,
            decimal_mark=decimal_mark,
            date_order=date_order,
        )
        held = pd.concat([held, options]).loc[cells.index]
    product, contract = held["product"], held["contract"]
    choices = {text: catalogue.choices(text) for text in product.unique()}
    multipliers = _amounts(cells["multiplier"], sheet.delimiter)
    dated = cells["date"][cells["date"].isin(list(filter(is_date, cells["date"].unique())))]
    owners = pd.Series(None, cells.index, dtype=object)
    for column, differs in _differing(others, [cells["account"]]):
        owners[differs & (column in _COLUMN_NAMES["account"])] = column
    contract_text = _joined(cells, "contract", "ticker", "expiry")
    lines = cells[["account", "fits_header", "account_in_place"]].assign(
        line=cells.index,
        product=product,
        contract=contract,
        lots=_lots(cells, sheet.delimiter),
        choices=product.map(choices) + other_lots(product, multipliers, catalogue.products),
        contract_text=contract_text.mask(
            (contract_text == "") & (cells["product"] != product), cells["product"]
        ),
        lots_text=_joined(cells, "lots", "side", "long", "short"),
        date_text=cells["date"],
        has_date=cells.index.isin(dated.index) | (not many_dates),
        one_date=many_dates | ~cells.index.isin(dated.index) | cells["date"].isin(dated[:1]),
        other_owner=owners,
        **held[["type", "strike", "expiry", "option_fault"]],
        names_contract=contract.notna() | (held["option_fault"] != ""),
        **_account_currencies(cells),
    )
    if many_dates:
        lines["as_of"] = parse_dates(cells["date"], is_day_first(dated, date_order))

    netted_by = [cells["account"], product, contract, *([lines["as_of"]] if many_dates else [])]
    netted_by += [held["type"], held["strike"], held["expiry"]]
    warnings = [
        f"{name}, line {n}: the line looks like a note or a total, so it is skipped."
        for n in notes.index[notes][:5]
    ]
    warnings += [
        f"{name}, line {differs.idxmax()}: the line is netted with an earlier line of the same"
        f" account and contract, although they differ in the column {column!r}."
        for column, differs in _differing(others, netted_by)
        if differs.any()
    ]
    warnings += _name_warnings(name, cells["account"])
    readings = (
        pd.concat([parse_dates(dated[:1], first) for first in (True, False)])
        if len(dated)
        else None
    )
    return Positions(
        lines, None if readings is None else np.datetime64(readings.max().date()), warnings
    )
