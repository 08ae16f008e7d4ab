"""Replay a past period on one of the calculator's accounts, within the desk's limits."""

import logging
from logging.handlers import BufferingHandler
from sys import maxsize
from typing import Any, NamedTuple

import pandas as pd

from tasks.accounts.market_data import MarketData
from tasks.accounts.pre_trade import Candidate
from tasks.accounts.replay import Match, replay
from tasks.accounts.what_if import Proposal, flat_account, what_if
from tasks.desk import limits
from tasks.desk.calculator.version_settings import replay_settings
from tasks.desk.snapshots import Snapshot
from tasks.errors import UsageError
from tasks.periods import parse_period
from tasks.report.payload import Rows, records


class ReplayResult(NamedTuple):
    table: pd.DataFrame
    warnings: list[str]
    counterparts: list[str]
    """A sentence for each contract, which names the past contract that it repeats."""

    @property
    def rows(self) -> Rows:
        return records(self.table)

    @property
    def chart(self) -> dict[str, Any]:
        shown = self.table[["day", "margin", "cash_call", "total_cash"]].fillna(0)
        return {"currency": self.table["currency"].iloc[0], **shown.to_dict("list")}


def _require_within(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise UsageError(
            f"The desk replays at most {limit:,} {what}, and this has {count:,}. For more, use the"
            " command: marginflow what-if --replay"
        )


def replay_account(
    snapshot: Snapshot, markets: MarketData, account: Candidate, period: str, match: Match
) -> ReplayResult:
    """Replay `period` on the account as it is after its trades."""
    try:
        start, end = parse_period(period)
    except ValueError:
        raise UsageError(
            f"{period!r} is not a period. Write a month, such as 2020-03, or its first and last"
            " day, such as 2020-03-02:2020-04-30."
        ) from None
    _require_within((end - start).days + 1, limits.MOST_REPLAYED_DAYS, "calendar days")
    name, currency = account.name, account.currency or ""
    found = what_if(markets, account.positions, account.trades, {name: currency})
    _require_within(len(set(found.book.product)), limits.MOST_REPLAYED_PRODUCTS, "products")
    _require_within(len(found.book.lots), limits.MOST_REPLAYED_POSITIONS, "positions")
    result = found.accounts.get(name) or flat_account(currency)
    proposal = Proposal(markets, name, found.close, result.currency, found.book, [], result)

    # A logger of this request's own, so that no other request's messages get among them.
    log, kept = logging.Logger("replay"), BufferingHandler(maxsize)
    log.addHandler(kept)
    table = replay(replay_settings(snapshot), proposal, start, end, match, log)
    warnings, counterparts = (
        [r.getMessage().removeprefix("warning: ") for r in kept.buffer if r.levelno == level]
        for level in (logging.WARNING, logging.INFO)
    )
    return ReplayResult(table, warnings, counterparts)
