"""The accounts that a stress test covers: those just margined, and those that are held."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from riskmodels.portfolio.book import Book, Option
from tasks.accounts.portfolio import Portfolio
from tasks.accounts.position_warnings import listed


class StressedAccounts(NamedTuple):
    accounts: pd.DataFrame
    """`account`, `currency`, `margin`, `held`, and `complete`: whether `book` has all it holds."""
    book: Book
    warnings: list[str]


def _held_positions(portfolio: Portfolio, currencies: pd.Series) -> pd.DataFrame:
    """The held accounts' last good positions, with each one's `option` and if it `is_priced`."""
    data, close, rows = portfolio.markets, portfolio.close, portfolio.held.positions
    rows, options, priced = rows[rows["lots"] != 0], [], []
    for row in rows.to_dict("records"):
        key, option = (row["product"], row["contract"]), None
        fault = data.why_no_margin(*key, close, currencies[row["account"]])
        if row["type"] in ("C", "P") and not fault:
            expiry = f"{row['expiry']:%Y-%m-%d}"
            option = data.resolve_option(*key, row["type"], row["strike"], expiry, close)
        options.append(option if isinstance(option, Option) else None)
        priced.append(not fault and not isinstance(option, str))
    held = pd.Series(options, rows.index, dtype=object)
    return rows.assign(option=held, is_priced=np.array(priced, bool))


def stressed_accounts(portfolio: Portfolio, margins: pd.Series) -> StressedAccounts:
    """`margins` are those of the portfolio's accounts, by account."""
    last = portfolio.held.margins.query("default").set_index("account")
    rows = _held_positions(portfolio, last["currency"])
    unpriced = rows["account"][~rows["is_priced"]].unique().tolist()
    own = pd.DataFrame({"currency": portfolio.currencies, "margin": margins}, portfolio.accounts)
    groups = (
        own.assign(held=False),
        last[["currency", "margin"]].assign(held=True),
        pd.DataFrame({"currency": "", "margin": np.nan, "held": True}, portfolio.unmargined),
    )
    accounts = pd.concat([group for group in groups if len(group)]).rename_axis("account")
    accounts["complete"] = ~accounts.index.isin([*unpriced, *portfolio.unmargined])

    book, rows = portfolio.book, rows[rows["is_priced"]]
    options = [None] * len(book.lots) if book.options is None else book.options.tolist()
    book = Book.of(
        len(accounts),
        np.append(book.account, accounts.index.get_indexer(rows["account"])),
        [*book.keys, *zip(rows["product"], rows["contract"], strict=True)],
        np.append(book.lots, rows["lots"]),
        [*options, *rows["option"]],
        accounts["currency"].tolist(),
    )
    sentences = {
        "The stress tests use the last good positions and margins of the held account(s) {}.": (
            last.index.tolist()
        ),
        "Some last good positions of {} have expired or can't be priced, and are left out of the"
        " stress tests. Cover 2 may be too low.": unpriced,
        "The stress tests know no positions of {}, because of bad lines. Cover 2 may be too low.": (
            portfolio.unmargined
        ),
    }
    warnings = [
        sentence.format(listed([*map(repr, names)]))
        for sentence, names in sentences.items()
        if names
    ]
    return StressedAccounts(accounts.reset_index(), book.only(book.lots != 0), warnings)
