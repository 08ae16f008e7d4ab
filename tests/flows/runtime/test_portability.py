"""The default path, in processes where what Windows lacks or forbids is an error."""

import errno
import io
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock, Mock

import httpx
import pytest

from flows.cli import main, standard_output
from flows.runtime import prefect_connection, task_runners
from tasks.errors import DataError
from tasks.settings.operations import ServeSettings
from tasks.store.store import write_atomically
from tests.manual import ROOT
from tests.markets import market

# Python runs this at the start of every process, the server's included.
LIKE_WINDOWS = """
import os, signal, subprocess, sys, warnings

for name in ("fork", "forkpty", "setsid", "killpg", "mkfifo"):
    def refuse(*_, name=name):
        raise NotImplementedError(name)
    setattr(os, name, refuse)

start = subprocess.Popen.__init__
def portable_start(self, *arguments, **options):
    for name in ("pass_fds", "preexec_fn", "start_new_session", "process_group"):
        assert not options.get(name), name
    start(self, *arguments, **options)
subprocess.Popen.__init__ = portable_start

def refusing_open_files(function):
    def call(*paths, **options):
        held = {os.path.realpath(f"/proc/self/fd/{n}") for n in os.listdir("/proc/self/fd")}
        for path in map(os.fsdecode, map(os.path.realpath, paths)):
            if path in held and path.startswith(os.environ["MARGINFLOW_HOME"]):
                if not path.endswith(".lock"):  # filelock has another way on Windows
                    raise PermissionError(13, "The file is open", path)
        return function(*paths, **options)
    return call
for name in ("rename", "replace", "remove", "unlink"):
    setattr(os, name, refusing_open_files(getattr(os, name)))
"""
# One process for several commands, since each process takes seconds to load.
COMMANDS = """
import sys
from flows.cli import main

for command in sys.argv[1:]:
    assert main(command.split("|")) == 0, command
    print("end of command")
"""


@pytest.mark.server
def test_the_default_path_needs_nothing_that_windows_lacks(desk, tmp_path, user_environment):
    (tmp_path / "sitecustomize.py").write_text(LIKE_WINDOWS)
    environment = user_environment | {
        "PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT), *sys.path[1:]]),
        "MARGINFLOW_HOME": str(desk.home),
        "PYTHONIOENCODING": "cp1252",
        "LC_ALL": "C",
        "PYTHONUTF8": "0",
        "PYTHONCOERCECLOCALE": "0",
    }

    def marginflow(*arguments):
        with (tmp_path / "out").open("wb") as out, (tmp_path / "err").open("wb") as err:
            command = [sys.executable, "-c", COMMANDS, *arguments]
            done = subprocess.run(command, env=environment, stdout=out, stderr=err, timeout=400)
        assert done.returncode == 0, (tmp_path / "err").read_text("cp1252")
        return (tmp_path / "out").read_bytes().decode().split("end of command")

    marginflow("init")
    desk.light("review.every = 'week'")
    _, margins, *_ = marginflow(f"run|{desk.file(market())}", "export|margins", "report")
    assert "CL" in margins
    names = [path.name for path in desk.home.rglob("*")]
    forbidden = re.compile(r'[<>:"\\|?*]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.I)
    assert len(names) > 20 and list(filter(forbidden.search, names)) == []


def test_no_module_uses_what_only_posix_has():
    posix = re.compile(
        r"(import|from) (fcntl|resource|pwd|grp|termios|uvloop)\b|SIG(KILL|HUP|ALRM|USR|PIPE)"
        r"|os\.(fork|getuid|killpg|sched_)|%-[dmH]|pass_fds|\.read_text\(\)"
    )
    files = [
        p
        for name in ("expectations", "flows", "riskmodels", "tasks")
        for p in (ROOT / name).rglob("*.py")
    ]
    assert files and [path for path in files if posix.search(path.read_text("utf-8"))] == []


def test_a_file_that_is_open_for_a_moment_is_still_replaced(tmp_path, monkeypatch):
    replace, refusals = Path.replace, [PermissionError(), PermissionError()]

    def busy(draft, path):
        if refusals:
            raise refusals.pop()
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", busy)
    write_atomically(tmp_path / "report.html", b"new")
    assert (tmp_path / "report.html").read_bytes() == b"new"


def test_a_redirected_table_is_utf_8_with_plain_line_ends(desk, monkeypatch):
    out = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", newline="\r\n")
    monkeypatch.setattr("sys.stdout", out)
    assert main(["products", "--home", str(desk.home)]) == 0
    print("Łódź", flush=True)
    written = out.buffer.getvalue()
    assert b"\nCL," in written and b"\r" not in written and written.endswith("Łódź\n".encode())


def test_a_closed_pipe_on_windows_is_a_broken_pipe(monkeypatch):
    reader, writer = os.pipe()
    with os.fdopen(reader, "rb", 0) as read, os.fdopen(writer, "w") as out:
        windows = SimpleNamespace(platform="win32", stdout=out, __stdout__=out)
        monkeypatch.setattr(standard_output, "sys", windows)
        standard_output.prepare_stdout()
        print("Łódź", file=windows.stdout)
        assert read.read(99) == "Łódź\n".encode()
        with monkeypatch.context() as closed, pytest.raises(BrokenPipeError):
            closed.setattr(os, "write", Mock(side_effect=OSError(errno.EINVAL, "Invalid")))
            print("more", file=windows.stdout)
        windows.stdout.close()


@pytest.mark.parametrize(("platform", "expected"), [("win32", 61), ("linux", 96)])
def test_a_pool_has_no_more_processes_than_the_system_allows(monkeypatch, platform, expected):
    monkeypatch.setattr(task_runners, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(task_runners, "ProcessPoolTaskRunner", pool := MagicMock())
    with task_runners._processes(96) as workers:
        assert workers.number == pool.call_args.args[0] == expected


def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        serve = ServeSettings(port=taken.getsockname()[1])
        server = prefect_connection._child_server(tmp_path, serve, None, lambda _: {})
        with pytest.raises(DataError, match=f"port {serve.port}: Address already in use"), server:
            pass


def test_the_server_outlasts_ctrl_c(prefect):
    url = os.environ["PREFECT_API_URL"]
    server = prefect_connection._servers[url]
    server.send_signal(signal.SIGINT)
    with pytest.raises(subprocess.TimeoutExpired):
        server.wait(1)
    assert httpx.get(f"{url}/health", trust_env=False).is_success
