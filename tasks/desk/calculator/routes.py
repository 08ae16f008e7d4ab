"""The calculator's page, and the downloads of its results."""

from typing import Annotated, Any, Literal

import pyarrow as pa
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse

from tasks.accounts.market_data import MarketData
from tasks.accounts.typed_positions import Line
from tasks.accounts.what_if import AccountResult
from tasks.desk import limits
from tasks.desk.calculator.accounts import latest_accounts
from tasks.desk.calculator.calculation import Calculation, calculate
from tasks.desk.calculator.explanations import explained_closes
from tasks.desk.calculator.form import CalculatorForm, Submitted, form_of
from tasks.desk.calculator.position_text import lines_of, text_of_file, text_of_lines
from tasks.desk.calculator.replay import replay_account
from tasks.desk.calculator.result_tables import margins_table, position_rows, positions_table
from tasks.desk.calculator.version_settings import reading_settings
from tasks.desk.downloads import Format, download
from tasks.desk.errors import public_message
from tasks.desk.rendering import Links, page
from tasks.desk.snapshots import CurrentSnapshot, Snapshot
from tasks.errors import DataError, UsageError
from tasks.names import normal_name

router = APIRouter()
_ROWS_SHOWN = 300


def _currencies(markets: MarketData) -> list[str]:
    quoted = {state.currency for state in markets.version.products.values()}
    known = {*quoted, *markets.exchange_rates.currencies, *markets.settings.get("rates", {})}
    return sorted(filter(None, {*known, markets.settings["currency"]}))


def _calculate(snapshot: Snapshot, markets: MarketData, form: CalculatorForm) -> Calculation:
    if form.currency and form.currency not in (known := _currencies(markets)):
        raise UsageError(
            f"This version has no rate to {form.currency!r}, only to {', '.join(known)}."
        )
    settings = reading_settings(snapshot)
    return calculate(markets, settings, form.positions, form.trades, form.currency)


def _ranked(done: Calculation, chosen: str) -> list[tuple[str, AccountResult]]:
    """The accounts that trade, and then the others, each with the largest margin first."""
    results = [(name, own.result) for name, own in done.outcomes.items() if own.result]
    results.sort(key=lambda pair: (not done.candidates[pair[0]].trades, -pair[1].after["margin"]))
    return results[:_ROWS_SHOWN] + [pair for pair in results[_ROWS_SHOWN:] if pair[0] == chosen]


def _shown_account(done: Calculation, form: CalculatorForm) -> str | None:
    """The account that was asked for; if the positions don't have it, the first."""
    name = normal_name(form.account)
    if name in done.outcomes or name in done.unmargined:
        return name if name in done.outcomes else None
    return next((name for name, _ in _ranked(done, "")), None)


def _details(
    request: Request,
    snapshot: Snapshot,
    markets: MarketData,
    done: Calculation,
    form: CalculatorForm,
) -> dict[str, Any] | None:
    if (name := _shown_account(done, form)) is None:
        return None
    outcome, account = done.outcomes[name], done.candidates[name]
    positions, replayed, problem = position_rows(name, outcome), None, None
    if form.period:
        try:
            replayed = replay_account(snapshot, markets, account, form.period, form.match)
        except DataError as error:
            problem = public_message(request, str(error))
    codes = [row["product"] for row in positions[:_ROWS_SHOWN]]
    return {
        "name": name,
        "close": outcome.close,
        "result": outcome.result,
        "traded": bool(account.trades),
        "has_options": any(line.type for line in (*account.positions, *account.trades)),
        "positions": positions[:_ROWS_SHOWN],
        "position_count": len(positions),
        "explained": explained_closes(snapshot, codes, str(outcome.close)),
        "replay": replayed,
        "replay_problem": problem,
    }


def _faults(done: Calculation, source: str, text: str) -> list[dict[str, Any]]:
    """Each fault with the text of its line."""
    lines = dict(enumerate(lines_of(text), 1))
    own = sorted(fault for fault in done.faults if fault.source == source)
    return [fault._asdict() | {"text": lines.get(fault.line, "")} for fault in own]


