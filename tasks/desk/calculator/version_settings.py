"""The settings that a version was published with. Today's `marginflow.toml` is never read."""

from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from tasks.desk.snapshots import Snapshot
from tasks.errors import DataError
from tasks.settings.load import with_defaults_in_force
from tasks.settings.schema import Settings
from tasks.store.manifest import Manifest
from tasks.store.store import sha256

_FOR_READING = ("ingest", "products", "options")
_FOR_REPLAY = (*_FOR_READING, "checks", "series", "forecast", "selection", "margin", "models")


def _lineage(snapshot: Snapshot) -> Iterator[Manifest]:
    """The version, and then those that it was built on, as far as the store still has them."""
    yield (version := snapshot.manifest)
    with suppress(DataError):
        while version.parent:
            yield (version := snapshot.store.manifest(version.parent))


def _load(snapshot: Snapshot, given: dict[str, Any]) -> Settings:
    try:
        settings = Settings.model_validate(given, context={"home": snapshot.store.root.parent})
    except ValidationError as error:
        number = snapshot.manifest.version
        raise DataError(
            f"The settings of version {number} no longer load. To see why, run: marginflow verify"
            f" --recompute --version {number}"
        ) from error
    return with_defaults_in_force(settings, snapshot.manifest)


def reading_settings(snapshot: Snapshot) -> Settings:
    """The products, aliases and formats by which positions are read. They load no model."""

    def load() -> Settings:
        requests = (v.request | v.request.get("study", {}) for v in _lineage(snapshot))
        stored = (request["settings"] for request in requests if "settings" in request)
        given = next(stored, snapshot.manifest.settings)
        return _load(snapshot, {name: given[name] for name in _FOR_READING if name in given})

    return snapshot.cached("reading_settings", load)


def _source_hash(home: Path, source: str) -> str | None:
    """The hash of a model's file as it is now, without running the file."""
    location = source.rpartition(":")[0]
    with suppress(OSError, ImportError, ValueError):
        if location.endswith(".py"):
            return sha256((home / location).read_bytes())
        if (spec := find_spec(location)) and spec.origin:
            return sha256(Path(spec.origin).read_bytes())
    return None


def replay_settings(snapshot: Snapshot) -> Settings:
    """The settings of the run that set the version's margins.

    They are not kept between requests, since a model's file must be checked before each use.
    """
    run = next((version for version in _lineage(snapshot) if "settings" in version.request), None)
    if run is None:
        raise DataError(
            "The store no longer has the settings of the run behind this version. Use the command:"
            " marginflow what-if --replay"
        )
    given = {k: v for k, v in run.request["settings"].items() if k in _FOR_REPLAY}
    given["checks"] = {k: v for k, v in given.get("checks", {}).items() if k != "expectations"}
    for name, model in given.get("models", {}).items():
        if source := model.get("source"):
            used = run.settings["models"][name].get("source_sha256")
            if not used or _source_hash(snapshot.store.root.parent, source) != used:
                raise DataError(
                    f"The file of the model {name!r} has changed or gone since version"
                    f" {run.version} used it, so the desk does not run it. Restore the file, or"
                    " publish a new version."
                )
    return _load(snapshot, given)
