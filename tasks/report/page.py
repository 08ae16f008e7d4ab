"""Render a version, or one of its products, as one HTML file that needs no network."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from math import inf
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.compute as pc
from markupsafe import Markup
from scipy.special import chdtri, fdtri

from riskmodels.hedging.study import F_TEST_WEEKS, SIGNIFICANCE
from tasks.report.audits import audit_section, audited_products
from tasks.report.payload import compressed, payload, records
from tasks.report.products import product_section
from tasks.report.rendering import environment, own_assets, plotly_script
from tasks.report.size_limit import SizeLimit
from tasks.report.studies import accounts_section, hedge_section
from tasks.report.summary import Section, first_screen
from tasks.store.manifest import Manifest
from tasks.store.store import Store, sha256, write_atomically
from tasks.store.tables import read_table
from tasks.workspace import Workspace

MOST_BYTES = 10_000_000
FINDINGS_SHOWN = 300
# A count rather than a clock limits the time, so that a version always gives the same report.
MOST_HISTORIES = 12
MOST_AUDITS = 12
# With more products than this, each product's section stays folded until the reader opens it.
PRODUCTS_UNFOLDED = 4
# The tables of margins after this many are compressed until the reader opens them.
MARGINS_UNPACKED = 20
# For the links to sections and the notes on what was left out, which are written last.
_SPARE_BYTES = 200_000


class Blocks:
    """Renders the blocks of a version's page. Each is made only when it is asked for."""

    def __init__(self, store: Store, manifest: Manifest, history: bool) -> None:
        self.store, self.manifest, self.history = store, manifest, history
        # Christoffersen's conditional coverage test of both sides has 6 degrees of freedom.
        self.critical = chdtri(6, manifest.settings["selection"]["significance"])
        self.unfolded = len(manifest.products) <= PRODUCTS_UNFOLDED
        self.context = {
            "manifest": manifest,
            "critical_value": self.critical,
            "unfolded": self.unfolded,
            "with_charts": history,
        }
        self.macros: Any = environment().get_template("blocks.html").make_module(self.context)

    def accounts(self) -> Iterator[Markup]:
        if book := accounts_section(self.store, self.manifest, self.history):
            yield self.macros.accounts(book, self.history and payload(book["charts"]))

    def hedges(self) -> Iterator[Markup]:
        if hedge := hedge_section(self.store, self.manifest):
            better_above = fdtri(F_TEST_WEEKS - 1, F_TEST_WEEKS - 1, 1 - SIGNIFICANCE)
            charts = hedge["charts"] | {"critical": better_above}
            yield self.macros.hedges(hedge, self.history and payload(charts))

    def margins(self, product: Section, has_history: bool = False) -> Markup:
        table = self.macros.margins_table(product)
        packed = payload({}, table) if product["rank"] >= MARGINS_UNPACKED else ""
        block: Markup = self.macros.margins(product, table, packed, has_history)
        return block

    def history_of(self, code: str) -> tuple[Markup, dict[str, Any]]:
        """A product's history, policies and models, and the data of their charts."""
        section = product_section(self.store, self.manifest, code)
        return self.macros.history_body(section), section["charts"] | {"critical": self.critical}

    def histories(self, products: list[Section]) -> Iterator[Markup]:
        for product in products:
            html, charts = self.history_of(product["code"])
            shown, folded = (html, "") if self.unfolded else ("", html)
            yield self.macros.history(product, shown, payload(charts, folded))

    def audits(self, audited: list[Section]) -> Iterator[Markup]:
        for audit in audited:
            section = audit_section(self.store, self.manifest, audit["name"], audit["code"])
            yield self.macros.audit(audit | section, payload(section["charts"]))


