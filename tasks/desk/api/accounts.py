"""GET /api/v1/accounts."""

from datetime import date
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response

from tasks.accounts.latest_positions import LatestAccounts
from tasks.desk.api.answers import Answer, NextPage, next_page, origin, respond, row_model
from tasks.desk.limits import MOST_NAME_LENGTH, MOST_ROWS, heavy_work
from tasks.desk.snapshots import CurrentSnapshot, Snapshot
from tasks.store.rows import no_rows

router = APIRouter()
NO_ACCOUNTS = "No positions have been margined yet. Run: marginflow portfolio FILE"
AccountRow = row_model("AccountRow", "account_margins")
PositionRow = row_model("PositionRow", "account_positions")


class AccountsAnswer(Answer):
    as_of: date | None
    """The close at which accounts were last margined. Null if none has been."""
    accounts: list[AccountRow]  # type: ignore[valid-type]
    """One row for each account, by the default method."""
    positions: list[PositionRow] | None  # type: ignore[valid-type]
    """The account's positions. Null unless one account was asked for."""
    next: NextPage
    warnings: list[str]


def stored_accounts(snapshot: Snapshot) -> LatestAccounts | None:
    store, manifest = snapshot.store, snapshot.manifest
    if "portfolio" not in manifest.studies:
        return None
    return snapshot.cached("latest_accounts", lambda: LatestAccounts(store, manifest))


@router.get("/accounts", response_model=AccountsAnswer, summary="Accounts", operation_id="accounts")
def get_accounts(
    request: Request,
    snapshot: CurrentSnapshot,
    account: Annotated[
        str | None, Query(max_length=MOST_NAME_LENGTH, description="One account's name.")
    ] = None,
    limit: Annotated[
        int, Query(ge=1, le=MOST_ROWS, description="The most accounts on a page.")
    ] = MOST_ROWS,
    offset: Annotated[int, Query(ge=0, le=10**9, description="The accounts to skip.")] = 0,
) -> Response:
    """The latest margins of all accounts, or of one account with its positions."""
    manifest, positions = snapshot.manifest, None
    with heavy_work():
        stored = stored_accounts(snapshot)
        if account is not None and (fault := stored.unknown(account) if stored else NO_ACCOUNTS):
            raise HTTPException(404, f"account: {fault}")
        margins = stored.margins if stored else no_rows("account_margins")
        warnings = [] if stored else [NO_ACCOUNTS]
        if stored and account is not None:
            margins, positions = stored.rows(account)
        if stored and stored.as_of < manifest.as_of:
            warnings.append(f"The accounts' margins are of {stored.as_of}, not {manifest.as_of}.")
        margins = margins.filter(margins["default"])
        rows = margins.slice(min(offset, len(margins)), limit).to_pylist()
        if held := sum(bool(row["held"]) for row in rows):
            warnings.append(f"{held:,} account(s) are held at their last good positions.")
        is_last = offset + limit >= len(margins)
        answer = AccountsAnswer(
            **origin(manifest),
            as_of=date.fromisoformat(stored.as_of) if stored else None,
            accounts=rows,
            positions=None if positions is None else positions.to_pylist(),
            next=None if is_last else next_page(request, manifest, offset=offset + limit),
            warnings=warnings,
        )
        return respond(answer)
