"""The folder that holds one installation's settings, inputs and results."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

from tasks.errors import UsageError
from tasks.log import log
from tasks.store.store import Store


@contextmanager
def exclusive_lock(path: Path, other: str) -> Iterator[None]:
    """Hold a lock on `path`, after waiting for `other`. It is freed even if the process dies."""
    from filelock import FileLock, Timeout

    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        log.info("Waiting for %s", other)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def require_files(paths: list[Path]) -> None:
    for path in paths:
        if path.is_dir():
            raise UsageError(f"{path} is a folder; name its files.")
        if not path.is_file():
            raise UsageError(f"There is no file {path}.")


@dataclass(frozen=True)
class Workspace:
    home: Path

    @classmethod
    def find(cls, home: Path | None, default: Path = Path()) -> "Workspace":
        """The named folder, else `MARGINFLOW_HOME`, else the default."""
        path = Path(home or os.environ.get("MARGINFLOW_HOME") or default).expanduser().resolve()
        if path.exists() and not path.is_dir():
            raise UsageError(f"{path} is a file. The workspace must be a folder.")
        return cls(path)

    @classmethod
    def for_demo(cls, home: Path | None, simulated: bool) -> "Workspace":
        return cls.find(home, Path("marginflow-demo-simulated" if simulated else "marginflow-demo"))

    @classmethod
    def named_in_environment(cls) -> "Workspace":
        if not os.environ.get("MARGINFLOW_HOME"):
            raise UsageError("Set MARGINFLOW_HOME to the workspace, in the worker's environment.")
        return cls.find(None)

    @property
    def settings_file(self) -> Path:
        return self.home / "marginflow.toml"

    @property
    def inbox(self) -> Path:
        return self.home / "inbox"

    @property
    def reports(self) -> Path:
        return self.home / "reports"

    @property
    def prefect_home(self) -> Path:
        return self.home / ".prefect"

    @property
    def checkpoints(self) -> Path:
        return self.prefect_home / "checkpoints"

    @property
    def fit_cache(self) -> Path:
        return self.prefect_home / "fit-cache"

    @property
    def kernel_cache(self) -> Path:
        return self.prefect_home / "kernels"

    @property
    def daily_state(self) -> Path:
        return self.prefect_home / "daily-state"

    def locked(self) -> AbstractContextManager[None]:
        """One writer at a time, so that each run starts from the last one's version."""
        return exclusive_lock(self.prefect_home / "store.lock", f"another run in {self.home}")

    @property
    def store(self) -> Store:
        return Store(self.home / "store")

    def inbox_files(self) -> list[Path]:
        """Every file under the inbox, except hidden files, lock files and unfinished downloads."""
        return [
            path
            # Windows would sort the paths themselves without regard to case.
            for path in sorted(self.inbox.rglob("*"), key=lambda path: path.parts)
            if path.is_file()
            and not any(part.startswith((".", "~$")) for part in path.relative_to(self.inbox).parts)
            and path.suffix.lower() not in (".tmp", ".part", ".crdownload")
            and path.name.lower() not in ("desktop.ini", "thumbs.db")  # hidden on Windows
        ]

    def inside(self, folders: list[Path], name: str) -> Path:
        """The file `name` in the inbox or in one of `folders`, for a user of Prefect's UI.

        A name that leads outside them, also through a link, is refused.
        """
        roots = [folder.resolve() for folder in (self.inbox, *(self.home / f for f in folders))]
        for root in roots if "\0" not in name else ():
            path = (root / name).resolve()
            if any(map(path.is_relative_to, roots)) and path.is_file():
                return path
        raise UsageError(f"There is no file {name!r} in the inbox or in serve.data_folders.")

    def label(self, path: Path) -> str:
        """How a manifest names a file: relative to the workspace if inside, so both can move."""
        path = path.parent.resolve() / path.name
        return (path.relative_to(self.home) if path.is_relative_to(self.home) else path).as_posix()
