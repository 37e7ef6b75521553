"""How work is handed to threads or Dask, and how a run's remaining work is cancelled."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from syndroscan.lib.core.arrays import Floats

Job = TypeVar("Job", bound=Callable[[], object])

_CANCELLED: set[str] = set()  # ids of this process's runs


class Replicates(Protocol):
    """All that is needed to score the Monte Carlo replicates of one scan. It is pickled to reach Dask workers."""

    def maxima(self, replicates: range) -> Floats:
        """Return the highest score in each of these replicates."""


class Runner(Protocol):
    """Runs Monte Carlo replicates in chunks."""

    @property
    def chunk_size(self) -> int:
        """Replicates per chunk."""

    def run(self, null: Replicates, chunks: Sequence[range]) -> Generator[Floats]:
        """Yield each chunk's maxima in order. Closing the generator cancels what has not started."""


class JobRunner(Protocol):
    """Runs larger jobs, such as some days of a replay, in any order."""

    def as_finished(self, jobs: Iterable[Job]) -> Generator[tuple[Job, Any]]:
        """Call each job, and yield it with its result."""


@dataclass(frozen=True)
class SerialRunner:
    """Runs chunks one by one in the caller's thread, until the run with this id is cancelled."""

    run_id: str | None = None
    chunk_size: int = 128  # one block of the circular search

    def run(self, null: Replicates, chunks: Sequence[range]) -> Generator[Floats]:
        for chunk in chunks:
            check_cancelled(self.run_id)
            yield null.maxima(chunk)


@contextmanager
def cancel_on_exit(run_id: str) -> Iterator[None]:
    """Cancel the run's jobs when the block ends, as after Ctrl-C. A thread cannot be killed, so jobs must check."""
    _CANCELLED.discard(run_id)
    try:
        yield
    finally:
        _CANCELLED.add(run_id)


def check_cancelled(run_id: str | None) -> None:
    """Raise CancelledError if the run has been cancelled."""
    if run_id in _CANCELLED:
        raise CancelledError
