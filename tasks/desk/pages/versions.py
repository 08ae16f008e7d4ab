"""The list of versions, and the difference between two."""

from collections import Counter
from dataclasses import replace
from itertools import islice
from pathlib import PureWindowsPath

from fastapi import APIRouter, Request, Response

from tasks.desk import limits
from tasks.desk.downloads import Format, download_rows
from tasks.desk.paging import Page, PageNumber
from tasks.desk.rendering import page
from tasks.desk.snapshots import CurrentSnapshot
from tasks.errors import UsageError
from tasks.ingest.inputs import short_name
from tasks.query.diff import Difference, differences, rows_to_compare
from tasks.query.export import product_code
from tasks.query.versions import VersionSummary, summarise_version
from tasks.store.manifest import Manifest
from tasks.store.store import Store

router = APIRouter()


@router.get("/versions")
def versions(
    request: Request,
    snapshot: CurrentSnapshot,
    number: PageNumber = 1,
    format: Format | None = None,
) -> Response:
    store = snapshot.store
    if format:
        rows = [summarise_version(summary) for summary in store.summaries()]
        return download_rows(snapshot.manifest, "versions", format, VersionSummary._fields, rows)
    numbers = [n for n in reversed(store.versions()) if n <= snapshot.latest_version]
    shown = Page(len(numbers), number)
    summaries = map(store.summary, numbers[shown.rows])
    listed = [(summarise_version(summary), summary) for summary in summaries]
    return page(request, snapshot, "versions.html", versions=listed, shown=shown)


def _only(version: Manifest, code: str) -> Manifest:
    return replace(version, products={c: s for c, s in version.products.items() if c == code})


def _without_folders(value: object) -> object:
    """A setting's value, with each absolute path cut down to its file's name."""
    if isinstance(value, list):
        return [_without_folders(inner) for inner in value]
    if isinstance(value, dict):
        return {key: _without_folders(inner) for key, inner in value.items()}
    # This kind of path takes both kinds of slash.
    if isinstance(value, str) and (path := PureWindowsPath(value)).root:
        return f".../{path.name}"
    return value


def _public(row: Difference) -> Difference:
    if row.what == "setting":
        return row._replace(before=_without_folders(row.before), after=_without_folders(row.after))
    return row._replace(item=short_name(row.item)) if row.what == "input" else row


def _differences(store: Store, old: Manifest, new: Manifest, product: str) -> list[Difference]:
    """At most one more than the limit. Files have their names, without their folders."""
    if product:
        code = product_code(replace(new, products=old.products | new.products), product)
        of_one = differences(store, _only(old, code), _only(new, code))
        found = (row for row in of_one if row.product == code)
    elif rows_to_compare(old, new) > limits.MOST_ROWS_READ:
        raise UsageError(
            f"Versions {old.version} and {new.version} have too many rows to compare here. Choose"
            f" one product, or run: marginflow diff {old.version} {new.version}"
        )
    else:
        found = (_public(row) for row in differences(store, old, new))
    return list(islice(found, limits.MOST_DIFFERENCES + 1))


@router.get("/diff")
def diff(
    request: Request,
    snapshot: CurrentSnapshot,
    old: int,
    new: int,
    product: str = "",
    what: str = "",
    number: PageNumber = 1,
    format: Format | None = None,
) -> Response:
    store = snapshot.store
    with limits.heavy_work():
        before, after = (request.app.state.snapshots.get(n).manifest for n in (old, new))
        found = snapshot.cached(
            ("diff", old, new, product), lambda: _differences(store, before, after, product)
        )
    is_cut = len(found) > limits.MOST_DIFFERENCES
    rows = [row for row in found if what in ("", row.what)]
    if format and is_cut:
        raise UsageError(
            f"There are more than {limits.MOST_DIFFERENCES:,} differences. Choose one product, or"
            f" run: marginflow diff {old} {new}"
        )
    if format:
        return download_rows(after, f"diff-from-v{old}", format, Difference._fields, rows)
    shown = Page(len(rows), number)
    return page(
        request,
        snapshot,
        "diff.html",
        old=before,
        new=after,
        kinds=Counter(row.what for row in found),
        rows=rows[shown.rows],
        shown=shown,
        is_cut=is_cut,
        what=what,
    )
