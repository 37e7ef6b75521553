"""Choose where a command with no workspace does its work."""

from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING

from syndroscan.lib.compute.options import Compute
from syndroscan.lib.compute.threads import ThreadRunner

if TYPE_CHECKING:
    from syndroscan.lib.compute.cluster import DaskRunner


def one_off_runner(compute: Compute) -> AbstractContextManager["ThreadRunner | DaskRunner"]:
    """Use this process's threads, unless a Dask scheduler is named. Only then is Dask loaded."""
    if not compute.dask_address:
        return nullcontext(ThreadRunner(compute.workers, compute.chunk_size))
    from syndroscan.lib.compute.cluster import dask_runner

    return dask_runner(compute)
