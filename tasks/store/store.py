"""Read and publish versions. This module imports no data frames, so listing versions is quick."""

import hashlib
import os
import secrets
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from tasks.errors import DataError, UsageError
from tasks.log import log
from tasks.store.manifest import Manifest, read_summary
from tasks.store.summary import Summary


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _sync_folder(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _replace(draft: Path, path: Path) -> None:
    """Windows refuses while a reader or a virus scanner has either file open, so try for 2 s."""
    for _ in range(20):
        try:
            draft.replace(path)
            return
        except PermissionError:
            time.sleep(0.1)
    draft.replace(path)


def write_atomically(path: Path, content: bytes) -> None:
    """After a crash at any moment, `path` is either as it was or whole."""
    created = [folder for folder in path.parents if not folder.exists()]
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        _replace(draft, path)
    except OSError as error:
        # A full disk names no file, and the user needs to know which disk it is.
        error.filename = error.filename or str(path.parent)
        raise
    finally:
        draft.unlink(missing_ok=True)
    for folder in (path, *created):
        _sync_folder(folder.parent)


@dataclass(frozen=True)
class Store:
    """A folder of unchanging files, named by their hashes, and a manifest for each version."""

    root: Path

    def _manifest_path(self, version: int) -> Path:
        return self.root / "versions" / f"{version:06d}.json"

    def _read(self, version: int) -> Manifest:
        path = self._manifest_path(version)
        return Manifest.from_json(path.read_bytes(), str(path))

    def summary(self, version: int) -> Summary:
        with self._manifest_path(version).open("rb") as file:
            return read_summary(file.readline()) or self._read(version).summary

    def _marker_path(self, version: int) -> Path:
        return self.root / "published" / f"{version:06d}"

    def _numbers(self, folder: str, suffix: str) -> list[int]:
        try:
            names = [path.name for path in (self.root / folder).iterdir()]
        except (FileNotFoundError, NotADirectoryError):
            return []
        stems = (name.removesuffix(suffix) for name in names if name.endswith(suffix))
        return sorted(int(stem) for stem in stems if stem.isdecimal())

    def versions(self) -> list[int]:
        """The numbers of the manifests that are there."""
        return self._numbers("versions", ".json")

    def last_published(self) -> int:
        """The highest number that was published, even if its manifest is lost. 0 if none was."""
        return max([0, *self._numbers("published", ""), *self.versions()])

    def is_published(self, version: int) -> bool:
        return self._manifest_path(version).exists() or self._marker_path(version).exists()

    def stamp(self, version: int) -> tuple[int, int] | None:
        """The size and time of the version's manifest, or None if it is not there."""
        try:
            stat = self._manifest_path(version).stat()
        except (FileNotFoundError, NotADirectoryError):
            return None
        return stat.st_size, stat.st_mtime_ns

    def require_manifest(self, version: int) -> None:
        """Refuse to go on if the manifest of this published version is lost."""
        if (path := self._manifest_path(version)).exists():
            return
        message = f"{path} is missing. Restore it from a back-up."
        if version > max(self.versions(), default=0):
            message += (
                f" If there is none, delete {self._marker_path(version)} to give up version"
                f" {version}, and send its prices again."
            )
        raise DataError(message)

    def require_version(self, version: int | None) -> int:
        """The number `version` if the store has it, or the latest number if it is None."""
        if not (last := self.last_published()):
            raise DataError(
                f"{self.root} has no version yet. Publish one with: marginflow run FILE"
            )
        if version is not None and not 1 <= version <= last:
            raise UsageError(f"There is no version {version}. The latest is {last}.")
        self.require_manifest(version or last)
        return version or last

    def manifest(self, version: int | None = None) -> Manifest:
        return self._read(self.require_version(version))

    def _listed(self) -> list[int]:
        if last := self.last_published():
            self.require_manifest(last)
        return self.versions()

    def manifests(self) -> Iterator[Manifest]:
        return map(self._read, self._listed())

    def summaries(self) -> Iterator[Summary]:
        """Each version's summary, which is much quicker to read than its manifest."""
        return map(self.summary, self._listed())

    def latest(self) -> Manifest | None:
        return self.manifest() if self.last_published() else None

    def deciding_versions(self, latest: Manifest, closes: Mapping[str, str]) -> dict[str, int]:
        """For each product, the number of the version that set the margins of the given close."""
        read = lru_cache(2)(
            lambda number: latest if number == latest.version else self._read(number)
        )
        later, waiting = latest.summary, dict(closes)
        found, later_closes = dict.fromkeys(closes, latest.version), later.last_closes
        for number in reversed([n for n in self.versions() if n < latest.version]):
            if not waiting:
                break
            earlier = self.summary(number)
            earlier_closes = earlier.last_closes
            for code, close in list(waiting.items()):
                if (
                    earlier_closes.get(code, "") < close
                    or later.restates(code, close)
                    or (
                        later_closes[code] == close
                        and read(later.version).products[code] != read(number).products[code]
                    )
                ):
                    del waiting[code]
                else:
                    found[code] = number
            later, later_closes = earlier, earlier_closes
        return found

    def deciding_version(self, latest: Manifest, code: str, as_of: str) -> Manifest:
        """The version that set a close's margins, which has the prices and settings behind them."""
        number = self.deciding_versions(latest, {code: as_of})[code]
        return latest if number == latest.version else self._read(number)

    def put(self, folder: str, content: bytes, suffix: str = "") -> str:
        """Keep `content` under its hash. No reader sees it until a manifest names it."""
        name = f"{folder}/{sha256(content)}{suffix}"
        path = self.root / name
        if not path.exists() or path.read_bytes() != content:
            write_atomically(path, content)
        return name

    def get(self, name: str) -> bytes:
        path = self.root / name
        try:
            content = path.read_bytes()
        except FileNotFoundError as error:
            raise DataError(f"{path} is missing. Restore it from a back-up.") from error
        if sha256(content) != path.stem:
            raise DataError(f"{path} has changed since it was stored. Restore it from a back-up.")
        return content

    def size(self, name: str) -> int:
        """In bytes. 0 for a missing file, which `get` reports."""
        path = self.root / name
        return path.stat().st_size if path.exists() else 0

    def read_raw(self, digest: str) -> bytes:
        return self.get(f"raw/{digest}")

    def publish(self, manifest: Manifest) -> None:
        """Make all of a version's tables visible at once, unless another run came first."""
        from filelock import FileLock

        self.root.mkdir(parents=True, exist_ok=True)
        with FileLock(self.root / ".lock"):
            path = self._manifest_path(manifest.version)
            if not path.exists():
                write_atomically(path, manifest.to_json().encode())
            # A retry may find that its first attempt got as far as the rename.
            elif (
                manifest.flow_run is None
                or self.manifest(manifest.version).flow_run != manifest.flow_run
            ):
                raise DataError(
                    f"Another run published version {manifest.version} first. Run again."
                )
            self._mark_published(manifest.version)

    def _mark_published(self, version: int) -> None:
        """Leave an empty file, by which the loss of the newest manifest is noticed.

        It is made after the manifest, so a crash can leave a version unmarked, but never a marker
        without its version.
        """
        path = self._marker_path(version)
        try:
            _sync_folder(self._manifest_path(version).parent)
            path.parent.mkdir(exist_ok=True)
            path.touch()
            for folder in (path.parent, self.root):
                _sync_folder(folder)
        except OSError as error:
            log.warning(
                "warning: version %d is published, but %s could not be written (%s). Until the"
                " next version, a loss of its manifest would go unnoticed.",
                *(version, path, error.strerror),
            )
