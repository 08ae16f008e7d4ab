"""Time a process and its children, and set a figure beside its target."""

import subprocess
import tempfile
import time
import timeit
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import psutil


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def excess(self) -> float:
        """The share by which the target is missed; negative if there is room."""
        if self.at_most == 0:
            return self.value
        if self.at_most is not None:
            return self.value / self.at_most - 1
        return 1 - self.value / self.at_least if self.at_least else 0.0

    @property
    def met(self) -> bool:
        return self.excess <= 0

    def __str__(self) -> str:
        limits = {"at most": self.at_most, "at least": self.at_least}
        target = "".join(
            f"{word} {limit:g}: {'met' if self.met else 'MISSED'}"
            for word, limit in limits.items()
            if limit is not None
        )
        return f"{self.name:<66}{self.value:>9.4g} {self.unit:<8}{target}"


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The quickest of some runs, which on a shared machine is the least disturbed."""
    return min(timeit.repeat(work, number=1, repeat=repeats))


def run_process(*command: object, every: float = 0.05) -> tuple[float, float]:
    """Seconds, and the peak resident memory of the process and its children together, in GB."""
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as said:
        process = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=said)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(every)
        if process.returncode:
            said.seek(0)
            raise SystemExit(said.read().decode())
    return time.perf_counter() - start, peak / 1e9
