"""Publish the staged products, and those that have not changed, as one version."""

from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime

from expectations.findings import SEVERITIES, Finding, findings_from, findings_table
from tasks.ingest.inputs import Inputs, accepted
from tasks.run import Run, code_hash, package_versions
from tasks.staging import Staged, Update, as_published, stage_hold
from tasks.store.manifest import Manifest
from tasks.store.tables import read_table, write_table
from tasks.validation import Market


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
        return any(found.critical for found in self.findings)


def _all_products(run: Run, staged: dict[str, Staged], held: set[str]) -> dict[str, Staged]:
    if run.parent is None:
        return staged
    rest = {
        code: as_published(run.parent, code) for code in run.parent.products.keys() - staged.keys()
    }
    as_of = max(product.state.as_of for product in (*staged.values(), *rest.values()))
    holds = {code: stage_hold(run, code, rest[code], as_of) for code in held & rest.keys()}
    return dict(sorted({**rest, **holds, **staged}.items()))


def _manifest(
    run: Run,
    inputs: Inputs,
    products: dict[str, Staged],
    findings: list[Finding],
    refused: set[str],
    flow_run: str | None,
) -> Manifest:
    """Write the files that belong to no one product, and describe the version."""
    store, parent = run.workspace.store, run.parent
    tables = {"checks": write_table(store, "checks", findings_table(findings), None)}
    for staged in products.values():
        for name, parts in staged.tables.items():
            tables.setdefault(name, []).extend(parts)
    for name, parts in parent.tables.items() if parent else ():
        tables.setdefault(name, []).extend(part for part in parts if part.audit)
    taken = accepted(inputs, refused)
    for digest in inputs.raw.keys() & {record.sha256 for record in taken}:
        store.put("raw", inputs.raw[digest])
    severities = Counter(found.severity for found in findings)
    return Manifest(
        version=parent.version + 1 if parent else 1,
        parent=parent.version if parent else None,
        as_of=max(staged.state.as_of for staged in products.values()),
        published_at=datetime.now(UTC).isoformat(timespec="seconds"),
        inputs=taken,
        settings=run.settings.resolved(),
        code=code_hash(),
        packages=package_versions(),
        checks={severity: severities[severity] for severity in SEVERITIES},
        flow_run=flow_run,
        products={code: staged.state for code, staged in products.items()},
        tables=tables,
        audits=parent.audits if parent else {},
    )


def _still_stands(found: Finding, staged: dict[str, Staged], still_held: set[str]) -> bool:
    """What was found of a product's outputs, or made it held, stands until it is computed again."""
    if found.critical:
        return found.product in still_held if found.product else bool(still_held)
    return found.check.startswith(("model-", "margin-")) and found.product not in staged


def _overrides_changed(run: Run, held: set[str]) -> bool:
    """A product whose prices are refused is just where a margin may have to be set by hand."""
    if run.parent is None:
        return False
    before, now = (
        [
            one
            for one in settings["margin"]["overrides"]
            if one["product"] in held & run.parent.products.keys()
        ]
        for settings in (run.parent.settings, run.settings.resolved())
    )
    return before != now


def publish_version(
    run: Run, inputs: Inputs, market: Market, updates: list[Update], flow_run: str | None
) -> Outcome:
    """Publish if any product has something new. Otherwise the store stays as it is."""
    store, parent = run.workspace.store, run.parent
    findings = market.findings + [found for update in updates for found in update.findings]
    staged = {update.code: update.staged for update in updates if update.staged}
    refused = (market.refused | {update.code for update in updates}) - staged.keys()
    held = refused | {
        code
        for code in (parent.held if parent else [])
        if code not in staged or staged[code].state.held
    }
    held &= run.settings.all_products.keys()
    earlier = findings_from(read_table(store, parent, "checks")) if parent else []
    findings += [found for found in earlier if _still_stands(found, staged, held - refused)]
    known = {(found.file, found.message) for found in earlier}
    news = [
        found for found in findings if found.critical or (found.file, found.message) not in known
    ]
    if not (staged or _overrides_changed(run, held)):
        return Outcome(parent, False, news, sorted(refused))

    products = _all_products(run, staged, held)
    manifest = _manifest(run, inputs, products, findings, refused, flow_run)
    store.publish(manifest)
    return Outcome(manifest, True, news, sorted(refused))
