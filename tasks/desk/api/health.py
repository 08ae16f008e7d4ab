"""GET /api/v1/health."""

from datetime import UTC, date, datetime
from typing import Literal
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, ConfigDict

from tasks.accounts.results import last_margined
from tasks.desk.age import closes_behind
from tasks.desk.api.answers import respond
from tasks.desk.snapshots import NO_VERSION, Snapshot
from tasks.settings.schema import Settings
from tasks.store.tables import read_parts

router = APIRouter()


class Health(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    status: Literal["ok", "degraded", "stale", "empty"]
    """`stale` if `age_settlement_days` is above 0; else `degraded` if anything is held or late.
    `empty` before the first version."""
    message: str
    """The status as a sentence."""
    version: int | None = None
    simulated: bool = False
    as_of: date | None = None
    """The last close that has margins."""
    published_at: datetime | None = None
    age_seconds: int | None = None
    """Since the version was published."""
    age_days: int | None = None
    """Calendar days since `as_of`, in the schedule's time zone."""
    age_settlement_days: int | None = None
    """The settlement days after `as_of` whose scheduled run should have published by now."""
    held_products: list[str] = []
    late_products: list[str] = []
    """Those that lack a close of their own calendar, up to `as_of`, whose run was due."""
    accounts_as_of: date | None = None
    """The close at which accounts were last margined."""
    held_accounts: list[str] = []


def _held_accounts(snapshot: Snapshot) -> list[str]:
    latest = last_margined(snapshot.manifest)
    [rows] = read_parts(snapshot.store, latest, "account_margins")
    return sorted(rows["account"].filter(rows["held"]).unique().to_pylist())


def health_at(snapshot: Snapshot | None, settings: Settings, now: datetime) -> Health:
    if snapshot is None:
        return Health(status="empty", message=NO_VERSION)
    manifest = snapshot.manifest
    as_of, published = (
        date.fromisoformat(manifest.as_of),
        datetime.fromisoformat(manifest.published_at),
    )
    missed, late = closes_behind(manifest, settings, now)
    study = manifest.studies.get("portfolio")
    accounts = snapshot.cached("held_accounts", lambda: _held_accounts(snapshot)) if study else []
    counts = {
        "settlement day(s) have passed since": missed,
        "product(s) are held": len(manifest.held),
        "product(s) are late": len(late),
        "account(s) are held": len(accounts),
    }
    faults = [f" {count:,} {words}." for words, count in counts.items() if count]
    return Health(
        status="stale" if missed else "degraded" if faults else "ok",
        message=f"The margins are as of {as_of}." + "".join(faults),
        version=manifest.version,
        simulated=manifest.simulated,
        as_of=as_of,
        published_at=published,
        age_seconds=int((now - published).total_seconds()),
        age_days=(now.astimezone(ZoneInfo(settings.schedule.timezone)).date() - as_of).days,
        age_settlement_days=missed,
        held_products=manifest.held,
        late_products=late,
        accounts_as_of=date.fromisoformat(study.as_of) if study else None,
        held_accounts=accounts,
    )


@router.get("/health", response_model=Health, summary="Health", operation_id="health")
def get_health(request: Request) -> Response:
    """How old the latest margins are, and what is held. Old margins also give HTTP status 200."""
    request.state.snapshot = snapshot = request.app.state.snapshots.latest()
    return respond(health_at(snapshot, request.app.state.settings, datetime.now(UTC)))
