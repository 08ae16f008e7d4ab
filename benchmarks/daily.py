"""One new day for the sample, against a server that is running."""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

from benchmarks.measuring import Figure, run_process
from flows.server import embedded_server
from tasks.sample import sample_csv, sample_wheel


def _megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def measure() -> Iterator[Figure]:
    header, *rows = sample_csv(sample_wheel()).decode().splitlines(keepends=True)
    last = max(row[:10] for row in rows)
    with tempfile.TemporaryDirectory() as folder:
        home, history, day = (Path(folder, name) for name in ("home", "history.csv", "day.csv"))
        history.write_text(header + "".join(row for row in rows if not row.startswith(last)))
        day.write_text(header + "".join(row for row in rows if row.startswith(last)))
        with embedded_server(Path(folder)) as variables, patch.dict(os.environ, variables):
            run = (sys.executable, "-m", "flows", "run", "--home", home)
            run_process(*run, history)
            before = _megabytes(home / "store")
            seconds, _ = run_process(*run, day)
        yield Figure("One new day for the sample", seconds, "s", at_most=15)
        yield Figure("What it adds to the store", _megabytes(home / "store") - before, "MB", 2)
