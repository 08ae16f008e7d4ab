import re
import signal
import subprocess
import sys

from tests.conftest import MARGINFLOW
from tests.flows.conftest import of_cl

IN_THE_JOB = [
    *("ingest", "validate", "build_series", "fit", "select", "set_margins", "monitor", "backtest"),
    *("compare_policies", "sensitivity", "diagnose", "check_outputs", "tabulate", "stage"),
]
# A worker takes seconds to start, and touches no file, so its last stage stands for all.
IN_A_WORKER = ["worker:tabulate"]
# Once `stage` has run, later runs resume from its checkpoint.
FULL_DISK = [f"full:{s}" for s in ("stage", "ingest", "finish_staging", "assemble", "publish")]
# "tables" and "versions" are the moments at which a file would be renamed into those folders.
AFTER_THE_JOB = ["tables", "finish_staging", "assemble", "publish", "versions"]


def test_the_store_stays_whole_through_a_kill_at_each_stage_and_a_full_disk(solo, prices, tmp_path):
    solo.file(of_cl(prices, "2020-06-29"), "inbox/monday.csv")
    lucky = solo.copy(tmp_path / "lucky")
    mishaps = [*IN_A_WORKER, *IN_THE_JOB, *FULL_DISK, *AFTER_THE_JOB, "report", "notify"]
    command = [sys.executable, "-m", "tests.flows.inject_faults", solo.home, *mishaps]
    ends = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert ends.stdout.splitlines() == [
        *(f"{stage} 1 1 0" for stage in IN_A_WORKER),
        *(f"{stage} {-signal.SIGKILL} 1 0" for stage in IN_THE_JOB),
        *(line for stage in FULL_DISK for line in ("on the full disk - 1 0", f"{stage} 1 1 0")),
        *(f"{stage} {-signal.SIGKILL} 1 0" for stage in AFTER_THE_JOB),
        *(f"{stage} {-signal.SIGKILL} 2 0" for stage in ("report", "notify")),
    ], ends.stderr
    assert re.search(r"error: \S+/store/\S+: (No space left|File too large)", ends.stderr)
    assert "Resuming" in ends.stderr and ends.stderr.count("error: A worker process died") == 1
    assert (solo.home / "reports" / "margins-2020-06-29-v2.html").exists()
    assert lucky("run").status == 0
    assert solo("export", "margins").out == lucky("export", "margins").out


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
