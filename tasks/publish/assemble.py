"""Make one version of the staged products and of those that have not changed."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, NamedTuple

from expectations.findings import RED_LIGHT_CHECK, Finding, new_findings
from tasks.ingest.inputs import Inputs, accepted
from tasks.options.stage import StagedOptions
from tasks.publish.carry_forward import (
    DraftVersion,
    overrides_changed,
    products_to_hold,
    with_holds,
)
from tasks.publish.findings import (
    count_by_severity,
    findings_that_stand,
    outside_backfill,
    read_findings,
    write_findings,
)
from tasks.publish.results import ComputedProducts
from tasks.scope import RunScope
from tasks.settings.schema import Settings
from tasks.software import code_hash, package_versions
from tasks.store.manifest import FORMAT, Input, Manifest
from tasks.store.store import Store


class Provenance(NamedTuple):
    """What the manifest records of the run that made it."""

    request: dict[str, Any]
    flow_run: str | None


@dataclass(frozen=True)
class PublishResult:
    version: Manifest | None
    """The version in force after the run."""
    published: bool
    """Whether that version is new."""
    findings: list[Finding]
    """The critical findings, and any others that the version before did not have."""
    refused: list[str]

    @property
    def failed(self) -> bool:
        return any(finding.critical for finding in self.findings)


def _store_inputs(
    store: Store, scope: RunScope, inputs: Inputs, refused: set[str], options: StagedOptions
) -> list[Input]:
    """Keep the bytes of the new files that were used, and return the records of all files."""
    uncovered = {code for file in inputs.new for code in file.products if not scope.covers(code)}
    records = accepted(inputs, refused | uncovered, options.results.keys())
    for digest in inputs.raw.keys() & {record.sha256 for record in records}:
        store.put("raw", inputs.raw[digest])
    return records


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def assemble_version(
    store: Store,
    settings: Settings,
    scope: RunScope,
    parent: Manifest | None,
    inputs: Inputs,
    computed: ComputedProducts,
    provenance: Provenance,
    options: StagedOptions,
) -> PublishResult:
    """The version that follows `parent`, ready to publish; or `parent` if nothing has changed."""
    published, results = parent.products if parent else {}, computed.results
    staged = {result.code: result.state for result in results if result.state}
    refused = {result.code for result in results if result.refused}
    # A backfill that fails leaves the margins in force as they are.
    held: set[str] = set()
    if not scope.backfill:
        held = products_to_hold(parent.held if parent else [], staged, refused, computed.findings)
        held &= settings.all_products.keys()

    products, earlier = published | staged, read_findings(store, parent) if parent else []
    kept = findings_that_stand(earlier, results, held - refused)
    kept += options.findings_that_stand(earlier)
    findings = list(dict.fromkeys(computed.findings + options.findings + kept))
    to_report = new_findings(findings, earlier)
    outside = [finding for finding in earlier if outside_backfill(finding, scope, products)]
    findings = list(dict.fromkeys(findings + outside))

    version = DraftVersion(products, computed.tables)
    if staged or (parent and (scope.hold_late or overrides_changed(settings, parent, held))):
        version = with_holds(store, settings, scope, version, held)
    if not (staged or (parent and options.changed)) and version.products is products:
        return PublishResult(parent, False, to_report, sorted(refused))

    manifest = Manifest(
        version=parent.version + 1 if parent else 1,
        parent=parent.version if parent else None,
        as_of=max(state.as_of for state in version.products.values()),
        published_at=_now(),
        inputs=_store_inputs(store, scope, inputs, refused, options),
        settings=settings.resolved(),
        code=code_hash(),
        packages=package_versions(),
        checks=count_by_severity(findings),
        flow_run=provenance.flow_run,
        products=dict(sorted(options.with_options(version.products).items())),
        tables=version.tables | options.tables | {"checks": write_findings(store, findings)},
        audits=parent.audits if parent else {},
        studies=parent.studies if parent else {},
        request=provenance.request,
        restated=[result.code for result in results if result.restated and scope.backfill],
    )
    return PublishResult(manifest, True, to_report, sorted(refused))


def assemble_review_version(
    store: Store, parent: Manifest, computed: ComputedProducts, provenance: Provenance
) -> PublishResult:
    """`parent` with the new tables of a review; or `parent` itself if there are none."""
    reviewed = {result.code: result.state for result in computed.results if result.state}
    refused = sorted(result.code for result in computed.results if result.refused)
    red = [finding for finding in computed.findings if finding.check == RED_LIGHT_CHECK]
    earlier = read_findings(store, parent)
    to_report = new_findings([*(f for f in computed.findings if f.critical), *red], earlier)
    if not reviewed:
        return PublishResult(parent, False, to_report, refused)
    findings = red + [f for f in earlier if f.check != RED_LIGHT_CHECK or f.product not in reviewed]
    version = replace(
        parent,
        version=parent.version + 1,
        parent=parent.version,
        published_at=_now(),
        code=code_hash(),
        packages=package_versions(),
        checks=count_by_severity(findings),
        flow_run=provenance.flow_run,
        products=parent.products | reviewed,
        tables=computed.tables | {"checks": write_findings(store, findings)},
        request=provenance.request,
        restated=[],
        format=FORMAT,
    )
    return PublishResult(version, True, to_report, refused)


def with_findings(store: Store, outcome: PublishResult, findings: list[Finding]) -> PublishResult:
    """Add findings to the outcome, and to its version if that is about to be published."""
    version = outcome.version
    if version and outcome.published and findings:
        recorded = [*read_findings(store, version), *findings]
        tables = version.tables | {"checks": write_findings(store, recorded)}
        version = replace(version, tables=tables, checks=count_by_severity(recorded))
    return replace(outcome, version=version, findings=outcome.findings + findings)
