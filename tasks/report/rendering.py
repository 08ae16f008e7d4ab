"""The report's templates, the formats of their numbers, and the scripts that go with them."""

import shlex
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from tasks.query.number_formats import money, percent, price

REJECT_BELOW = 0.05
MOST_CHARACTERS = 1000
"""A longer name or message is cut, so that no one cell can fill the report."""
SCRIPTS = ("report", "policies", "studies", "page")


def _counted(count: int, singular: str, plural: str = "") -> str:
    noun = singular if count == 1 else plural or f"{singular}s"
    return f"{count:,} {noun}"


def _change(amount: float | None) -> str:
    if amount is None:
        return "new"
    return f"{amount:+,.2f}".replace("-", "\u2212") if abs(amount) >= 0.005 else "\u2013"


def _p_value_cells(results: Mapping[str, Any], tests: list[str]) -> Markup:
    """A cell for each test's p-value. A product has thousands, too many for a template's macro."""
    cells = []
    for test in tests:
        p_value = results[test]["p_value"] if test in results else None
        if p_value is None:
            cells.append('<td class="number">\u2013</td>')
        elif p_value < REJECT_BELOW:
            text = "&lt;0.001" if p_value < 0.001 else f"{p_value:.3f}"
            cells.append(f'<td class="number bad">{text}*</td>')
        else:
            cells.append(f'<td class="number">{p_value:.3f}</td>')
    return Markup("".join(cells))


def _product_option(code: str) -> str:
    """`--product CODE`, safe to paste into a shell."""
    return f"--product{'=' if code.startswith('-') else ' '}{shlex.quote(code)}"


def _shortened(value: object) -> object:
    if type(value) is str and len(value) > MOST_CHARACTERS:
        return value[:MOST_CHARACTERS] + "\u2026"
    return value


@cache
def environment() -> Environment:
    templates = Environment(
        loader=PackageLoader("tasks.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_shortened,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals["reject_below"] = REJECT_BELOW
    # The desk replaces these with the addresses of its own pages.
    templates.globals |= {"findings_url": "#findings", "product_url": None, "explain_url": None}
    templates.filters |= {
        "money": money,
        "whole": "{:,.0f}".format,
        "figure": "{:,.12g}".format,
        "price": price,
        "percent": percent,
        "day": lambda day: day.isoformat()[:10],
        "change": _change,
        "counted": _counted,
        "p_value_cells": _p_value_cells,
        "product_option": _product_option,
    }
    return templates


def _asset(package: str, *path: str) -> Markup:
    return Markup(files(package).joinpath(*path).read_text(encoding="utf-8"))


def plotly_script() -> Markup:
    return _asset("plotly", "package_data", "plotly.min.js")


def own_assets() -> dict[str, Any]:
    return {
        "style": _asset("tasks.report", "templates", "report.css"),
        "scripts": [_asset("tasks.report", "templates", f"{name}.js") for name in SCRIPTS],
    }
