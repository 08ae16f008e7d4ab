"""Refuse books that are too much work for one request, before any of it is done."""

from collections.abc import Sequence

from starlette.exceptions import HTTPException

from tasks.accounts.pre_trade import Candidate
from tasks.desk import limits


def _limit(count: int, most: int, what: str) -> None:
    if count > most:
        raise HTTPException(
            413,
            f"The request has {count:,} {what}, and the limit is {most:,}. Send fewer accounts at"
            " a time, or margin a file with: marginflow portfolio FILE",
        )


def limit_accounts(count: int) -> None:
    _limit(count, limits.MOST_ACCOUNTS, "accounts")


def limit_lines(count: int) -> None:
    _limit(count, limits.MOST_POSITIONS, "positions and trades")


def limit_books(books: Sequence[Candidate]) -> None:
    lines = [line for book in books for line in (*book.held, *book.trades)]
    limit_lines(len(lines))
    _limit(len({line.product for line in lines}), limits.MOST_PRODUCTS, "different products")
    # An option is priced anew for each currency in which it is held.
    options = {
        (line._replace(lots=0, account=""), book.currency or (book.stored and book.stored.currency))
        for book in books
        for line in (*book.held, *book.trades)
        if line.strike not in (None, "")
    }
    _limit(len(options), limits.MOST_OPTIONS, "different options")
