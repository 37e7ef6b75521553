"""Run replicates and jobs on this process's threads, as commands with no workspace do by default."""

from collections.abc import Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from syndroscan.lib.compute.options import Compute, usable_cores
from syndroscan.lib.core import Floats, Replicates, SerialRunner
from syndroscan.lib.core.runners import Job

if TYPE_CHECKING:
    from syndroscan.lib.compute.cluster import DaskRunner


@dataclass(frozen=True)
class ThreadRunner:
    """Runs chunks on a pool of threads; by default, one per core."""

    workers: int | None = None
    chunk_size: int = 256

    def run(self, null: Replicates, chunks: Sequence[range]) -> Generator[Floats]:
        if self.workers == 1:  # a pool would start the next chunk before it is known to be needed
            yield from SerialRunner().run(null, chunks)
            return
        pool = ThreadPoolExecutor(self.workers or usable_cores())
        try:
            yield from pool.map(null.maxima, chunks)
        finally:
            pool.shutdown(cancel_futures=True)

    def as_finished(self, jobs: Iterable[Job]) -> Generator[tuple[Job, Any]]:
        pool = ThreadPoolExecutor(self.workers or usable_cores())
        try:
            under_way = {pool.submit(job): job for job in jobs}
            for future in as_completed(under_way):
                yield under_way.pop(future), future.result()
        finally:
            pool.shutdown(cancel_futures=True)


def one_off_runner(compute: Compute) -> AbstractContextManager["ThreadRunner | DaskRunner"]:
    """Use this process's threads, unless a Dask scheduler is named. Only then is Dask loaded."""
    if not compute.dask_address:
        return nullcontext(ThreadRunner(compute.workers, compute.chunk_size))
    from syndroscan.lib.compute.cluster import dask_runner

    return dask_runner(compute)
