"""A file of accounts' positions."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from riskmodels.contracts.products import Product
from tasks.errors import UnreadableFile
from tasks.ingest.dates import is_date
from tasks.ingest.names import Catalogue, Name, months_of
from tasks.ingest.numbers import amounts_mark, parse_numbers
from tasks.ingest.reading import RefusedFile, check_columns
from tasks.ingest.sheet import Sheet, read_sheet

_NAMES = {
    "account": ("account", "account_id", "account_name", "member", "client", "portfolio", "book"),
    "product": ("product", "product_code", "commodity", "symbol"),
    "contract": ("contract", "contract_month", "delivery_month", "month", "ticker"),
    "lots": ("lots", "net_lots", "quantity", "qty", "net_position", "position"),
    "side": ("side", "direction", "buy_sell", "b_s", "long_short", "l_s"),
    "date": ("date", "as_of", "business_date", "position_date"),
    "option": ("strike", "strike_price", "put_call", "call_put", "option_type"),
}
_REQUIRED = ("account", "product", "contract", "lots")
_SIGNS = dict.fromkeys(["long", "l", "buy", "b"], 1) | dict.fromkeys(["short", "s", "sell"], -1)
# Eighths, a settlement's mark and a currency sign.
_ONLY_PRICES = "[0-9]['\u2019-][0-9]$|s$|[$\u20ac\u00a3]"
MOST_LOTS = 1e9


def _cells(name: str, sheet: Sheet) -> pd.DataFrame:
    places = {role: sheet.place(*names) for role, names in _NAMES.items()}
    missing = [role for role in _REQUIRED if places[role] is None]
    if findings := check_columns(name, sheet, missing, [_REQUIRED]):
        raise RefusedFile(findings)
    cells = pd.DataFrame({role: "" if n is None else sheet.cells[n] for role, n in places.items()})
    cells = cells.astype("str").assign(fits_header=sheet.lengths <= sheet.cells.shape[1])
    # A title or a total names no contract, and a note has nothing under lots.
    named = (cells["product"] != "") | (cells["contract"] != "")
    totals = cells["account"].str.fullmatch(r"(?i)(grand )?(totals?|sum):?")
    return cells[named | ~(totals | (cells["lots"] == ""))]


def _lots(cells: pd.DataFrame, delimiter: str | None) -> pd.Series:
    """Signed by the side, where there is one. A negative amount that is long is no number."""
    texts = cells["lots"].mask(cells["lots"].str.contains(_ONLY_PRICES), "?")
    texts = texts.str.replace(r"^([0-9][0-9.,]*)-$", r"-\1", regex=True)
    lots, sign = parse_numbers(texts, amounts_mark(texts, delimiter)), cells["side"].str.lower()
    if (sign != "").any():
        sign = sign.map(_SIGNS).where(lots != 0, 1)
        lots = (sign * lots.abs()).where((lots >= 0) | (sign < 0))
    return lots.where(lots.abs() <= MOST_LOTS)


def read_positions(
    name: str, raw: bytes, products: Mapping[str, Product], aliases: Mapping[str, str]
) -> pd.DataFrame:
    """Each line as it stands. A contract whose year has one digit is like `???0-05`."""
    sheet = read_sheet(raw, {one for names in _NAMES.values() for one in names}, every_row=True)
    cells, catalogue = _cells(name, sheet), Catalogue(products, aliases)
    if cells.empty:
        raise UnreadableFile("The file has no positions.", sheet.heading.line)
    codes = {text: catalogue.code(text) or text for text in cells["product"].unique()}
    months = months_of(cells["contract"].unique())
    names = {text: catalogue.name(text) or Name() for text, month in months.items() if not month}
    product = cells["product"].map(codes)
    tickers = cells["contract"].map({text: one.contract for text, one in names.items()})
    agrees = cells["contract"].map({text: one.product for text, one in names.items()}) == product
    dated = cells["date"][cells["date"].map(is_date).astype(bool)]
    return pd.DataFrame(
        {
            "line": cells.index,
            "account": cells["account"],
            "product": product,
            "contract": cells["contract"]
            .map(months)
            .astype("str")
            .fillna(tickers.where(agrees).astype("str")),
            "lots": _lots(cells, sheet.delimiter),
            "contract_text": cells["contract"],
            "lots_text": (cells["lots"] + " " + cells["side"]).str.strip(),
            "date_text": cells["date"],
            "one_date": ~cells.index.isin(dated.index) | np.isin(cells["date"], dated[:1]),
            "is_future": cells["option"].str.fullmatch(r"(?i)|-|0([.,]0*)?|f|fut(ure)?s?|n/?a"),
            "fits_header": cells["fits_header"],
        }
    )
