"""The folder that holds one installation's settings, inputs and results."""

import os
from dataclasses import dataclass
from pathlib import Path

from tasks.errors import UsageError
from tasks.store.versions import Store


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
    def store(self) -> Store:
        return Store(self.home / "store")

    def inbox_files(self) -> list[Path]:
        """Every file under the inbox, but for hidden ones, lock files and unfinished downloads."""
        return [
            path
            for path in sorted(self.inbox.rglob("*"))
            if path.is_file()
            and not any(part.startswith((".", "~$")) for part in path.relative_to(self.inbox).parts)
            and path.suffix.lower() not in (".tmp", ".part", ".crdownload")
        ]

    def label(self, path: Path) -> str:
        """How a manifest names a file: from the workspace if it is inside, so that it can move."""
        path = path.parent.resolve() / path.name
        return (path.relative_to(self.home) if path.is_relative_to(self.home) else path).as_posix()
