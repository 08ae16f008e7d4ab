"""Positions as the rows of a data frame.

An option has a `type`, a `strike` and an `expiry`. A future has "" or nothing in each.
"""

import numpy as np
import pandas as pd

from riskmodels.portfolio.book import ContractKey, Option
from tasks.accounts.market_data import MarketData

INSTRUMENT = ["product", "contract", "type", "strike", "expiry"]


def contracts_of(rows: pd.DataFrame) -> list[ContractKey]:
    return list(zip(rows["product"].tolist(), rows["contract"].tolist(), strict=True))


def options_of(rows: pd.DataFrame) -> list[Option | None] | None:
    """Each row's option, or None for a future. None if all are futures."""
    if rows["strike"].isna().all():
        return None
    expiries = rows["expiry"].to_numpy("datetime64[D]").astype(str).tolist()
    terms = zip(rows["type"].tolist(), rows["strike"].tolist(), expiries, strict=True)
    return [None if day == "NaT" else Option(kind, strike, day) for kind, strike, day in terms]


def netted(lines: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Add up the lots of each instrument, within each group of the columns `by`."""
    lots = lines.groupby([*by, *INSTRUMENT], sort=False, dropna=False)["lots"].sum()
    return lots.round(9).reset_index()


def with_options(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with the column `option` that `MarketData.historical` takes, if any is an option."""
    options = options_of(rows)
    return rows if options is None else rows.assign(option=pd.Series(options, rows.index, object))


def rows_with_margins(
    markets: MarketData, rows: pd.DataFrame, currencies: pd.Series, close: np.datetime64
) -> pd.DataFrame:
    """The positions that have a margin after `close`. `currencies` are by account."""
    contracts = contracts_of(rows)
    keys = list(zip(contracts, rows["account"].map(currencies).tolist(), strict=True))
    listed = {(key, to): not markets.why_no_margin(*key, close, to) for key, to in set(keys)}
    has_margin = np.array([listed[key] for key in keys], bool)
    if options := options_of(rows):
        held = list(zip(contracts, options, strict=True))
        priced = {
            (key, option): option is None
            or isinstance(markets.resolve_option(key[0], key[1], *option, close), Option)
            for key, option in set(held)
        }
        has_margin &= np.array([priced[key] for key in held], bool)
    return rows[has_margin]