def _address(request: Request, form: CalculatorForm, version: object) -> str | None:
    """None if the calculation is too long for an address."""
    if len(form.positions) + len(form.trades) > limits.MOST_SHARED_CHARACTERS:
        return None
    address = Links(request, None)("/calculator", **form.query, version=version)
    return address if len(address) <= limits.MOST_SHARED_CHARACTERS else None


def _example(snapshot: Snapshot) -> str:
    """A calendar spread in the first product, or one position if it has one contract."""
    codes = list(snapshot.manifest.products)[:1]
    closes = explained_closes(snapshot, codes, snapshot.manifest.as_of)
    live = sorted(key for key, day in closes.items() if day == max(closes.values()))
    legs = zip(live[-2:], (10, -10), strict=False)
    return text_of_lines([Line(*key, lots, account="Example") for key, lots in legs])


def _page(
    request: Request,
    snapshot: Snapshot,
    form: CalculatorForm,
    notes: list[str],
    file_problem: str | None = None,
) -> Response:
    markets, done, details = snapshot.markets, Calculation(), None
    if (form.positions or form.trades) and not file_problem:
        with limits.heavy_work():
            done = _calculate(snapshot, markets, form)
            details = _details(request, snapshot, markets, done, form)
    return page(
        request,
        snapshot,
        "calculator.html",
        422 if done.faults or file_problem else 200,
        form=form,
        currencies=_currencies(markets),
        file_problem=file_problem,
        faults={name: _faults(done, name, getattr(form, name)) for name in ("positions", "trades")},
        done=done,
        warnings=notes + done.warnings,
        accounts=_ranked(done, details["name"] if details else ""),
        details=details,
        with_charts=bool(details and details["replay"]),
        address=_address(request, form, snapshot.manifest.version),
        rows_shown=_ROWS_SHOWN,
        example="" if form.positions else _example(snapshot),
    )


@router.get("/calculator")
def calculator_page(
    request: Request, snapshot: CurrentSnapshot, stored: Annotated[str, Query(alias="from")] = ""
) -> Response:
    """`from` names a margined account, whose positions fill the form."""
    form, notes = form_of(request.query_params), []
    if stored:
        account, markets = latest_accounts(snapshot)[stored], snapshot.markets
        text = text_of_lines(account.positions) if account.positions else ""
        form = form._replace(positions=text, currency=form.currency or account.currency)
        notes = account.warnings(markets.last_close([line.product for line in account.positions]))
    return _page(request, snapshot, form, notes)


@router.post("/calculator")
def submit(request: Request, snapshot: CurrentSnapshot, submitted: Submitted) -> Response:
    form, file = submitted
    if file is not None:
        try:
            with limits.heavy_work():
                text = text_of_file(file).rstrip()
        except DataError as error:
            return _page(request, snapshot, form, [], public_message(request, str(error)))
        if not text:
            return _page(request, snapshot, form, [], "The file is empty.")
        form = form._replace(positions=text)
    if address := _address(request, form, request.query_params.get("version")):
        return RedirectResponse(address, 303)
    return _page(request, snapshot, form, [])


@router.post("/calculator/download")
def download_results(
    snapshot: CurrentSnapshot,
    submitted: Submitted,
    table: Literal["margins", "positions", "replay"],
    format: Format = "csv",
) -> Response:
    form, markets = submitted.form, snapshot.markets
    with limits.heavy_work():
        done = _calculate(snapshot, markets, form)
        name = _shown_account(done, form)
        if not done.outcomes or (table == "replay" and name is None):
            causes = (f"In the {f.source}, line {f.line}: {f.message}" for f in done.faults[:1])
            raise DataError(" ".join(["There is no result to download.", *causes]))
        if name is not None and table == "replay":
            account = done.candidates[name]
            frame = replay_account(snapshot, markets, account, form.period, form.match).table
        else:
            frame = margins_table(done) if table == "margins" else positions_table(done)
    rows = pa.Table.from_pandas(frame, preserve_index=False)
    return download(snapshot.manifest, f"calculator-{table}", format, rows.column_names, [rows])
