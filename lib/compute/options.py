"""The settings that say where replicates run."""

import os
import re

from pydantic import Field, field_validator

from syndroscan.lib.core import Strict, Whole


class Compute(Strict):
    """Where replicates run. None of this changes a result."""

    dask_address: str | None = Field(None, description="a Dask scheduler, such as tcp://127.0.0.1:8786")
    workers: Whole | None = Field(None, ge=1, le=1024, description="local workers (default: one per core)")
    chunk_size: Whole = Field(256, ge=1, description="replicates per job")

    @field_validator("dask_address")
    @classmethod
    def _has_a_port(cls, address: str | None) -> str | None:
        found = re.fullmatch(r"((tcp|tls|ws|wss)://)?[^/\s]+:(\d{1,5})", address or "")
        if address and not (found and int(found[3]) < 65536):
            raise ValueError(f"'{address}' is not like tcp://HOST:PORT.")
        return address


def usable_cores() -> int:
    """Count the cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
