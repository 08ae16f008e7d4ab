"""Check a version's stored prices again, and show the results as Great Expectations' Data Docs."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from expectations.data_docs import build_data_docs
from expectations.runner import Validation, recording
from tasks.errors import UsageError
from tasks.log import log
from tasks.report.page import safe_name
from tasks.run.request import stored_settings
from tasks.settings.schema import Settings
from tasks.store.manifest import Manifest
from tasks.store.tables import read_table
from tasks.validate.checks import check_rows
from tasks.workspace import Workspace


def _settings(workspace: Workspace, version: Manifest) -> Settings:
    """The settings of the run that checked the prices. An audit or a study has its parent's."""
    while "settings" not in version.request:
        if not version.parent:
            raise UsageError(
                "The store does not say how its prices were checked. Run marginflow run."
            )
        version = workspace.store.manifest(version.parent)
    return stored_settings(workspace.home, version, Settings())


def _validations(
    workspace: Workspace, manifest: Manifest, codes: list[str]
) -> Iterator[tuple[str, Validation]]:
    """The validations that a run makes of each product's ledger, one product in memory at once."""
    settings = _settings(workspace, manifest)
    for code in codes:
        ledger = read_table(workspace.store, manifest, "ledger", code)
        with recording() as validations:
            findings = check_rows(settings, None, ledger, set(), whole=True).findings
        for finding in findings:
            if finding.check == "own" and finding.details is None:  # The suite could not be run.
                log.warning("warning: a suite has no page. %s", finding)
        for validation in validations:
            yield safe_name(code), validation._replace(name=safe_name(validation.name))


def write_data_docs(workspace: Workspace, manifest: Manifest, code: str | None = None) -> Path:
    """Write the Data Docs of one product or of all, and return the path of their first page."""
    run = f"v{manifest.version}"
    folder = workspace.reports / f"data-docs-{run}{f'-{safe_name(code)}' if code else ''}"
    validations = _validations(workspace, manifest, [code] if code else list(manifest.products))
    workspace.reports.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=workspace.reports, prefix=".") as temporary:
        site = Path(temporary, "site")
        build_data_docs(validations, run, site)
        if folder.exists():
            shutil.rmtree(folder)
        site.rename(folder)
    return folder / "index.html"
