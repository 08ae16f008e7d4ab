"""The first page: what needs attention, and then every product."""

from collections.abc import Callable
from typing import Any, NamedTuple

from fastapi import APIRouter, Request, Response

from tasks.desk.downloads import Format, download_rows
from tasks.desk.pages.overview import accounts_summary, checks, last_close
from tasks.desk.paging import Page, PageNumber
from tasks.desk.rendering import page
from tasks.desk.snapshots import CurrentSnapshot
from tasks.errors import UsageError
from tasks.report.summary import Section

router = APIRouter()


class ProductGroup(NamedTuple):
    title: str
    has: Callable[[Section], object]


GROUPS = {
    "": ProductGroup("All", lambda product: True),
    "held": ProductGroup("Held", lambda product: product["state"].held),
    "old": ProductGroup("No new prices", lambda product: product["behind"]),
    "breached": ProductGroup("Breached", lambda product: product["breached_today"]),
    "missed": ProductGroup("Breached too often", lambda product: product["year_coverage"].missed),
    "changed": ProductGroup("Changed", lambda product: product["changes"]),
    "warnings": ProductGroup("Data warnings", lambda product: product["warnings"]),
}


def _front(column: str) -> Callable[[Section], Any]:
    return lambda product: product["today"][0][column]


def largest_change(product: Section) -> float:
    """The largest change of any contract's margin, as a share of the margin before."""
    return max((change["share"] for change in product["changes"]), key=abs, default=0.0)


ORDERS: dict[str, Callable[[Section], Any]] = {
    "urgency": lambda product: product["rank"],
    "product": lambda product: product["code"].casefold(),
    "long": _front("margin_long_per_lot"),
    "short": _front("margin_short_per_lot"),
    "change": lambda product: abs(largest_change(product)),
    "changed": lambda product: len(product["changes"]),
    "breached": lambda product: len(product["breached_today"]),
    "year": lambda product: _year_rate(product) or 0,
    "checks": lambda product: (
        not product["state"].held,
        not product["behind"],
        -product["warnings"],
    ),
}


def _year_rate(product: Section) -> float | None:
    year = product["year_coverage"]
    return year.rate if year.observations else None


_COLUMNS: dict[str, Callable[[Section], object]] = {
    "product": lambda product: product["code"],
    "name": lambda product: product["state"].name,
    "as_of": lambda product: product["today"][0]["as_of"].date(),
    "effective": lambda product: product["today"][0]["effective"].date(),
    **{
        name: _front(name)
        for name in ("contract", "margin_long_per_lot", "margin_short_per_lot", "currency")
    },
    "largest_change": largest_change,
    "contracts": lambda product: len(product["today"]),
    "changed": ORDERS["changed"],
    "breached": ORDERS["breached"],
    "breach_rate_12_months": _year_rate,
    "held": lambda product: product["state"].held,
    "warnings": lambda product: product["warnings"],
}


def _matches(product: Section, words: list[str]) -> bool:
    names = " ".join(product["names"]).casefold()
    return all(word in names for word in words)


@router.get("/")
def today(
    request: Request,
    snapshot: CurrentSnapshot,
    q: str = "",
    show: str = "",
    sort: str = "",
    number: PageNumber = 1,
    format: Format | None = None,
) -> Response:
    if show not in GROUPS:
        raise UsageError(f"show can't be {show!r}. Choose from {', '.join(filter(None, GROUPS))}.")
    if (order := ORDERS.get(sort.removeprefix("-") or "urgency")) is None:
        raise UsageError(f"sort can't be {sort!r}. Choose from {', '.join(ORDERS)}.")
    summary, words = last_close(snapshot), q.casefold().split()
    found = [product for product in summary["products"] if _matches(product, words)]
    products = sorted(filter(GROUPS[show].has, found), key=order, reverse=sort.startswith("-"))
    if format:
        rows = [[cell(product) for cell in _COLUMNS.values()] for product in products]
        return download_rows(snapshot.manifest, "products", format, list(_COLUMNS), rows)
    shown = Page(len(products), number)
    return page(
        request,
        snapshot,
        "today.html",
        summary=summary,
        finding_count=len(checks(snapshot)),
        accounts=accounts_summary(snapshot),
        groups=[
            (key, title, sum(bool(has(p)) for p in found)) for key, (title, has) in GROUPS.items()
        ],
        products=[(product, largest_change(product)) for product in products[shown.rows]],
        shown=shown,
        q=q,
        show=show,
        sort=sort,
    )
