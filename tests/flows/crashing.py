"""Run `marginflow run` in several workspaces, and kill each run at the stage that it is named for.

Each is a fork of this process, so that the packages are loaded once.
"""

import os
import signal
import sys
from pathlib import Path

import great_expectations  # noqa: F401

from flows import daily  # noqa: F401
from flows.cli import main
from tasks import steps
from tasks.retry import step


def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def die_before_renaming(folder, rename=os.replace):
    os.replace = lambda source, target: (die if folder in str(target) else rename)(source, target)


for home in map(Path, sys.argv[1:]):
    if os.fork() == 0:
        if hasattr(steps, home.name):
            setattr(steps, home.name, step(home.name, lambda *_, **__: die()))
        else:
            die_before_renaming(f"store/{home.name}/")
        os._exit(main(["run", "--home", str(home)]))
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