def _render(
    store: Store, manifest: Manifest, checks: pd.DataFrame, history: bool, only: str | None = None
) -> bytes:
    """The page of all of `manifest`. That of `only` one product has no limit on its size."""
    blocks, summary = Blocks(store, manifest, history), first_screen(store, manifest, checks)
    products, audited = summary["products"], audited_products(store, manifest)
    context = blocks.context | own_assets()
    context |= {
        "only": only,
        "summary": summary,
        "audited": audited,
        "findings": records(checks.head(FINDINGS_SHOWN).astype({"line": "Int64"})),
        "finding_count": len(checks),
    }

    def page(**parts: Any) -> bytes:
        return environment().get_template("report.html").render(context | parts).encode()

    names = ("accounts", "hedges", "rows", "margins", "more_margins", "histories", "audits")
    parts: dict[str, Any] = {name: [] for name in names} | {"plotly": "", "packed_plotly": ""}
    plotly = plotly_script() if history else Markup()
    plotly_bytes = len(plotly.encode())
    # If the blocks leave too little room for Plotly, it is compressed, to less than half its size.
    room = MOST_BYTES - _SPARE_BYTES - len(page(**parts)) - plotly_bytes // 2
    limit = SizeLimit(inf if only else room)

    # The most needed blocks come first, and each kind leaves room for the next.
    parts["rows"] = limit.take(map(blocks.macros.row, products), share=0.7)
    parts["accounts"] = limit.take(blocks.accounts(), share=0.7)
    parts["hedges"] = limit.take(blocks.hedges())
    margins = limit.take(map(blocks.margins, products), share=0.5 if history else 1)
    if history:
        audits = audited if only else audited[:MOST_AUDITS]
        new = sum(manifest.audits[audit["name"]].version == manifest.version for audit in audits)
        parts["audits"] = limit.take(blocks.audits(audits[:new]))
        parts["histories"] = limit.take(islice(blocks.histories(products), MOST_HISTORIES))
        if len(parts["audits"]) == new:
            parts["audits"] += limit.take(blocks.audits(audits[new:]))
        if limit.bytes_left >= plotly_bytes / 2:
            parts["plotly"] = plotly
        else:
            parts["packed_plotly"] = compressed(plotly, level=4)

    with_history = products[: len(parts["histories"])]
    for product in with_history[: len(margins)]:
        margins[product["rank"]] = blocks.margins(product, has_history=True)
    if blocks.unfolded:  # A few products are easier to find in the order of their codes.
        for shown in (margins, parts["histories"]):
            ranks = sorted(range(len(shown)), key=lambda rank: products[rank]["number"])
            shown[:] = [shown[rank] for rank in ranks]
    parts |= {"margins": margins[:MARGINS_UNPACKED], "more_margins": margins[MARGINS_UNPACKED:]}
    return page(**parts)


def _file_name(manifest: Manifest, suffix: str = "") -> str:
    return f"margins-{manifest.as_of}-v{manifest.version}{suffix}.html"


def write_report(
    workspace: Workspace, manifest: Manifest, replace: bool, history: bool = True
) -> Path:
    """Write a version's report and return its path. An existing file is kept unless `replace`.

    Without `history`, the report has no charts, and reads only the last closes.
    """
    path, store = workspace.reports / _file_name(manifest), workspace.store
    if replace or not path.exists():
        checks = read_table(store, manifest, "checks")
        write_atomically(path, _render(store, manifest, checks, history))
    return path


def safe_name(text: str) -> str:
    """Any text as part of a file's name. A hash keeps apart texts that would get the same name."""
    name = re.sub(r"[^A-Za-z0-9_-]", "_", text)[:40]
    return name if name == text else f"{name}-{sha256(text.encode())[:8]}"


def write_product_page(workspace: Workspace, manifest: Manifest, code: str) -> Path:
    """Write one product's full page, with its audits and findings, and return its path."""
    own = (pc.field("product") == code) | pc.field("product").is_null()
    checks = read_table(workspace.store, manifest, "checks", rows=own)
    counts = {name: int((checks["severity"] == name).sum()) for name in manifest.checks}
    alone = replace(manifest, products={code: manifest.products[code]}, checks=counts, studies={})
    path = workspace.reports / _file_name(manifest, f"-{safe_name(code)}")
    write_atomically(path, _render(workspace.store, alone, checks, history=True, only=code))
    return path
