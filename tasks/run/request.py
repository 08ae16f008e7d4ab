"""What a run is asked to do. A wrong request is refused here, before any work starts."""

import shutil
from dataclasses import dataclass, replace
from datetime import date
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from riskmodels.contracts.codes import find_product
from riskmodels.margin.conventions import DEFAULT_POLICY, FORMER_DEFAULT_POLICY
from tasks.errors import DataError, UsageError
from tasks.fingerprints import product_fingerprints
from tasks.ingest.inputs import InputHistory
from tasks.log import log
from tasks.run.caches import CacheFolder
from tasks.scope import Backfill, RunScope
from tasks.settings.base import suggestion
from tasks.settings.ignored import check_ignored_settings
from tasks.settings.load import load_settings, with_defaults_in_force
from tasks.settings.schema import Settings
from tasks.store.manifest import Manifest, ProductState
from tasks.store.store import Store
from tasks.workspace import Workspace, require_files


@dataclass(frozen=True)
class Run:
    """The flows hold this, and hand each stage the parts of it that the stage needs."""

    workspace: Workspace
    settings: Settings
    parent: Manifest | None
    """The version that was in force when the run began."""
    scope: RunScope
    unfinished: frozenset[Path] = frozenset()
    """Files in the inbox that are still being written, and are left for a later run."""
    use_cache: bool = True
    """If false, every day is computed again, and nothing is kept for later runs."""

    @property
    def store(self) -> Store:
        return self.workspace.store

    @property
    def reviews(self) -> bool:
        return self.scope.review_only or self.settings.review.in_every_run

    @property
    def published(self) -> dict[str, ProductState]:
        """The products of the version in force, by code."""
        return self.parent.products if self.parent else {}

    @property
    def input_history(self) -> InputHistory:
        if self.parent is None:
            return InputHistory([], [], 1)
        return InputHistory(self.parent.inputs, list(self.published), self.parent.version + 1)

    @property
    def daily_states(self) -> CacheFolder:
        return CacheFolder(self.workspace.daily_state)

    @property
    def fit_caches(self) -> CacheFolder:
        return CacheFolder(self.workspace.fit_cache)

    @property
    def checkpoints(self) -> CacheFolder:
        return CacheFolder(self.workspace.checkpoints)

    @property
    def staged_states(self) -> CacheFolder:
        """The new daily states wait here, since the old ones are needed if nothing is published."""
        return CacheFolder(self.workspace.checkpoints / "daily-state")

    def adopt_states(self, version: Manifest) -> None:
        """Put to use the staged daily states that belong to a published version."""
        if self.staged_states.path.is_dir():
            for code, state in version.products.items():
                if state.revision:
                    self.staged_states.move(code, state.revision, self.daily_states)

    def clear_checkpoints(self, published: Manifest) -> None:
        self.adopt_states(published)
        # Workspaces of the first release also have a cache called groundwork, which nothing reads.
        for folder in (self.workspace.checkpoints, self.workspace.prefect_home / "groundwork"):
            shutil.rmtree(folder, ignore_errors=True)

    def request(self) -> dict[str, Any]:
        """What the manifest records so that the run can be repeated."""
        period, settings = self.scope.backfill, self.settings.given(self.workspace.home)
        return {
            "kind": "review" if self.scope.review_only else "backfill" if period else "run",
            "as_of": self.scope.as_of and str(self.scope.as_of),
            "backfill": period and [str(period.start), str(period.end), list(period.products)],
            "settings": settings,
        }


def load_run_request(workspace: Workspace, paths: list[Path], as_of: date | None) -> Run:
    settings = load_settings(workspace.settings_file)
    require_files(paths)
    if settings.compute.runner == "dask" and not find_spec("distributed"):
        raise UsageError(
            'compute.runner is "dask", but Dask is not installed. In marginflow\'s checkout, run:'
            ' pip install ".[dask]"'
        )
    parent = workspace.store.latest()
    check_ignored_settings(workspace.settings_file, settings, parent)
    if not (parent or paths or workspace.inbox_files() or settings.eia.series):
        raise UsageError(f"There are no prices. Name a file, or put one in {workspace.inbox}.")
    if parent and as_of and as_of.isoformat() < parent.as_of:
        raise UsageError(
            f"Margins are already published as of {parent.as_of}, and a run can't go back to an"
            f" earlier close. To see {as_of}, use: marginflow export margins --as-published {as_of}"
        )
    return Run(workspace, with_defaults_in_force(settings, parent), parent, RunScope(as_of))


