"""Run Great Expectations in a child process, which loads while its parent loads the rest.

Loading it takes about a quarter of a short run. The child only saves time: if it fails in any way,
the same suite runs in the parent.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from typing import Any

from expectations import runner
from flows.runtime.gc_freeze import gc_frozen


def _call(child: subprocess.Popen[bytes], function: Callable[[], Any]) -> Any:
    assert child.stdin and child.stdout
    try:
        pickle.dump(function, child.stdin, pickle.HIGHEST_PROTOCOL)
        child.stdin.flush()
        return pickle.load(child.stdout)
    except BaseException:
        child.kill()  # A late answer must never be taken for that of the next call.
        raise


_children: list[subprocess.Popen[bytes]] = []


def stop_validation_process() -> None:
    runner.delegate_to(None)
    while _children:
        with suppress(OSError), _children.pop() as child:
            child.kill()


@contextmanager
def validation_process() -> Iterator[None]:
    """Within this context, suites run in the child. It also stops if its parent is killed."""
    with suppress(OSError):
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        _children.append(child)
        runner.delegate_to(partial(_call, child))
    try:
        yield
    finally:
        stop_validation_process()


def load_great_expectations() -> None:
    if "great_expectations" not in sys.modules:
        with gc_frozen():
            import_module("great_expectations")


def main() -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Nothing printed may mix with the answers.
    with gc_frozen():
        runner.dataframe_asset()
    with suppress(EOFError):
        while True:
            pickle.dump(pickle.load(sys.stdin.buffer)(), answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()


if __name__ == "__main__":
    main()
