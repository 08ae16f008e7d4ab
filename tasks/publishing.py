"""Write the products' tables to the store, and publish them as one version."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from expectations.findings import SEVERITIES, Finding, findings_table
from riskmodels.margin.coverage import coverage_table
from riskmodels.margin.table import HELD, hold_margins
from riskmodels.series.curve import Curve, series_table
from tasks.ingest.inputs import Inputs, accepted
from tasks.margining import published_margins
from tasks.run import Run, code_hash, package_versions
from tasks.store.manifest import Manifest, Part, ProductState
from tasks.store.tables import read_table, write_table
from tasks.validation import Market, ProductPrices


@dataclass(frozen=True)
class Staged:
    """A product's files in the store, which no version names yet."""

    state: ProductState
    tables: dict[str, list[Part]]


@dataclass(frozen=True)
class Update:
    """What came of computing one product. Nothing is staged if its outputs failed a check."""

    code: str
    findings: list[Finding]
    staged: Staged | None = None


@dataclass(frozen=True)
class Outcome:
    version: Manifest | None
    """The version in force after the run."""
    published: bool
    findings: list[Finding]
    """The critical ones, and any others that the version before did not have."""
    refused: list[str]

    @property
    def failed(self) -> bool:
        held = self.version is not None and bool(self.version.held)
        return held or any(found.critical for found in self.findings)


def _last_close(margins: pd.DataFrame) -> str:
    return f"{margins['as_of'].max():%Y-%m-%d}"


def stage_product(
    run: Run, source: ProductPrices, curve: Curve, tables: dict[str, pd.DataFrame]
) -> Staged:
    """Write `tables`, which include `margins`, and the tables that follow from the curve."""
    product, margins = curve.product, tables["margins"]
    tables = {
        "prices": source.prices,
        "series": series_table(curve),
        "coverage": coverage_table(curve, margins),
        **tables,
    }
    state = ProductState(
        as_of=_last_close(margins),
        held=bool(margins["reason"].iloc[-1] == HELD),
        fingerprint=source.fingerprint,
        name=product.name,
        unit=product.unit,
        currency=product.currency,
        lot_size=product.lot_size,
        price_scale=product.price_scale,
    )
    store = run.workspace.store
    return Staged(
        state, {n: write_table(store, n, rows, product.code) for n, rows in tables.items()}
    )


def _as_published(parent: Manifest, code: str) -> Staged:
    tables = {n: [p for p in parts if p.product == code] for n, parts in parent.tables.items()}
    return Staged(parent.products[code], tables)


def _held(run: Run, code: str, published: Staged, as_of: str) -> Staged:
    margins, product = published_margins(run, code), run.settings.all_products.get(code)
    if margins is None or product is None:
        return replace(published, state=replace(published.state, held=True))
    margins = hold_margins(product, margins, np.datetime64(as_of))
    parts = write_table(run.workspace.store, "margins", margins, code)
    state = replace(published.state, as_of=_last_close(margins), held=True)
    return Staged(state, {**published.tables, "margins": parts})


def _news(run: Run, findings: list[Finding]) -> list[Finding]:
    if run.parent is None:
        return findings
    checks = read_table(run.workspace.store, run.parent, "checks")
    known = set(zip(checks["file"], checks["message"], strict=True))
    return [
        found for found in findings if found.critical or (found.file, found.message) not in known
    ]


def publish_version(
    run: Run, inputs: Inputs, market: Market, updates: list[Update], flow_run: str | None
) -> Outcome:
    """Publish if any product has something new. Otherwise the store stays as it is."""
    store, parent = run.workspace.store, run.parent
    findings = market.findings + [found for update in updates for found in update.findings]
    products = {update.code: update.staged for update in updates if update.staged}
    refused = sorted((market.refused | {update.code for update in updates}) - products.keys())
    if not products:
        return Outcome(parent, False, _news(run, findings), refused)

    as_of = max(staged.state.as_of for staged in products.values())
    if parent:
        as_of = max(as_of, parent.as_of)
        for code in parent.products.keys() - products.keys():
            published = _as_published(parent, code)
            products[code] = _held(run, code, published, as_of) if code in refused else published
    products = dict(sorted(products.items()))

    tables = {"checks": write_table(store, "checks", findings_table(findings), None)}
    for staged in products.values():
        for name, parts in staged.tables.items():
            tables.setdefault(name, []).extend(parts)
    taken = accepted(inputs, refused)
    for digest in inputs.raw.keys() & {record.sha256 for record in taken}:
        store.put("raw", inputs.raw[digest])
    severities = Counter(found.severity for found in findings)
    manifest = Manifest(
        version=parent.version + 1 if parent else 1,
        parent=parent.version if parent else None,
        as_of=as_of,
        published_at=datetime.now(UTC).isoformat(timespec="seconds"),
        inputs=taken,
        settings=run.settings.resolved(),
        code=code_hash(),
        packages=package_versions(),
        checks={severity: severities[severity] for severity in SEVERITIES},
        flow_run=flow_run,
        products={code: staged.state for code, staged in products.items()},
        tables=tables,
    )
    store.publish(manifest)
    return Outcome(manifest, True, _news(run, findings), refused)
