"""A calculation's results as tables, with the columns of the commands' tables."""

import pandas as pd

from tasks.accounts.pre_trade import Outcome
from tasks.accounts.what_if import AMOUNTS
from tasks.desk.calculator.calculation import Calculation
from tasks.report.payload import Rows

_POSITION_COLUMNS = (
    *("account", "as_of", "currency", "product", "contract", "type", "strike", "expiry", "lots"),
    *("gross", "contribution", "option_value"),
)


def position_rows(name: str, outcome: Outcome) -> Rows:
    """The account's positions after its trades, with the largest contribution first."""
    if (result := outcome.result) is None:
        return []
    rows = (
        (name, str(outcome.close), result.currency, *own[:2], *(own.option or [None] * 3), *own[3:])
        for own in sorted(result.positions, key=lambda own: -abs(own.contribution))
    )
    return [dict(zip(_POSITION_COLUMNS, row, strict=True)) for row in rows]


def positions_table(done: Calculation) -> pd.DataFrame:
    rows = [row for name, outcome in done.outcomes.items() for row in position_rows(name, outcome)]
    return pd.DataFrame(rows, columns=_POSITION_COLUMNS).astype(
        {"type": "str", "expiry": "str", "strike": float}
    )


def margins_table(done: Calculation) -> pd.DataFrame:
    """As `what-if` prints it. An account with a bad line has a row without amounts."""
    rows = [
        {"account": name, "as_of": str(close), "case": case, "currency": result.currency}
        | getattr(result, case)
        for name, (close, result, *_) in done.outcomes.items()
        if result
        for case in ("before", "after", "change")
    ]
    rows += [{"account": name, "case": "bad line"} for name in sorted(done.unmargined)]
    return pd.DataFrame(rows, columns=["account", "as_of", "case", "currency", *AMOUNTS])
