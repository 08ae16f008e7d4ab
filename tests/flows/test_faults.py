import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

from tasks import steps
from tasks.retry import step
from tests.conftest import MARGINFLOW
from tests.flows.conftest import of_cl

# Steps, and then the moments at which a table's file and the manifest would be renamed into place.
STAGES = ["ingest", "fit", "tables", "publish", "versions", "report"]


def test_a_run_that_is_killed_at_any_stage_leaves_a_whole_version(solo, prices, tmp_path):
    solo.file(of_cl(prices, "2020-06-29"), "inbox/monday.csv")
    desks = [solo.copy(tmp_path / stage) for stage in STAGES]
    command = [sys.executable, "-m", "tests.flows.crashing", *(desk.home for desk in desks)]
    ends = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert ends.stdout.split() == [str(-signal.SIGKILL)] * len(STAGES), ends.stderr
    for desk in desks:
        assert desk("verify").status == 0
        assert len(desk("versions").table) == 1 + (desk.home.name == "report")

    # Those before the first write left the store as it was.
    assert [
        desk.store_files().keys()
        == {desk.home / p.relative_to(solo.home) for p in solo.store_files()}
        for desk in desks[:2]
    ] == [True] * 2
    for desk in desks[2], desks[4], desks[5]:
        assert desk("run").status == 0
        assert desk("export", "margins").out == desks[5]("export", "margins").out
        assert (desk.home / "reports" / "margins-2020-06-29-v2.html").exists()


def test_a_full_disk_during_a_publish_loses_nothing(solo, prices, monkeypatch):
    sync, publish = os.fsync, steps.publish.task.fn

    def no_room(descriptor):
        if "store/versions/." in str(Path(f"/proc/self/fd/{descriptor}").readlink()):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        sync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr("tasks.retry.DELAYS_SECONDS", (0.01,))
        patch.setattr(steps, "publish", step("publish", publish))
        patch.setattr(os, "fsync", no_room)
        assert "No space left" in solo.run(of_cl(prices, "2020-06-29"), status=1).err
    assert solo("verify").status == 0 and len(solo("versions").table) == 1
    assert "Resuming" in solo.run(of_cl(prices, "2020-06-29")).err


def test_two_runs_at_once_take_turns(solo, prices):
    command = [
        MARGINFLOW,
        "run",
        solo.file(of_cl(prices, "2020-06-29"), "a.csv"),
        "--home",
        solo.home,
    ]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as first:
        next(line for line in first.stderr if line.startswith("Read a.csv"))
        second = solo.run(of_cl(prices, "2020-06-30"), name="b.csv")
        first.communicate()
    assert first.returncode == 0 and "Waiting for another run" in second.err
    assert solo("versions").table["as_of"].tolist() == ["2020-06-26", "2020-06-29", "2020-06-30"]
