"""Run replicates and jobs on this process's threads."""

import os
from collections.abc import Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any

from syndroscan.lib.core import Floats, Replicates, SerialRunner
from syndroscan.lib.core.runners import Job


def usable_cores() -> int:
    """Count the cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class ThreadRunner:
    """Runs chunks on a pool of threads; by default, one per core."""

    workers: int | None = None
    chunk_size: int = 256

    def run(self, null: Replicates, chunks: Sequence[range]) -> Generator[Floats]:
        """Yield each chunk's maxima in order."""
        if self.workers == 1:  # a pool would start the next chunk before it is known to be needed
            yield from SerialRunner().run(null, chunks)
            return
        pool = ThreadPoolExecutor(self.workers or usable_cores())
        try:
            yield from pool.map(null.maxima, chunks)
        finally:
            pool.shutdown(cancel_futures=True)

    def as_finished(self, jobs: Iterable[Job]) -> Generator[tuple[Job, Any]]:
        """Call each job on a thread, and yield it with its result."""
        pool = ThreadPoolExecutor(self.workers or usable_cores())
        try:
            under_way = {pool.submit(job): job for job in jobs}
            for future in as_completed(under_way):
                yield under_way.pop(future), future.result()
        finally:
            pool.shutdown(cancel_futures=True)
