"""Render a version as one HTML file that needs no network."""

from importlib.resources import files
from math import floor, isnan, log10
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from tasks.report.products import REJECT_BELOW, product_section
from tasks.store.manifest import Manifest
from tasks.store.tables import read_table
from tasks.store.versions import write_atomically
from tasks.workspace import Workspace

FINDINGS_SHOWN = 300


def _change(amount: float) -> str:
    if isnan(amount):
        return "new"
    return f"{amount:+,.2f}".replace("-", "\u2212") if abs(amount) >= 0.005 else "\u2013"


def _price(amount: float) -> str:
    """Four significant digits, and never an exponent."""
    decimals = 3 - floor(log10(abs(amount))) if amount else 0
    return f"{amount:,.{max(decimals, 0)}f}"


def _asset(package: str, *path: str) -> Markup:
    return Markup(files(package).joinpath(*path).read_text(encoding="utf-8"))


def render_report(workspace: Workspace, manifest: Manifest) -> str:
    environment = Environment(
        loader=PackageLoader("tasks.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "money": "{:,.2f}".format,
        "whole": "{:,.0f}".format,
        "figure": "{:,.12g}".format,
        "price": _price,
        "percent": lambda share: f"{100 * share:g}%",
        "day": "{:%Y-%m-%d}".format,
        "change": _change,
    }
    products = [product_section(workspace.store, manifest, code) for code in manifest.products]
    checks = read_table(workspace.store, manifest, "checks")
    shown = checks.head(FINDINGS_SHOWN).astype({"line": "Int64"}).astype(object)
    return environment.get_template("report.html").render(
        manifest=manifest,
        products=products,
        charts=[{"unit": p["price_unit"], "nearbys": p["chart"]} for p in products],
        findings=shown.where(shown.notna(), None).to_dict("records"),
        finding_count=len(checks),
        findings_today=int(
            ((checks["date"] == manifest.as_of) | (checks["check"] == "late")).sum()
        ),
        reject_below=REJECT_BELOW,
        style=_asset("tasks.report", "templates", "report.css"),
        plotly=_asset("plotly", "package_data", "plotly.min.js"),
        script=_asset("tasks.report", "templates", "report.js"),
    )


def write_report(workspace: Workspace, manifest: Manifest, replace: bool) -> Path:
    path = workspace.reports / f"margins-{manifest.as_of}-v{manifest.version}.html"
    if replace or not path.exists():
        write_atomically(path, render_report(workspace, manifest).encode())
    return path
