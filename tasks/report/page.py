"""Render a version as one HTML file that needs no network."""

from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from scipy.special import chdtri

from tasks.figures import money, percent, price
from tasks.report.audits import audit_sections
from tasks.report.packing import records
from tasks.report.products import REJECT_BELOW, product_section
from tasks.store.manifest import Manifest
from tasks.store.tables import read_table
from tasks.store.versions import write_atomically
from tasks.workspace import Workspace

FINDINGS_SHOWN = 300
_SUMMARY = ("code", "state", "today", "changes", "breached_today", "charts")
_SCRIPTS = ("report", "policies", "page")


def _change(amount: float | None) -> str:
    if amount is None:
        return "new"
    return f"{amount:+,.2f}".replace("-", "\u2212") if abs(amount) >= 0.005 else "\u2013"


def _asset(package: str, *path: str) -> Markup:
    return Markup(files(package).joinpath(*path).read_text(encoding="utf-8"))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("tasks.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "money": money,
        "whole": "{:,.0f}".format,
        "figure": "{:,.12g}".format,
        "price": price,
        "percent": percent,
        "day": "{:%Y-%m-%d}".format,
        "change": _change,
    }
    return environment


def render_report(workspace: Workspace, manifest: Manifest) -> bytes:
    shared = {
        "manifest": manifest,
        "critical_value": chdtri(6, manifest.settings["selection"]["significance"]),
        "reject_below": REJECT_BELOW,
    }
    parts: Any = _environment().get_template("product.html").make_module(shared)
    products = []
    # One at a time, as a product's tables take several times the memory of its HTML.
    for code in manifest.products:
        section = product_section(workspace.store, manifest, code)
        html = {"margins": parts.margins(section), "history": parts.history(section)}
        products.append({name: section[name] for name in _SUMMARY} | html)
    checks = read_table(workspace.store, manifest, "checks")
    audits = list(audit_sections(workspace.store, manifest))
    pieces = (
        _environment()
        .get_template("report.html")
        .generate(
            **shared,
            products=products,
            audits=audits,
            charts=[section["charts"] for section in products + audits],
            findings=records(checks.head(FINDINGS_SHOWN).astype({"line": "Int64"})),
            finding_count=len(checks),
            findings_today=int(
                ((checks["date"] == manifest.as_of) | (checks["check"] == "late")).sum()
            ),
            style=_asset("tasks.report", "templates", "report.css"),
            plotly=_asset("plotly", "package_data", "plotly.min.js"),
            scripts=[_asset("tasks.report", "templates", f"{name}.js") for name in _SCRIPTS],
        )
    )
    return b"".join(piece.encode() for piece in pieces)


def write_report(workspace: Workspace, manifest: Manifest, replace: bool) -> Path:
    path = workspace.reports / f"margins-{manifest.as_of}-v{manifest.version}.html"
    if replace or not path.exists():
        write_atomically(path, render_report(workspace, manifest))
    return path
