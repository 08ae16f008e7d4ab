"""Work out the product and contract of each line of a positions file."""

import re
from collections.abc import Mapping
from math import isclose

import numpy as np
import pandas as pd

from riskmodels.contracts.products import Product
from tasks.ingest.cells.dates import possible_dates
from tasks.ingest.prices.symbols import Catalogue, SeriesName, months_of
from tasks.ingest.prices.tickers import at_exchange, split_ticker
from tasks.ingest.prices.vendors import catalogue_entry

_NAMING = ["product", "contract", "ticker", "expiry", "exchange"]


def _expiring_on(text: str, code: str | None, catalogue: Catalogue) -> str | None:
    """Return the one contract of the product whose last trading day is the date in `text`."""
    days = np.array(possible_dates(text), "datetime64[D]")
    if (product := catalogue.products.get(code or "")) is None or not len(days):
        return None
    months = np.unique(days.astype("datetime64[M]")[:, None] + np.arange(-4, 5))
    found = months[np.isin(product.last_trading_days(months), days)]
    return str(found[0]) if len(found) == 1 else None


def _ticker(text: str, exchange: str, catalogue: Catalogue) -> SeriesName | None:
    """Parse a product's code or a ticker, also one with the expiry date, as in `CL 21OCT25`."""
    plain = re.sub(r"(?i) fut(ures?)?\b", "", text)
    for spelling in (text, plain):
        if name := catalogue.name(at_exchange(spelling, exchange)):
            return name
    ticker = split_ticker(plain)
    root, _, day = ticker.core.partition(" ")
    code = catalogue.code(at_exchange(root, ticker.exchange or exchange)) if day else None
    month = None if ticker.vendor else _expiring_on(day, code, catalogue)
    return SeriesName(code, month) if month else None


def agreed_contract(contracts: set[str]) -> str | None:
    """Return the contract that all the cells name. `???5-11`, from CLX5, agrees with 2025-11."""
    fullest = min(contracts, key=lambda contract: contract.count("?"), default="")
    return fullest or None if all(fullest.endswith(c.lstrip("?")) for c in contracts) else None


def identify_line(
    cells: dict[str, str], months: dict[str, str | None], catalogue: Catalogue
) -> tuple[str, str | None]:
    """Return a line's product and contract. Cells that contradict each other give no contract."""
    month = months[cells["contract"]]
    texts = [cells["product"], "" if month else cells["contract"], cells["ticker"]]
    texts = [text for text in texts if text]
    names = [_ticker(text, cells["exchange"], catalogue) for text in texts]
    known = [name for name in names if name]
    contracts = set(filter(None, [month, *(name.contract for name in known)]))
    if not known or (cells["product"] and not names[0]):
        return at_exchange(next(iter(texts), ""), cells["exchange"]), agreed_contract(contracts)
    code = known[0].product or ""
    if any(name.product != code for name in known):
        return code, None
    if not contracts:
        # Some brokers give the product's code with the contract's last trading day.
        expiry = cells["expiry"]
        is_month = not possible_dates(expiry)
        return code, months[expiry] if is_month else _expiring_on(expiry, code, catalogue)
    return code, agreed_contract(contracts)


def identify_contracts(cells: pd.DataFrame, catalogue: Catalogue) -> pd.DataFrame:
    """Return each line's `product` and `contract`. An unknown product keeps its text."""
    months = months_of(cells["expiry"].unique()) | months_of(cells["contract"].unique())
    distinct = cells[_NAMING].drop_duplicates()
    found = [identify_line(row, months, catalogue) for row in distinct.to_dict("records")]
    place = cells.groupby(_NAMING, sort=False).ngroup()
    table = pd.DataFrame(found, columns=["product", "contract"], dtype="str")
    return table.take(place).set_axis(cells.index)


def other_lots(
    codes: pd.Series, multipliers: pd.Series, products: Mapping[str, Product]
) -> pd.Series:
    """Explain each line whose multiplier is not its built-in product's lot. Others get no text.

    A broker may give two sizes one symbol: SI with a multiplier of 1,000 is micro silver.
    """

    def fault(code: str, multiplier: float) -> str:
        product = products.get(code)
        if not product or not catalogue_entry(product) or not 0 < multiplier != 1:
            return ""
        # A multiplier may be for a price in cents, and a lot of European gas varies by month.
        lots = (product.lot_size * scale for scale in (1, 0.01, 0.0001))
        if any(isclose(multiplier, lot, rel_tol=0.15) for lot in lots):
            return ""
        return (
            f"The multiplier is {multiplier:g}, but a lot of {code} is {product.lot_size:g}. Give"
            " the code of the product of that size. `marginflow products` lists the codes."
        )

    return pd.Series(map(fault, codes, multipliers), codes.index, dtype="str")
