"""A product's page, made of the report's blocks."""

from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response

from tasks.desk.limits import heavy_work
from tasks.desk.pages.overview import last_close
from tasks.desk.rendering import page
from tasks.desk.snapshots import CurrentSnapshot, Snapshot
from tasks.query.export import product_code
from tasks.report.audits import audited_products
from tasks.report.last_close import read_breaches
from tasks.report.page import MOST_AUDITS, Blocks
from tasks.report.payload import payload, records

router = APIRouter()
BREACHES_SHOWN = 10


def _history(snapshot: Snapshot, code: str) -> dict[str, Any]:
    store, manifest = snapshot.store, snapshot.manifest
    blocks = Blocks(store, manifest, history=True)
    history, charts = blocks.history_of(code)
    breaches = read_breaches(store, manifest, {code: None})
    latest = breaches.sort_values(["date", "nearby"], ascending=[False, True])
    audits = [audit for audit in audited_products(store, manifest) if audit["code"] == code]
    return {
        "history": history,
        "charts": payload(charts),
        "breaches": records(latest.head(BREACHES_SHOWN)),
        "breach_count": len(breaches),
        "audits": list(blocks.audits(audits[:MOST_AUDITS])),
        "audit_count": len(audits),
    }


@router.get("/product")
def product(request: Request, snapshot: CurrentSnapshot, code: str) -> Response:
    code = product_code(snapshot.manifest, code)
    with heavy_work():
        [own] = (found for found in last_close(snapshot)["products"] if found["code"] == code)
        history = snapshot.cached(("product", code), partial(_history, snapshot, code))
    return page(request, snapshot, "product_page.html", product=own, with_charts=True, **history)
