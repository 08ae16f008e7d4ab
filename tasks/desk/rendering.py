"""Render the desk's pages, with the report's templates at hand."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import ChoiceLoader, Environment, PackageLoader

from tasks.desk.age import closes_behind
from tasks.desk.assets import assets
from tasks.report import rendering as report

if TYPE_CHECKING:
    from tasks.desk.snapshots import Snapshot


def _moment(text: str) -> str:
    return f"{datetime.fromisoformat(text).astimezone(UTC):%Y-%m-%d %H:%M} UTC"


@cache
def environment() -> Environment:
    """The report's environment, where the desk's templates come first."""
    loaders = [PackageLoader("tasks.desk"), PackageLoader("tasks.report")]
    templates = report.environment().overlay(loader=ChoiceLoader(loaders))
    templates.filters = templates.filters | {"moment": _moment}
    return templates


@dataclass(frozen=True)
class Links:
    """Makes a page's addresses. They are relative, so they also work below a proxy's prefix."""

    request: Request
    version: int | None
    """The version that the request asked for, which its links keep."""

    def __call__(self, path: str, /, **query: object) -> str:
        """The address of `path`. Empty values are left out, so `version=None` means the latest."""
        query.setdefault("version", self.version)
        given = {name: value for name, value in query.items() if value is not None and value != ""}
        root = "../" * (self.request.url.path.count("/") - 1) or "./"
        return root + path.lstrip("/") + (f"?{urlencode(given, doseq=True)}" if given else "")

    def here(self, **changes: object) -> str:
        """This page's address, with some of its query changed."""
        asked = self.request.query_params
        query: dict[str, object] = {name: asked.getlist(name) for name in asked if asked[name]}
        return self(self.request.url.path, **query | changes)

    def product(self, code: str) -> str:
        return self("/product", code=code)

    def explanation(self, margin: dict[str, Any]) -> str:
        """`margin` is a row of `margins` or `coverage`."""
        place = {"product": margin["product"], "contract": margin["contract"]}
        return self("/explain", **place, date=f"{margin['as_of']:%Y-%m-%d}")

    def static(self, name: str) -> str:
        return self(f"/static/{name}", version=None, v=assets()[name].digest)


def page(
    request: Request,
    snapshot: "Snapshot | None",
    template: str,
    /,
    status_code: int = 200,
    **context: Any,
) -> HTMLResponse:
    """A template that extends `base.html`. Only an error's page may lack a snapshot.

    Templates also get `link`, `manifest`, `is_latest` and `request`. Import macros `with context`.
    """
    asked = snapshot is not None and request.query_params.get("version")
    link = Links(request, snapshot.manifest.version if snapshot and asked else None)
    missed = 0
    if snapshot and snapshot.is_latest:
        missed, _ = closes_behind(snapshot.manifest, request.app.state.settings, datetime.now(UTC))
    shared = {
        "closes_missed": missed,
        "request": request,
        "link": link,
        "findings_url": link("/findings"),
        "product_url": link.product,
        "explain_url": link.explanation,
        "manifest": snapshot and snapshot.manifest,
        "is_latest": snapshot is None or snapshot.is_latest,
        "prefect_url": getattr(request.app.state, "prefect_url", None),
        "with_charts": False,
    }
    return HTMLResponse(environment().get_template(template).render(shared | context), status_code)
