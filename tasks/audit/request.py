"""Read and check a request for an audit."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from riskmodels.forecast.filters.base import SETTLING_DAYS
from tasks.errors import DataError, UsageError
from tasks.fingerprints import audit_fingerprint
from tasks.ingest.formats.limits import read_file
from tasks.ingest.third_party_margins import ThirdPartyMargins, read_third_party_margins
from tasks.settings.base import LONGEST_HORIZON
from tasks.settings.ignored import check_ignored_settings
from tasks.settings.load import workspace_settings
from tasks.settings.schema import Settings
from tasks.store.manifest import Manifest
from tasks.store.store import sha256
from tasks.workspace import Workspace, require_files


@dataclass(frozen=True)
class AuditScope:
    """The horizon that the margins are meant to cover, and the effective dates to audit."""

    horizon_days: int = 1
    start: date | None = None
    end: date | None = None


@dataclass(frozen=True)
class AuditRun:
    """A checked request for an audit, and the version whose prices it will use."""

    settings: Settings
    """The workspace's settings, but with the audit's horizon as that of our margins."""
    parent: Manifest
    schedule: ThirdPartyMargins
    scope: AuditScope
    products: list[str]
    """The file's products that the workspace has prices of."""

    @property
    def fingerprint(self) -> str:
        prices = [self.parent.products[code].fingerprint for code in self.products]
        return audit_fingerprint(self.settings, prices, sha256(self.schedule.raw), self.scope)


def load_audit_request(workspace: Workspace, path: Path, scope: AuditScope) -> AuditRun:
    """Refuse a wrong request or an unreadable file, before any work starts."""
    settings = workspace_settings(workspace)
    check_ignored_settings(workspace.settings_file, settings, workspace.store.latest())
    require_files([path])
    longest = min(LONGEST_HORIZON, settings.forecast.min_history_days - SETTLING_DAYS - 5)
    if not 1 <= scope.horizon_days <= longest:
        raise UsageError(f"The horizon must be from 1 to {longest} days.")
    if scope.start and scope.end and scope.end < scope.start:
        raise UsageError(f"The end, {scope.end}, is before the start, {scope.start}.")
    options = settings.ingest.of_file(path.absolute().as_posix())
    schedule = read_third_party_margins(path.name, read_file(path), settings.all_products, options)
    parent, named = workspace.store.latest(), sorted(set(schedule.rows["product"]))
    priced = [code for code in parent.products if code in settings.all_products] if parent else []
    products = [code for code in named if code in priced]
    if parent is None or not products:
        raise DataError(
            f"{path.name}, line {schedule.rows['line'].iloc[0]}: the file has margins of"
            f" {', '.join(map(repr, named[:10]))}, but the workspace has"
            f" {'prices of only ' + ', '.join(priced) if priced else 'no prices'}."
            " Take in prices of the file's products first: marginflow run FILE"
        )
    margin = settings.margin.model_copy(update={"horizon_days": scope.horizon_days})
    settings = settings.model_copy(update={"margin": margin})
    return AuditRun(settings, parent, schedule, scope, products)
