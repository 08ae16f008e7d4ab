"""The `marginflow` command. Each command's module is imported only when it runs."""

import logging
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from importlib import import_module
from pathlib import Path

from flows.cli.parser import build_parser
from flows.cli.standard_output import prepare_stdout
from flows.runtime.allocators import share_one_heap
from flows.runtime.disks import allow_missing_home, choose_kernel_cache
from flows.runtime.gc_freeze import gc_frozen
from flows.runtime.interrupts import sigterm_interrupts
from tasks.errors import DataError, UsageError, error_message
from tasks.log import log
from tasks.workspace import Workspace

__all__ = ["build_parser", "main"]


def _show_progress(verbose: bool) -> None:
    log.handlers = [logging.StreamHandler(sys.stderr)]
    log.setLevel(logging.INFO)
    log.propagate = False
    if not verbose:
        warnings.simplefilter("ignore")


def _kernel_cache(options: Namespace) -> Path | None:
    """The workspace's folder for compiled kernels. A command that only reads makes no workspace."""
    if options.command == "demo":
        return Workspace.for_demo(options.home, options.simulated).kernel_cache
    with suppress(UsageError):
        workspace = Workspace.find(options.home)
        if options.command in ("run", "backfill", "serve") or workspace.store.root.exists():
            return workspace.kernel_cache
    return None


def main(argv: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(argv, Namespace(home=None, verbose=False))
    _show_progress(options.verbose)
    prepare_stdout()
    # The model fits already use every core, so extra BLAS threads would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if options.command == "desk":
        share_one_heap()
    try:
        with sigterm_interrupts():
            allow_missing_home()
            choose_kernel_cache(_kernel_cache(options))
            module = f"flows.cli.commands.{options.command.replace('-', '_')}"
            with nullcontext() if module in sys.modules else gc_frozen():
                command = import_module(module)
            status: int = command.main(options)
        sys.stdout.flush()
    except BrokenPipeError:
        # The program that reads our output, such as head, stopped early. That is not an error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        log.error("Interrupted. The store is intact: no version is ever partly published.")
        return 130
    except Exception as error:
        log.error("error: %s", error_message(error), exc_info=options.verbose)
        return error.exit_status if isinstance(error, DataError) else 1
    return status
