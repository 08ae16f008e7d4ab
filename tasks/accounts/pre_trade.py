"""Margin separate books before and after trades, each as if it were the only one."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tasks.accounts.latest_positions import LatestAccount
from tasks.accounts.market_data import MarketData
from tasks.accounts.typed_positions import Line, product_code
from tasks.accounts.what_if import AccountResult, Fault, flat_account, what_if
from tasks.names import normal_name

OPTIONS_AT_ONCE = 5_000
"""The scenarios of each different option take some 0.2 MB while it is margined."""


class Candidate(NamedTuple):
    """Positions, and the trades that are proposed. The lines' own `account` is not read."""

    positions: Sequence[Line] = ()
    trades: Sequence[Line] = ()
    currency: str | None = None
    stored: LatestAccount | None = None
    """An account whose positions follow `positions`, and whose currency is the default."""
    name: str = ""
    """What messages call the account."""

    @property
    def held(self) -> list[Line]:
        return [*self.positions, *(self.stored.positions if self.stored else ())]

    @property
    def options(self) -> set[object]:
        """The different options. One is priced anew for each currency in which it is held."""
        currency = self.currency or (self.stored and self.stored.currency)
        return {
            (line._replace(lots=0, account=""), currency)
            for line in (*self.held, *self.trades)
            if line.strike not in (None, "")
        }


class Outcome(NamedTuple):
    close: np.datetime64
    """The last close of any of the book's products."""
    result: AccountResult | None
    """None if there is a fault."""
    faults: list[Fault]
    """Each `line` is a place in the candidate's `held` or `trades`."""
    warnings: list[str]
    """About the stored account."""


class CheckedBooks(NamedTuple):
    books: list[Outcome]
    warnings: list[str]
    """About the products and contracts of all the books."""


def _batches(places: dict[str, int], candidates: Sequence[Candidate]) -> Iterator[dict[str, int]]:
    """Split the books into batches of at most `OPTIONS_AT_ONCE` options, or else one book's."""
    batch, options = dict[str, int](), set[object]()
    for name, place in places.items():
        own = candidates[place].options
        if options and (new := own - options) and len(options) + len(new) > OPTIONS_AT_ONCE:
            yield batch
            batch, options = {}, set()
        batch[name] = place
        options |= own
    yield batch


def check_trades(markets: MarketData, candidates: Sequence[Candidate]) -> CheckedBooks:
    """An outcome for each candidate, in order. Books of the same close are margined together."""
    groups = defaultdict[tuple[np.datetime64, int], dict[str, int]](dict)
    repeats, every_code = Counter[str](), set[str]()
    for place, book in enumerate(candidates):
        codes = {product_code(markets, line) for line in (*book.held, *book.trades)}
        name = normal_name(book.name)
        groups[markets.last_close(sorted(codes)), repeats[name]][name] = place
        repeats[name] += 1
        every_code |= codes
    markets.load(every_code, markets.last_close(sorted(every_code)))
    outcomes, warnings = dict[int, Outcome](), []
    for places in (batch for group in groups.values() for batch in _batches(group, candidates)):
        books = {name: candidates[place] for name, place in places.items()}
        currencies = {
            name: book.currency or (book.stored.currency if book.stored else "")
            for name, book in books.items()
        }
        found = what_if(
            markets,
            [line._replace(account=name) for name, book in books.items() for line in book.held],
            [line._replace(account=name) for name, book in books.items() for line in book.trades],
            currencies,
        )
        faults, starts = defaultdict(list), Counter[str]()
        for fault in found.faults:
            faults[fault.account].append(fault)
        for name, book in books.items():
            own = [fault._replace(line=fault.line - starts[fault.source]) for fault in faults[name]]
            starts.update(positions=len(book.held), trades=len(book.trades))
            result = None if own else found.accounts.get(name) or flat_account(currencies[name])
            notes = book.stored.warnings(found.close) if book.stored else []
            outcomes[places[name]] = Outcome(found.close, result, own, notes)
        warnings += found.warnings
    in_order = [outcomes[place] for place in sorted(outcomes)]
    return CheckedBooks(in_order, list(dict.fromkeys(warnings)))
