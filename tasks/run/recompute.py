"""`verify --recompute`: repeat a version's run with nothing stored, and compare the tables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import pandas as pd

from tasks.errors import UsageError
from tasks.log import log
from tasks.publish.results import ProductResult
from tasks.publish.tabulate import REVIEW_TABLES
from tasks.run.request import Run, stored_settings
from tasks.scope import Backfill, RunScope
from tasks.settings.load import load_settings
from tasks.settings.operations import ReviewSettings
from tasks.software import code_hash, package_versions
from tasks.store.changes import TableWriter
from tasks.store.manifest import Input, Manifest, ProductState
from tasks.store.store import Store, sha256
from tasks.store.tables import read_table
from tasks.store.verify import IntegrityProblem
from tasks.workspace import Workspace

TOLERANCE = 1e-6
CHANGED_SINCE_FORMAT_1 = ("backtests", "diagnostics", "emir_tools", "policies", "policy_margins")
"""These tables have been corrected or have gained a policy, so a difference shows no damage."""


@dataclass(frozen=True)
class Overlay(Store):
    """A store that reads the real one, and keeps in memory any file that the real one lacks."""

    extra: dict[str, bytes] = field(default_factory=dict)

    def put(self, folder: str, content: bytes, suffix: str = "") -> str:
        name = f"{folder}/{sha256(content)}{suffix}"
        if not (self.root / name).exists():
            self.extra[name] = content
        return name

    def get(self, name: str) -> bytes:
        return self.extra.get(name) or super().get(name)


def load_recompute_request(workspace: Workspace, version: Manifest) -> Run:
    """The run that made `version`, with its stored settings."""
    request, store = version.request, workspace.store
    if "settings" not in request:
        raise UsageError(
            f"Version {version.version} was not made by a run or backfill that can be repeated."
            " For an audit, run that command again."
        )
    settings = stored_settings(workspace.home, version, load_settings(workspace.settings_file))
    reviewed = version.format == 1 or any(s.review_is_current for s in version.products.values())
    review = ReviewSettings(every="run" if reviewed else "week")
    if (version.code, version.packages) != (code_hash(), package_versions()):
        log.warning("warning: version %d was made by other software.", version.version)
    if version.format == 1:
        log.info(
            "These tables have changed since, and are not compared: %s",
            ", ".join(CHANGED_SINCE_FORMAT_1),
        )
    as_of, period = request["as_of"], request["backfill"]
    backfill = period and Backfill(
        date.fromisoformat(period[0]), date.fromisoformat(period[1]), tuple(period[2])
    )
    return Run(
        workspace,
        settings.model_copy(update={"review": review}),
        store.manifest(version.parent) if version.parent else None,
        RunScope(as_of and date.fromisoformat(as_of), backfill, False, request["kind"] == "review"),
        use_cache=False,
    )


def inputs_of(version: Manifest) -> list[Input]:
    return [record for record in version.inputs if record.version == version.version]


def computed_in(version: Manifest, earlier: Mapping[str, ProductState]) -> list[str]:
    """The products that the version computed, and did not just carry over from `earlier`."""
    return [
        code
        for code, state in version.products.items()
        if code not in earlier
        or code in version.restated
        or state.fingerprint != earlier[code].fingerprint
        or (earlier[code].held and not state.held)
        or (state.review_is_current and not earlier[code].review_is_current)
    ]


def table_mismatch(
    version: int, name: str, code: str, expected: pd.DataFrame, actual: pd.DataFrame
) -> Iterator[IntegrityProblem]:
    try:
        pd.testing.assert_frame_equal(expected, actual, rtol=TOLERANCE, atol=1e-12)
    except AssertionError as error:
        difference = " ".join(str(error).split("\n")[:3])
        problem = f"The table {name} of {code} differs when recomputed: {difference}"
        yield IntegrityProblem(version, f"tables/{name}", problem)


def mismatches(
    store: Store, manifest: Manifest, result: ProductResult
) -> Iterator[IntegrityProblem]:
    version, skipped = manifest.version, CHANGED_SINCE_FORMAT_1 if manifest.format == 1 else ()
    code, stored = result.code, manifest.products[result.code]
    if result.state is None:
        yield IntegrityProblem(version, code, f"{code} does not pass its checks when recomputed.")
        return
    overlay = Overlay(store.root)
    writer = TableWriter(overlay, {})
    writer.add(code, result.changes)
    recomputed = replace(manifest, tables=writer.finish())
    for name in result.changes:
        is_behind = name in REVIEW_TABLES and manifest.format > 1 and not stored.review_is_current
        if name in skipped or is_behind:
            continue
        expected, actual = (read_table(overlay, v, name, code) for v in (manifest, recomputed))
        if manifest.format == 1 and name in ("scores", "frontier"):
            expected, actual = (rows.drop(columns="as_of") for rows in (expected, actual))
        if stored.held and name in ("margins", "workings"):
            expected = expected[: len(actual)]
        yield from table_mismatch(version, name, code, expected, actual)
