"""Run a study's jobs, on threads or on Dask."""

from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from functools import partial
from typing import TypeVar

from threadpoolctl import threadpool_limits

from syndroscan.lib.core import JobRunner, cancel_on_exit

Result = TypeVar("Result")


def run_jobs(
    jobs: Iterable[Callable[[str], Result]], runner: JobRunner, run_id: str
) -> Generator[tuple[Callable[[str], Result], Result]]:
    """Yield each job with its result, as they finish. Closing the generator cancels those that are left."""
    import scipy.linalg  # noqa: F401  (the limit reaches only libraries that are loaded)

    finished = runner.as_finished(partial(job, run_id) for job in jobs)
    # On matrices this small, more threads only compete with the other jobs for the cores.
    with threadpool_limits(1), closing(finished), cancel_on_exit(run_id):
        for called, result in finished:
            yield called.func, result
