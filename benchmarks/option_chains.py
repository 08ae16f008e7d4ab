"""Real chains of option settlements, one series at a time."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from riskmodels.arrays import BoolArray, FloatArray

CABINET = 9999999  # CME's mark for a price below the usual tick


class Series(NamedTuple):
    is_call: BoolArray
    strike: FloatArray
    settle: FloatArray
    future: float
    years: float


def plain_chain(path: Path) -> Iterator[Series]:
    table = pd.read_csv(path, parse_dates=["date", "expiry"])
    futures = table[table["type"] == "F"].set_index("contract")["settle"]
    for (contract, _), rows in table[table["type"] != "F"].groupby(["contract", "expiry"]):
        years = (rows["expiry"] - rows["date"]).iloc[0].days / 365
        quotes = rows["type"] == "C", rows["strike"], rows["settle"]
        is_call, strike, settle = (column.to_numpy() for column in quotes)
        yield Series(is_call, strike, settle, futures[contract], years)


def cme_chain(path: Path, tick: float) -> Iterator[Series]:
    table = pd.read_csv(path, parse_dates=["BizDt", "LastTrdDt"])
    futures = table[table["SecTyp"] == "FUT"].set_index("MMY")["SettlePrice"]
    options = table[table["SecTyp"] == "OOF"]
    for (_, month, _), rows in options.groupby(["Sym", "UndlyMMY", "LastTrdDt"]):
        years = (rows["LastTrdDt"] - rows["BizDt"]).iloc[0].days / 365
        quotes = rows["PutCall"] == 1, rows["StrkPx"], rows["SettlePrice"].replace(CABINET, tick)
        is_call, strike, settle = (column.to_numpy() for column in quotes)
        yield Series(is_call, strike, settle, futures[int(month)], years)
