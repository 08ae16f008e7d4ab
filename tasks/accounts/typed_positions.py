"""Check positions and trades that are given as plain values. This module does not load pandas."""

import re
from contextlib import suppress
from datetime import date
from math import isfinite
from typing import NamedTuple

import numpy as np

from riskmodels.contracts.codes import is_contract
from riskmodels.portfolio.book import Option
from tasks.accounts.market_data import MarketData
from tasks.names import plain_cell

MOST_LOTS = 1e9
_TYPES = {"": "", "F": "", "FUTURE": "", "C": "C", "CALL": "C", "P": "P", "PUT": "P"}


class Line(NamedTuple):
    """A position or a trade, as a user gave it. Numbers may be text.

    `Line("CL", "2020-08", -10, "C", 45)` is short ten calls at 45. An option needs its `expiry`
    only if the future has several series.
    """

    product: str
    contract: str
    lots: float | str
    type: str | None = None
    strike: float | str | None = None
    expiry: str | None = None
    account: str = ""


class Instrument(NamedTuple):
    product: str
    contract: str
    option: Option | None


class LineError(Exception):
    """`field` names the value of the `Line` that can't be read; "" if it can't be margined."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


def _text(value: object) -> str:
    return "" if value is None else plain_cell(str(value))


def _number(value: object) -> float:
    is_number = isinstance(value, float) or re.fullmatch(r"[-+]?(\d+|\d*\.\d+)", _text(value))
    return float(_text(value)) + 0.0 if is_number else np.nan


def product_code(markets: MarketData, line: Line) -> str:
    text = _text(line.product)
    return markets.codes_by_capitals.get(text.upper(), text)


def parse_lots(line: Line) -> float:
    if not abs(lots := _number(line.lots)) <= MOST_LOTS:
        raise LineError(
            "lots",
            f"{_text(line.lots)!r} is not a number of lots. Write 10 to buy, or -10 to sell.",
        )
    return lots


def _parse_expiry(text: str) -> str:
    with suppress(ValueError):
        return date.fromisoformat(text).isoformat()
    raise LineError(
        "expiry", f"{text!r} is not an option's last trading day. Write it like 2020-07-16."
    )


def _parse_option(line: Line) -> tuple[str, float, str | None] | None:
    kind, strike, expiry = map(_text, (line.type, line.strike, line.expiry))
    if (known := _TYPES.get(kind.upper())) is None or (strike and not known):
        raise LineError(
            "type", f"{kind!r} is not a type of option. Write C for a call, or P for a put."
        )
    if not known and expiry:
        raise LineError("expiry", "Only an option has an expiry. Give its type and strike too.")
    if not known:
        return None
    if not isfinite(level := _number(line.strike)):
        raise LineError(
            "strike", f"{strike!r} is not a strike. Write a price in the future's unit, like 42.5."
        )
    return known, level, _parse_expiry(expiry) if expiry else None


def find_instrument(
    markets: MarketData, line: Line, close: np.datetime64, currency: str | None
) -> Instrument:
    """What the line holds. Raises a `LineError` unless it can be margined in `currency`."""
    code, contract = product_code(markets, line), _text(line.contract)
    if not is_contract(contract):
        raise LineError("contract", f"{contract!r} is not a contract month. Write it like 2020-05.")
    terms = _parse_option(line)
    if fault := markets.why_no_margin(code, contract, close, currency):
        raise LineError("", fault)
    option = markets.resolve_option(code, contract, *terms, close) if terms else None
    if isinstance(option, str):
        raise LineError("", option)
    return Instrument(code, contract, option)
