import os
from pathlib import Path, PurePosixPath, PureWindowsPath
from unittest.mock import patch

import pytest

from flows.runtime import disks

MOUNTS = """/dev/sda1 / ext4 rw 0 0
files:/risk /mnt/risk\\040team nfs4 rw 0 0
/dev/sdb1 /mnt/risk\\040team/local xfs rw 0 0
"""


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        (PurePosixPath("/mnt/risk team/desk/prefect.db"), True),
        (PurePosixPath("/mnt/risk team/local/prefect.db"), False),
        (PurePosixPath("/mnt/risk teams/prefect.db"), False),
        (PureWindowsPath(r"\\files\risk\prefect.db"), True),
        (PureWindowsPath(r"C:\desk\prefect.db"), False),
        (PureWindowsPath(r"\\?\C:\desk\prefect.db"), False),
    ],
)
def test_the_nearest_mount_says_whether_a_disk_is_remote(tmp_path, monkeypatch, path, expected):
    (tmp_path / "mounts").write_text(MOUNTS)
    monkeypatch.setattr(disks, "_MOUNTS", tmp_path / "mounts")
    assert disks.on_network_disk(path) is expected


@pytest.mark.parametrize("read_only", [False, True])
def test_kernels_go_to_the_workspace_only_if_nothing_else_is_writable(tmp_path, read_only):
    with patch.dict(os.environ), patch.object(disks, "_writable", lambda _: not read_only):
        os.environ.pop("NUMBA_CACHE_DIR", None)
        disks.choose_kernel_cache(tmp_path)
        assert os.environ.get("NUMBA_CACHE_DIR") == (str(tmp_path) if read_only else None)


def test_a_user_unknown_to_the_system_gets_a_home_that_holds_nothing():
    with patch.dict(os.environ, clear=True), patch("pwd.getpwuid", side_effect=KeyError):
        disks.allow_missing_home()
        assert not Path.home().is_dir()
