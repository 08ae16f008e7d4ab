"""Identify the software: in full for the record, and in part to decide what must be recomputed."""

import ast
import hashlib
import platform
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import yaml

_ROOT = Path(__file__).parents[1]
_OUR_PACKAGES = ("expectations", "flows", "riskmodels", "tasks")
_COMPUTING_PACKAGES = (
    *("arch", "great-expectations", "holidays", "numba", "numpy", "pandas"),
    *("pandas-market-calendars", "pyarrow", "scipy", "statsmodels"),
)
# These start runs or present results, and can't change a stored table. Any other code is assumed
# to. The import layers in pyproject.toml keep the stages from calling those under tasks/.
_CHANGES_NO_RESULT = (
    *("flows/cli/", "flows/runtime/", "flows/deployments.py", "flows/prepare.py"),
    *("tasks/addresses.py", "tasks/desk/", "tasks/notify/", "tasks/query/", "tasks/report/"),
)


@cache
def package_versions() -> dict[str, str]:
    names = sorted(["marginflow", "prefect", *_COMPUTING_PACKAGES])
    return {"python": platform.python_version(), **{name: version(name) for name in names}}


def _source_files(root: Path) -> Iterator[Path]:
    for package in _OUR_PACKAGES:
        paths = sorted((root / package).rglob("*"))
        yield from (p for p in paths if p.suffix in (".py", ".yaml") or p.name == "catalogue.toml")


@cache
def code_hash() -> str:
    """A hash of all source code, suites and the catalogue, which each manifest records."""
    return hashlib.sha256(b"".join(map(Path.read_bytes, _source_files(_ROOT)))).hexdigest()


def _is_docstring(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def _drop_docstrings(statements: list[ast.stmt]) -> None:
    statements[:] = [statement for statement in statements if not _is_docstring(statement)]
    for statement in statements:
        _drop_docstrings(getattr(statement, "body", []))


def _without_prose(path: Path) -> str:
    """A file's content without its layout, comments, docstrings or the messages of its checks."""
    if path.suffix == ".py":
        module = ast.parse(path.read_bytes())
        _drop_docstrings(module.body)
        return ast.dump(module, annotate_fields=False)
    if path.suffix == ".toml":
        return repr(tomllib.loads(path.read_text(encoding="utf-8")))
    suite = yaml.safe_load(path.read_bytes())
    for expectation in suite["expectations"]:
        expectation["meta"].pop("message", None)
    return repr(suite)


_results_hashes: dict[Path, str] = {}


def results_hash(root: Path = _ROOT) -> str:
    """A hash of the code under `root` that can change a result, and of the packages' versions.

    It stays the same when a help text, a comment, a check's message or the report is edited.
    """
    if root in _results_hashes:
        return _results_hashes[root]
    versions = [package_versions()[name] for name in ("python", *_COMPUTING_PACKAGES)]
    digest = hashlib.sha256(repr(versions).encode())
    for path in _source_files(root):
        if not path.relative_to(root).as_posix().startswith(_CHANGES_NO_RESULT):
            digest.update(_without_prose(path).encode())
    return _results_hashes.setdefault(root, digest.hexdigest())


def remember_results_hash(file: Path) -> None:
    """Take `results_hash` from `file` if the software is the same, since it takes a second."""
    software = hashlib.sha256(repr([code_hash(), package_versions()]).encode()).hexdigest()
    with suppress(OSError, ValueError):
        same, digest = file.read_text(encoding="utf-8").split()
        if same == software and len(digest) == len(software):
            _results_hashes[_ROOT] = digest
            return
    with suppress(OSError):
        file.write_text(f"{software} {results_hash()}", encoding="utf-8")
