"""The built wheel, installed outside the checkout in a folder that can't be written to."""

import shutil
import signal
import site
import sqlite3
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from flows.runtime.prefect_server_process import blank_database
from tests.conftest import Desk
from tests.flows.runtime.test_serve import Served
from tests.manual import ROOT

pytestmark = pytest.mark.server

PACKAGES = ("expectations", "flows", "riskmodels", "tasks")


@pytest.fixture(scope="module")
def wheel_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    [path] = folder.iterdir()
    return path


def files_under(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def installed(wheel_file):
    """Its command. The environment borrows our dependencies, but does not see the checkout."""
    venv = wheel_file.with_name("venv")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    pip = [sys.executable, "-m", "pip", "--python", venv / "bin" / "python", "install"]
    subprocess.run([*pip, "--quiet", "--no-deps", "--no-index", wheel_file], check=True)
    [packages] = venv.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    if blank_database().exists():
        shutil.copytree(
            blank_database().parent, venv / blank_database().parent.relative_to(sys.prefix)
        )
    # A file in the place of each cache folder stops even root from writing there.
    for cache in list(packages.rglob("__pycache__")):
        shutil.rmtree(cache)
        cache.touch()
    subprocess.run(["chmod", "-R", "a-w", packages], check=True)
    before = files_under(venv)
    yield venv / "bin" / "marginflow"
    assert files_under(venv) == before
    subprocess.run(["chmod", "-R", "u+w", packages], check=True)


@pytest.fixture(scope="module")
def user(tmp_path_factory, user_environment):
    """How a user with a home of their own starts a command, in a folder that has a tasks.py."""
    work, home = tmp_path_factory.mktemp("work"), tmp_path_factory.mktemp("user")
    (work / "tasks.py").write_text("raise SystemExit('the user has a tasks.py of their own')")
    others = ("PYTHONPATH", "XDG_CACHE_HOME")
    environment = {name: value for name, value in user_environment.items() if name not in others}
    return {"cwd": work, "env": environment | {"HOME": str(home)}, "text": True}


def test_the_wheel_has_every_file_of_the_four_packages_and_no_other(wheel_file):
    packed = {name for name in zipfile.ZipFile(wheel_file).namelist() if ".dist-info/" not in name}
    paths = (path for package in PACKAGES for path in (ROOT / package).rglob("*") if path.is_file())
    assert packed == {p.relative_to(ROOT).as_posix() for p in paths if "__pycache__" not in p.parts}


def test_the_demo_runs_on_its_own_server_and_writes_only_its_workspace_and_kernels(installed, user):
    done = subprocess.run([installed, "demo", "--simulated"], capture_output=True, **user)
    assert done.returncode == 0, done.stderr
    products = [line.split(",")[2] for line in done.stdout.splitlines()]
    assert products == ["product", *["BRN"] * 10, *["CL"] * 10]
    assert "simulated prices" in done.stderr
    assert " | " not in done.stderr and "Traceback" not in done.stderr
    *_, report, advice = done.stderr.splitlines()
    assert "Simulated prices." in Path(report.removeprefix("Report: ")).read_text()
    assert advice.endswith(f": {installed} desk --home marginflow-demo-simulated")

    work, home = user["cwd"], Path(user["env"]["HOME"])
    workspace = work / "marginflow-demo-simulated"
    assert sorted(work.iterdir()) == [workspace, work / "tasks.py"]
    assert list(home.glob("*/*")) == [home / ".cache" / "numba"]
    database = sqlite3.connect(workspace / ".prefect" / "prefect.db")
    names = database.execute("select name from task_run where state_type = 'COMPLETED'").fetchall()
    stages = (
        "ingest validate build-series fit select set-margins backtest compare-policies monitor"
        " sensitivity diagnose check-outputs tabulate stage assemble publish report notify"
        " simulate-accounts backtest-accounts backtest-spreads compare-accounts stage-accounts"
        " ingest-exchange-rates"
    )
    assert {name.rsplit("-", 1)[0] for (name,) in names} == set(stages.split())
    assert Desk(workspace)("versions").table["simulated"].tolist() == [True]
    assert Desk(workspace).table("account_margins")["account"].nunique() == 4


def test_it_serves_its_flows_and_the_ui(installed, user, tmp_path):
    desk, log = Desk(tmp_path / "desk"), tmp_path / "serve.log"
    command = [installed, "serve", "--port", "0", "--home", desk.home]
    with log.open("w") as output, subprocess.Popen(command, stderr=output, **user) as process:
        try:
            served = Served(desk, process, log)
            assert len(served.ask("/deployments/filter")) == 8
            assert "<html" in served.http.get(f"{served.url}/v2/", follow_redirects=True).text
            assert "no version yet" in served.http.get(served.desk_url).text
            assert served.http.get(f"{served.desk_url}/static/desk.css").status_code == 200
        finally:
            process.send_signal(signal.SIGTERM)
    assert process.returncode == 0
