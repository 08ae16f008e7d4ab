"""Refuse books that are too much work for one request, before any of it is done."""

from collections.abc import Sequence

from starlette.exceptions import HTTPException

from tasks.accounts.pre_trade import Candidate
from tasks.desk import limits


def _limit(count: int, most: int, what: str, cure: str = "Send fewer accounts at a time. ") -> None:
    if count > most:
        raise HTTPException(
            413,
            f"The request has {count:,} {what}, and the limit is {most:,}. {cure}"
            "A file of any size can be margined with: marginflow portfolio FILE",
        )


def limit_accounts(count: int) -> None:
    _limit(count, limits.MOST_ACCOUNTS, "accounts")


def limit_lines(count: int) -> None:
    _limit(count, limits.MOST_POSITIONS, "positions and trades")


def limit_books(books: Sequence[Candidate]) -> None:
    lines = [line for book in books for line in (*book.held, *book.trades)]
    limit_lines(len(lines))
    _limit(len({line.product for line in lines}), limits.MOST_PRODUCTS, "different products")
    options = [book.options for book in books]
    _limit(len(set[object]().union(*options)), limits.MOST_OPTIONS, "different options")
    largest = max(map(len, options), default=0)
    _limit(largest, limits.MOST_ACCOUNT_OPTIONS, "different options in one account", "")
