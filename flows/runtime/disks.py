"""Find a writable place for the caches, and notice a database on a network disk."""

import os
import re
import secrets
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path, PurePath

from tasks.log import log

_MOUNTS = Path("/proc/self/mounts")
_NETWORK_TYPES = re.compile(
    r"nfs4?|cifs|smb3|smbfs|9p|afs|ceph|lustre|gpfs|beegfs|(fuse\.)?(glusterfs|sshfs|rclone|s3fs)"
)


def _writable(folder: Path) -> bool:
    """Try to write, since permission bits say nothing of a read-only disk or of Windows' rules."""
    probe = folder / f".{secrets.token_hex(8)}.tmp"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


def allow_missing_home() -> None:
    """Great Expectations can't be imported by a user without a home, as in some containers.

    Name a home in which nothing can be written, so that the caches still go to the workspace.
    """
    try:
        Path.home()
    except RuntimeError:
        os.environ["HOME"] = os.environ["USERPROFILE"] = os.devnull


def _user_cache(name: str) -> Path | None:
    from platformdirs import user_cache_path

    with suppress(RuntimeError, KeyError):  # A service's user may have no home.
        folder = user_cache_path(name, appauthor=False)
        if folder.is_absolute() and _writable(folder):
            return folder
    return None


def choose_kernel_cache(fallback: Path | None) -> None:
    """Cache compiled kernels in the installation, else in the user's cache, else in `fallback`.

    numba reads the variable when it is imported, and child processes inherit it.
    """
    package = find_spec("riskmodels")
    assert package and package.origin
    if os.environ.get("NUMBA_CACHE_DIR") or _writable(
        Path(package.origin).with_name("__pycache__")
    ):
        return
    if folder := _user_cache("numba") or fallback:
        os.environ["NUMBA_CACHE_DIR"] = str(folder)


def choose_sample_cache(fallback: Path) -> None:
    if not (os.environ.get("MARGINFLOW_CACHE") or _user_cache("marginflow")):
        os.environ["MARGINFLOW_CACHE"] = str(fallback)


def on_network_disk(path: PurePath) -> bool:
    """Whether a resolved path is on a Windows share, or on a network file system of Linux."""
    if path.drive:
        return path.drive.startswith("\\\\") and not path.drive.endswith(":")
    types = {}
    with suppress(OSError, ValueError):
        for line in _MOUNTS.read_bytes().splitlines():
            _, point, kind, *_ = line.split()
            point = re.sub(rb"\\([0-7]{3})", lambda octal: bytes([int(octal[1], 8)]), point)
            types[PurePath(os.fsdecode(point))] = os.fsdecode(kind)
    nearest = next((types[folder] for folder in (path, *path.parents) if folder in types), "")
    return bool(_NETWORK_TYPES.fullmatch(nearest))


def warn_of_network_disk(database: Path) -> None:
    if on_network_disk(database.resolve()):
        log.warning(
            "warning: %s is on a network disk, where SQLite can damage Prefect's history of runs."
            " The margins are not in that file. Move the workspace to a local disk, set"
            " prefect.database_url, or set the variable PREFECT_SERVER_DATABASE_CONNECTION_URL to"
            " sqlite+aiosqlite:/// followed by the path of a file on a local disk.",
            database,
        )
