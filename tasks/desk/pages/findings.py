"""The findings of the data checks."""

from typing import Literal

import pandas as pd
from fastapi import APIRouter, Request, Response

from riskmodels.contracts.codes import find_product
from tasks.desk.downloads import Format, download
from tasks.desk.pages.explain import OptionalDate
from tasks.desk.pages.overview import checks
from tasks.desk.paging import Page, PageNumber
from tasks.desk.rendering import page
from tasks.desk.snapshots import CurrentSnapshot
from tasks.report.payload import records
from tasks.store.schemas import SCHEMAS
from tasks.store.tables import to_arrow

router = APIRouter()


@router.get("/findings")
def findings(
    request: Request,
    snapshot: CurrentSnapshot,
    q: str = "",
    severity: Literal["", "critical", "warning", "info"] = "",
    check: str = "",
    product: str = "",
    start: OptionalDate = None,
    end: OptionalDate = None,
    number: PageNumber = 1,
    format: Format | None = None,
) -> Response:
    rows = everything = checks(snapshot)
    code = product and (find_product(product, snapshot.manifest.products) or product)
    for column, wanted in (("severity", severity), ("check", check), ("product", code)):
        rows = rows[rows[column] == wanted] if wanted else rows
    if start:
        rows = rows[rows["date"] >= pd.Timestamp(start)]
    if end:
        rows = rows[rows["date"] <= pd.Timestamp(end)]
    if q := q.strip():
        texts = rows["file"].fillna("") + " " + rows["message"]
        rows = rows[texts.str.contains(q, case=False, regex=False)]
    if format:
        table = to_arrow("checks", rows, None)
        return download(snapshot.manifest, "findings", format, SCHEMAS["checks"].names, [table])
    shown = Page(len(rows), number)
    return page(
        request,
        snapshot,
        "findings_page.html",
        findings=records(rows[shown.rows].astype({"line": "Int64"})),
        shown=shown,
        check_names=sorted({*everything["check"].unique(), check} - {""}),
    )
