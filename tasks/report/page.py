"""Render a version as one HTML file that needs no network."""

from functools import cache
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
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
_SCRIPTS = ("report", "policies", "page")


def _change(amount: float | None) -> str:
    if amount is None:
        return "new"
    return f"{amount:+,.2f}".replace("-", "\u2212") if abs(amount) >= 0.005 else "\u2013"


def _asset(package: str, *path: str) -> Markup:
    return Markup(files(package).joinpath(*path).read_text(encoding="utf-8"))


@cache
def _template() -> Template:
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
    return environment.get_template("report.html")


def render_report(workspace: Workspace, manifest: Manifest) -> str:
    products = [product_section(workspace.store, manifest, code) for code in manifest.products]
    checks = read_table(workspace.store, manifest, "checks")
    audits = list(audit_sections(workspace.store, manifest))
    return _template().render(
        manifest=manifest,
        products=products,
        audits=audits,
        charts=[section["charts"] for section in products + audits],
        findings=records(checks.head(FINDINGS_SHOWN).astype({"line": "Int64"})),
        finding_count=len(checks),
        findings_today=int(
            ((checks["date"] == manifest.as_of) | (checks["check"] == "late")).sum()
        ),
        critical_value=chdtri(6, manifest.settings["selection"]["significance"]),
        reject_below=REJECT_BELOW,
        style=_asset("tasks.report", "templates", "report.css"),
        plotly=_asset("plotly", "package_data", "plotly.min.js"),
        scripts=[_asset("tasks.report", "templates", f"{name}.js") for name in _SCRIPTS],
    )


def write_report(workspace: Workspace, manifest: Manifest, replace: bool) -> Path:
    path = workspace.reports / f"margins-{manifest.as_of}-v{manifest.version}.html"
    if replace or not path.exists():
        write_atomically(path, render_report(workspace, manifest).encode())
    return path
