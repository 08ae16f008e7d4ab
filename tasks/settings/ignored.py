"""Refuse a model's setting that has no effect, or warn if the workspace has already used it."""

import tomllib
from pathlib import Path
from typing import Any

from riskmodels.forecast.filters.arch_models import Arch, ignored_by_arch
from riskmodels.forecast.filters.garch import Garch
from riskmodels.forecast.ignored import ignored_by_filter
from riskmodels.forecast.models import Model
from riskmodels.forecast.tails.quantile_matched import QuantileMatchedT
from tasks.encoding import decode
from tasks.errors import UsageError
from tasks.log import log
from tasks.settings.schema import Settings
from tasks.store.manifest import Manifest


def _ignored(model: Model, table: dict[str, Any]) -> dict[str, str]:
    """The settings without effect in a model's `table`, such as "arch.power", with the reasons."""
    volatility, arch = model.volatility, table.get("arch", {})
    reasons = ignored_by_filter(volatility, table)
    if isinstance(volatility, Arch):
        reasons |= {f"arch.{key}": why for key, why in ignored_by_arch(volatility, arch).items()}
    if "window" in table and arch.get("window", table["window"]) != table["window"]:
        reasons["arch.window"] = "the model's own setting window replaces it"
    if "tail_window" in table:
        has_window = any(
            hasattr(p, "window") for p in (volatility, getattr(volatility, "inner", None))
        )
        if not has_window and table.get("window", table["tail_window"]) != table["tail_window"]:
            reasons["window"] = "this model has only one window, which tail_window sets"
        if (
            isinstance(volatility, Garch | Arch)
            and not isinstance(model.tail, QuantileMatchedT)
            and table["tail_window"] > volatility.window
        ):
            reasons["tail_window"] = (
                f"the tail sees at most the filter's window of {volatility.window} days"
            )
    return reasons


def _is_published(key: str, now: dict[str, Any], before: dict[str, Any] | None) -> bool:
    """Whether the model as last published, `before`, had the same base and this same setting."""
    if before is None:
        return False
    if now["source"] and now.get(key) is None:  # The parameter is in the user's Python file.
        return bool(before.get("source"))
    if key.startswith("arch."):
        old, names = before.get("arch") or {}, ("vol", key.removeprefix("arch."))
        return all(old.get(name) == now["arch"][name] for name in names)
    return all(before.get(name) == now[name] for name in ("like", key))


def check_ignored_settings(path: Path, settings: Settings, latest: Manifest | None) -> None:
    """Check the models of `settings`, which were loaded from `path`, before they are fitted.

    This is no part of loading, so that an old version's settings always load.
    """
    if not settings.models:
        return
    # Only the file tells a default that the user wrote, such as power = 2, from one left out.
    tables = tomllib.loads(decode(path.read_bytes())).get("models", {})
    published, errors = latest.settings.get("models", {}) if latest else {}, []
    for name, given in settings.models.items():
        now = given.model_dump(mode="json")
        stated = {key: value for key, value in now.items() if value is not None}
        if given.arch:
            stated["arch"] = {key: now["arch"][key] for key in tables.get(name, {}).get("arch", {})}
        for key, why in _ignored(settings.model(name), stated).items():
            fault, cure = "has no effect", "Remove it"
            if key == "tail_window":
                fault, cure = "is too long", "Lower it, or raise window"
            text = f"{path}: models.{name}.{key} {fault}, because {why}. {cure}."
            if _is_published(key, now, published.get(name)):
                log.warning("warning: %s", text)
            else:
                errors.append(text)
    if errors:
        raise UsageError("\n".join(errors))
