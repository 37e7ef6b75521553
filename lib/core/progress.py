"""Show how far a long run has come."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn


@contextmanager
def progress(
    total: int,
    each_tenth: Callable[[float], object] | None = None,
    quiet_seconds: float = 0,
    label: str = "Evaluating",
    line: str = "Done {:,} of {:,} jobs",
) -> Iterator[Callable[[int], None]]:
    """Show a bar on a terminal. In a log, print a line for each tenth of the jobs that ends after `quiet_seconds`."""
    console, done, began = Console(stderr=True), 0, time.monotonic()
    columns = (label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=console, disable=not (console.is_terminal or console.is_jupyter)) as bar:
        task = bar.add_task("", total=total)

        def advance(jobs: int) -> None:
            nonlocal done
            before, done = done, done + jobs
            bar.advance(task, jobs)
            if 10 * done // total > 10 * before // total:
                if each_tenth:
                    each_tenth(100 * done / total)
                if bar.disable and time.monotonic() - began >= quiet_seconds:
                    print(line.format(done, total), file=sys.stderr)

        yield advance
