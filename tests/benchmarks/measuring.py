"""How the benchmarks time things."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil

DATA = Path(__file__).parents[3] / "shared/data"
COMMAND = Path(sys.executable).with_name("syndroscan")


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float = float("nan")


def warm(work, repeats=9):
    """The median cost of some runs after a first, and the result."""
    work()
    times = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        result = work()
        times.append((time.perf_counter() - wall, time.process_time() - cpu))
    return Cost(*map(statistics.median, zip(*times, strict=True))), result


def whole(words, **options):
    """The cost of a command and what it printed. Memory is the peak of the sum over it and its children."""
    began, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as printed:
        process = psutil.Popen([str(word) for word in words], stdout=printed, **options)
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            peak = max(peak, _resident(process))
            time.sleep(min(0.2, 0.01 + (time.perf_counter() - began) / 50))
        wall, (_, status, usage) = time.perf_counter() - began, ended
        process.poll()
        if status:
            raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), words)
        printed.seek(0)
        return Cost(wall, usage.ru_utime + usage.ru_stime, peak / 1e6), printed.read()


def _resident(process):
    with contextlib.suppress(psutil.Error):
        return sum(each.memory_info().rss for each in [process, *process.children(recursive=True)])
    return 0


def without_server():
    """An environment in which a flow starts its own temporary Prefect server."""
    return {**os.environ, "PREFECT_API_URL": ""}
