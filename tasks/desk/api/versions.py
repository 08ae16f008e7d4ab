"""GET /api/v1/versions."""

from datetime import date, datetime
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel

from tasks.desk.api.answers import Answer, NextPage, next_page, origin, respond
from tasks.desk.snapshots import CurrentSnapshot
from tasks.query.versions import summarise_version
from tasks.store.summary import Summary

router = APIRouter()
MOST_VERSIONS = 500


class VersionRow(BaseModel):
    """A row of `marginflow versions`, with product codes as lists."""

    version: int
    as_of: date
    published_at: datetime
    parent: int | None
    kind: str
    products: list[str]
    held: list[str]
    restated: list[str]
    policy: str
    critical: int
    warnings: int
    simulated: bool
    audit: str


class VersionsAnswer(Answer):
    versions: list[VersionRow]
    """The newest first."""
    next: NextPage


def _row(summary: Summary) -> VersionRow:
    codes = {"products": sorted(summary.last_closes), "held": summary.held}
    return VersionRow.model_validate(
        summarise_version(summary)._asdict() | codes | {"restated": summary.restated}
    )


@router.get("/versions", response_model=VersionsAnswer, summary="Versions", operation_id="versions")
def get_versions(
    request: Request,
    snapshot: CurrentSnapshot,
    limit: Annotated[
        int, Query(ge=1, le=MOST_VERSIONS, description="The most versions on a page.")
    ] = 100,
    offset: Annotated[int, Query(ge=0, description="The versions to skip.")] = 0,
) -> Response:
    """The published versions, up to the one that is read."""
    store, manifest = snapshot.store, snapshot.manifest
    numbers = [number for number in store.versions() if number <= manifest.version][::-1][offset:]
    answer = VersionsAnswer(
        **origin(manifest),
        versions=[_row(store.summary(number)) for number in numbers[:limit]],
        next=next_page(request, manifest, offset=offset + limit) if numbers[limit:] else None,
    )
    return respond(answer)
