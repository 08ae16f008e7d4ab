"""Margin the calculator's positions and trades, and tie each fault to the line that was typed."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from tasks.accounts.market_data import MarketData
from tasks.accounts.position_checks import affected_accounts, check_lines, with_decades
from tasks.accounts.pre_trade import Candidate, Outcome, check_trades
from tasks.accounts.typed_positions import Line
from tasks.desk.book_limits import limit_accounts, limit_books
from tasks.desk.calculator.position_text import sheet_of
from tasks.errors import UnreadableFile
from tasks.ingest.positions import parse_positions
from tasks.ingest.prices.read import RefusedFile
from tasks.ingest.prices.symbols import Catalogue
from tasks.report.payload import Rows, records
from tasks.settings.schema import Settings

UNNAMED = "My account"


class LineFault(NamedTuple):
    source: str
    """`positions` or `trades`."""
    line: int
    """From 1."""
    message: str


@dataclass
class Calculation:
    candidates: dict[str, Candidate] = field(default_factory=dict)
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    """Of the accounts that have no bad line."""
    unmargined: set[str] = field(default_factory=set)
    faults: list[LineFault] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def refuse(self, source: str, error: UnreadableFile | RefusedFile) -> None:
        if isinstance(error, UnreadableFile):
            self.faults.append(LineFault(source, error.line, str(error)))
        else:
            self.faults += [LineFault(source, f.line or 1, f.message) for f in error.findings]


def _read(
    settings: Settings, texts: dict[str, str], close: str, done: Calculation
) -> dict[str, pd.DataFrame]:
    """The lines of each text. Trades that name no account are the only account's."""
    ingest, tables, account = settings.ingest, {}, UNNAMED
    catalogue = Catalogue(settings.all_products, ingest.aliases)
    for source, text in texts.items():
        try:
            formats = ingest.date_order, settings.options, ingest.decimal_mark
            sheet = sheet_of(text, catalogue)
            found = parse_positions(source.title(), sheet, catalogue, False, *formats, account)
        except (UnreadableFile, RefusedFile) as error:
            done.refuse(source, error)
            continue
        tables[source], names = found.lines, found.lines["account"].unique()
        account = names[0] if len(names) == 1 else ""
        done.warnings += found.warnings
        if found.date is not None and str(found.date) < close:
            done.warnings.append(
                f"The {source} are dated {found.date}, before the close of {close}."
            )
    return tables


def _check(
    markets: MarketData, tables: dict[str, pd.DataFrame], currency: str, done: Calculation
) -> bool:
    """Check the lines as `portfolio` does. False if a fault may belong to any of the accounts."""
    every = pd.concat(tables.values(), ignore_index=True)
    products, accounts = markets.version.products, every["account"]
    limit_accounts(accounts.nunique())
    days = pd.to_datetime(every["product"].map({c: state.as_of for c, state in products.items()}))
    closes = days.groupby(accounts).max().fillna(pd.Timestamp(markets.version.as_of))
    stated = every["account_currency"].mask(every["account_currency"] == "")
    currencies, attributed = stated.groupby(accounts).first().fillna(""), True
    for source, lines in tables.items():
        lines["as_of"] = lines["account"].map(closes)
        lines["contract"] = with_decades(lines["contract"], lines["as_of"])
        own = lines["account"].map(currencies)
        lines["one_currency"] &= (lines["account_currency"] == "") | (
            lines["account_currency"] == own
        )
        lines["account_currency"] = currency or own
        markets.load(lines["product"].unique(), markets.last_close(list(lines["product"].unique())))
        try:
            tables[source], findings = check_lines(markets, source, lines)
        except RefusedFile as error:
            done.refuse(source, error)
            attributed = False
            continue
        done.faults += [LineFault(source, found.line or 1, found.message) for found in findings]
        affected = affected_accounts(lines, findings, closes.index, products)
        done.unmargined |= set(affected["account"]) - {""}
        attributed &= bool((lines["account"] != "").all())
    return attributed


def _line(row: dict[str, Any]) -> Line:
    line = Line(*(row[name] for name in Line._fields))
    return line._replace(expiry=row["expiry"] and f"{row['expiry']:%Y-%m-%d}")


def calculate(
    markets: MarketData, settings: Settings, positions: str, trades: str, currency: str
) -> Calculation:
    """Each account is margined as if alone, in `currency` if one is given."""
    texts = {
        k: text for k, text in {"positions": positions, "trades": trades}.items() if text.strip()
    }
    done = Calculation()
    tables = _read(settings, texts, markets.version.as_of, done)
    if not (tables and _check(markets, tables, currency, done) and len(tables) == len(texts)):
        done.unmargined.clear()
        return done

    rows = defaultdict[str, dict[str, Rows]](lambda: defaultdict(list))
    currencies, columns = {}, ["line", "account_currency", *Line._fields]
    for source, lines in tables.items():
        for row in records(lines.loc[~lines["account"].isin(done.unmargined), columns]):
            currencies[row["account"]] = row["account_currency"]
            rows[row["account"]][source] += [row] if row["lots"] else []
    for name, own in rows.items():
        if "positions" in tables and "positions" not in own:
            done.warnings.append(f"The account {name!r} has no positions, so it starts flat.")
        held, traded = ([_line(row) for row in own[source]] for source in ("positions", "trades"))
        given = currencies[name] or markets.settings.get("account_currencies", {}).get(name)
        done.candidates[name] = Candidate(held, traded, given, name=name)
    limit_books(list(done.candidates.values()))
    outcomes, warnings = check_trades(markets, list(done.candidates.values()))
    done.warnings += warnings
    for name, outcome in zip(done.candidates, outcomes, strict=True):
        if outcome.faults:
            done.unmargined.add(name)
        else:
            done.outcomes[name] = outcome
        done.faults += [
            LineFault(fault.source, rows[name][fault.source][fault.line]["line"], fault.message)
            for fault in outcome.faults
        ]
    return done
