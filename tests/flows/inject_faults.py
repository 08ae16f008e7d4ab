"""Run `marginflow run` in a workspace again and again, each time with another mishap.

Each run is a fork of this process, so that the packages are loaded once. A line of output has the
mishap, the run's exit status, and the store's versions and damaged files after it.
"""

import ctypes
import os
import resource
import shutil
import signal
import sys
from contextlib import redirect_stdout, suppress
from pathlib import Path

import arch.bootstrap
import arch.unitroot  # noqa: F401
import statsmodels.stats.diagnostic  # noqa: F401

import tasks.retry
from flows import daily, product
from flows.cli import main
from flows.runtime import task_runners
from flows.runtime.gc_freeze import gc_frozen
from riskmodels.warm_up import warm_up
from tasks import prefect_tasks
from tasks.retry import RetryingTask, retrying_task
from tasks.store.verify import verify_store
from tasks.workspace import Workspace

NEW_USER_AND_MOUNTS = 0x10000000 | 0x00020000


def die(*_, **__):
    os.kill(os.getpid(), signal.SIGKILL)


def die_before_renaming(folder, rename=os.replace):
    os.replace = lambda source, target: (die if folder in str(target) else rename)(source, target)


def on_a_small_disk(folder):
    """Move the folder to a file system that only this process sees, if the system allows one."""
    libc, user, group = ctypes.CDLL(None), os.getuid(), os.getgid()
    copy = shutil.copytree(folder, folder.with_name(f"copy-{os.getpid()}"))
    with suppress(OSError, AttributeError):
        if libc.unshare(NEW_USER_AND_MOUNTS) == 0:
            lines = {"setgroups": "deny", "uid_map": f"0 {user} 1", "gid_map": f"0 {group} 1"}
            for name, line in lines.items():
                Path("/proc/self", name).write_text(line)
            if libc.mount(b"none", bytes(folder), b"tmpfs", 0, b"size=16m") == 0:
                return bool(shutil.copytree(copy, folder, dirs_exist_ok=True))
    return False


def replace_stage(name, function):
    setattr(daily if hasattr(daily, name) else product, name, retrying_task(name, function))


def kill_a_worker_at(name):
    def compute_job(job):
        from flows import product

        setattr(product, name, die)
        return product.compute_job(job)

    task_runners._runs_here = lambda *_: False
    product.compute_job = compute_job


def fill_the_disk_before(name, store):
    """Without a disk of its own, the process is allowed to write no more."""
    own_disk, stage = on_a_small_disk(store.root), getattr(prefect_tasks, name).task.fn

    def fill(*arguments):
        if own_disk:
            with suppress(OSError):
                (store.root / "ballast").write_bytes(bytes(16 << 20))
        else:
            resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
        return stage(*arguments)

    for task in vars(prefect_tasks).values():
        if isinstance(task, RetryingTask):
            task.task.retry_delay_seconds = 0
    tasks.retry.DELAYS_SECONDS = ()
    replace_stage(name, fill)


def print_state(mishap, status, store):
    print(mishap, status, len(store.versions()), len(verify_store(store)[0]), file=sys.__stdout__)
    sys.__stdout__.flush()


home, *mishaps = sys.argv[1:]
store = Workspace(Path(home)).store
with gc_frozen(), Path(os.devnull).open("w") as nowhere, redirect_stdout(nowhere):
    warm_up()
    main(["check", str(next(Path(home, "inbox").iterdir()))])
for mishap in mishaps:
    if os.fork() == 0:
        if fills := mishap.startswith("full:"):
            fill_the_disk_before(mishap.removeprefix("full:"), store)
        elif mishap.startswith("worker:"):
            kill_a_worker_at(mishap.removeprefix("worker:"))
        elif hasattr(prefect_tasks, mishap):
            replace_stage(mishap, die)
        else:
            die_before_renaming(f"store/{mishap}/")
        status = main(["run", "--home", home])
        if fills:
            print_state("on the full disk", "-", store)
        os._exit(status)
    print_state(mishap, os.waitstatus_to_exitcode(os.wait()[1]), store)