def _product_code(name: str, codes: list[str]) -> str:
    if (code := find_product(name, codes)) is None:
        raise UsageError(f"There is no product {name!r}. {suggestion(name, codes)}")
    return code


def load_backfill_request(workspace: Workspace, paths: list[Path], period: Backfill) -> Run:
    """A backfill takes in prices up to its end, and corrections up to the last published close."""
    if period.end < period.start:
        raise UsageError(f"The end, {period.end}, is before the start, {period.start}.")
    run = load_run_request(workspace, paths, None)
    codes = {_product_code(name, list(run.settings.all_products)) for name in period.products}
    as_of = max(period.end, date.fromisoformat(run.parent.as_of)) if run.parent else period.end
    return replace(run, scope=RunScope(as_of, period._replace(products=tuple(sorted(codes)))))


def stored_settings(home: Path, version: Manifest, today: Settings) -> Settings:
    """The settings that `version` was asked for with, but where and when to run as of `today`."""
    try:
        settings = Settings.model_validate(version.request["settings"], context={"home": home})
    except ValidationError as error:
        raise DataError(
            f"The settings of version {version.version} no longer load: {error}"
        ) from error
    operations = {"compute": today.compute, "review": today.review}
    return with_defaults_in_force(settings.model_copy(update=operations), version)


def _computed_otherwise(settings: Settings, products: dict[str, ProductState]) -> list[str]:
    """The products whose last margins were set with other settings or code than these."""
    return [
        code
        for code, prints in product_fingerprints(settings, products).items()
        if products[code].fingerprint != prints.of_tables(products[code].ledger_hash)
    ]


def load_review_request(workspace: Workspace) -> tuple[Run, Manifest]:
    """A review uses the settings behind the current margins, so that it describes them.

    Those are the last run's, unless a later backfill has replaced most products' current margins.
    """
    store, today = workspace.store, load_settings(workspace.settings_file)
    parent, requests = store.manifest(), list[Manifest]()
    version: Manifest | None = parent
    while version and not (requests and requests[0].request["kind"] == "run"):
        if "settings" in version.request and version.request["kind"] != "review":
            requests.insert(0, version)
        version = store.manifest(version.parent) if version.parent else None
    if not requests:
        raise UsageError("The store does not say how its margins were set. Run marginflow run.")
    settings = min(
        (stored_settings(workspace.home, request, today) for request in requests),
        key=lambda settings: len(_computed_otherwise(settings, parent.products)),
    )
    # The accounts' settings are today's, as they are for the command portfolio.
    settings = settings.model_copy(update={"portfolio": today.portfolio, "ingest": today.ingest})
    return Run(workspace, settings, parent, RunScope(review_only=True)), parent


def warn_of_other_settings(settings: Settings, products: dict[str, ProductState]) -> None:
    due = {code: state for code, state in products.items() if not state.review_is_current}
    if codes := _computed_otherwise(settings, due):
        log.warning(
            "warning: %d product(s), such as %s, were last computed with other settings or another"
            " release than this review uses, so their review may not describe their margins. To"
            " mend that, run marginflow run, and then review again.",
            *(len(codes), codes[0]),
        )


def offer_default_policy(settings: Settings, parent: Manifest | None) -> None:
    """Say how to opt in to the default policy. A version of this release ends the offer."""
    margin = parent.settings["margin"] if parent else {}
    if (
        DEFAULT_POLICY not in margin
        and margin.get("policy") == settings.margin.policy == FORMER_DEFAULT_POLICY
    ):
        log.warning(
            "This workspace keeps the margin policy %s. New workspaces use %s, which reacts faster"
            ' in a crisis. To opt in, set policy = "%s" under [margin] in marginflow.toml; that'
            " will move the margins. The report compares the two policies.",
            *(FORMER_DEFAULT_POLICY, DEFAULT_POLICY, DEFAULT_POLICY),
        )


def warn_of_replaced_margins(published: dict[str, ProductState], scope: RunScope) -> None:
    """Warn where a backfill's period includes a product's last close."""
    period = scope.backfill
    for code, product in published.items():
        if period and scope.covers(code) and str(period.start) <= product.as_of <= str(period.end):
            log.warning("warning: this backfill will replace %s's current margins.", code)
