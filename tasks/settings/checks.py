"""The table [checks], and the expectations that a workspace adds."""

import json
import re
from functools import cache
from pathlib import Path
from typing import Any, Literal

import yaml
from pydantic import Field, TypeAdapter, ValidationError

from expectations.decisions import Decision
from tasks.encoding import decode
from tasks.errors import DataError, UsageError
from tasks.log import log
from tasks.settings.base import Section

# What Great Expectations saves with an expectation that has no bearing on whether it passes.
_DESCRIPTIVE = (
    *("id", "meta", "notes", "description"),
    *("rendered_content", "expectation_context", "success_on_last_run"),
)
_HOW_TO_RUN = ("batch_id", "catch_exceptions", "result_format")
_SIGN_OF_A_SUITE = re.compile(rb"""expectations["']\s*:\s*\[|["']expect_\w""")


class UserExpectation(Section):
    """One of the user's own checks, from a file in the workspace's `expectations` folder."""

    type: str = Field(pattern=r"^expect_\w+$")
    kwargs: dict[str, Any] = Field(default={})
    severity: Literal["critical", "warning", "info"] = "warning"
    products: list[str] = Field(default=[])
    message: str = ""


class CheckSettings(Section):
    """The table [checks]: when a price counts as stale, and decisions on doubtful prices."""

    stale_days: int = Field(default=5, ge=2, strict=True)
    decisions: list[Decision] = Field(default=[])
    expectations: dict[str, list[UserExpectation]] = Field(default={})
    """The user's own checks, by file name. `load_settings` fills this in."""


def _with_parameters(value: Any, parameters: dict[str, Any]) -> Any:
    """Fill each `$PARAMETER` from the suite's values. Great Expectations works out any formula."""
    if not isinstance(value, dict):
        return value
    if not isinstance(formula := value.get("$PARAMETER"), str):
        return {key: _with_parameters(entry, parameters) for key, entry in value.items()}
    if formula in parameters:
        return parameters[formula]
    filled = re.sub(r"\b\w+\b(?![(=])", lambda word: str(parameters.get(word[0], word[0])), formula)
    return value | {"$PARAMETER": filled}


def _mapping(holder: dict[str, Any], key: str) -> dict[str, Any]:
    return found if isinstance(found := holder.get(key), dict) else {}


def _plain(entry: Any, suite: dict[str, Any]) -> Any:
    """An expectation as Great Expectations saves it, in the fields of `UserExpectation`."""
    if not isinstance(entry, dict):
        return entry
    # In a suite, the default severity is that of Great Expectations.
    plain: dict[str, Any] = {"severity": "critical"} if suite else {}
    if description := entry.get("description"):
        plain["message"] = description
    meta = _mapping(suite, "meta") | _mapping(entry, "meta")
    plain |= {key: meta[key] for key in ("message", "products") if meta.get(key)}
    plain |= {key: value for key, value in entry.items() if key not in _DESCRIPTIVE}
    if "expectation_type" in plain:  # Its name before Great Expectations 1.0.
        plain["type"] = plain.pop("expectation_type")
    if isinstance(plain.get("products"), str):
        plain["products"] = [plain["products"]]
    if kwargs := _mapping(entry, "kwargs"):
        plain["kwargs"] = _with_parameters(
            {key: value for key, value in kwargs.items() if key not in _HOW_TO_RUN},
            _mapping(suite, "evaluation_parameters") | _mapping(suite, "suite_parameters"),
        )
    return plain


def _read_suite(path: Path) -> list[UserExpectation] | None:
    """The file's expectations, or None if it is JSON of some other kind."""
    is_json = path.suffix.lower() == ".json"
    data = path.read_bytes()
    # Judged on the bytes, so that a damaged suite is still an error. UTF-16 pads them with zeros.
    if is_json and not _SIGN_OF_A_SUITE.search(data.replace(b"\0", b"")):
        return None
    try:
        text = decode(data)
        content = (json.loads(text) if is_json else yaml.safe_load(text)) or []
    except (yaml.YAMLError, ValueError, DataError) as error:
        raise UsageError(f"{path} is not valid {'JSON' if is_json else 'YAML'}: {error}") from error
    suite = content if isinstance(content, dict) and "expectations" in content else {}
    listed = (suite["expectations"] or []) if suite else content
    if not isinstance(listed, list):
        if is_json and not suite:
            return None
        raise UsageError(f"{path} must hold a list of expectations, or a suite with such a list.")
    try:
        return TypeAdapter(list[UserExpectation]).validate_python(
            [_plain(e, suite) for e in listed]
        )
    except ValidationError as error:
        first = error.errors()[0]
        place = ", ".join(p if isinstance(p, str) else f"expectation {p + 1}" for p in first["loc"])
        raise UsageError(f"{path}: {place}: {first['msg']}.") from error


@cache
def _warn_once(path: Path) -> None:
    """A run loads its settings several times."""
    log.warning(
        "warning: %s is not used. Checks are read only from suites in .json, .yaml or .yml files"
        " directly in the expectations folder. Move or rename it.",
        path,
    )


def user_expectations(folder: Path) -> dict[str, list[UserExpectation]]:
    """Read the suites in `folder`, by file name. Warn of anything else there, unless hidden."""
    suites = {}
    for path in sorted(folder.glob("[!.]*")):
        readable = path.suffix.lower() in (".json", ".yaml", ".yml") and not path.is_dir()
        if readable and (suite := _read_suite(path)) is not None:
            suites[path.name] = suite
        else:
            _warn_once(path)
    return suites
