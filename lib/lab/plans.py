"""A study is a plan: jobs that can run anywhere and in any order, and a way to make tables of their results."""

import hashlib
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel
from threadpoolctl import threadpool_limits

from syndroscan.lib.compute.threads import Job as AnyJob
from syndroscan.lib.version import code_version

Part: TypeAlias = Mapping[str, NDArray[Any]]

STOPPED: set[str] = set()  # runs of this process whose jobs are to give up


class Job(Protocol):
    """A dataclass whose fields are all that its result depends on. It is pickled to reach Dask workers."""

    def __call__(self, stopped: Callable[[], bool], /) -> Part:
        """Do the work. A long job asks now and then whether to give up, since a thread cannot be killed."""


class JobRunner(Protocol):
    """Threads or Dask."""

    def as_finished(self, jobs: Iterable[AnyJob]) -> Generator[tuple[AnyJob, Any]]:
        """Call each job, and yield it with its result."""


@dataclass(frozen=True, eq=False)
class Findings:
    """What a study found. The first table is its summary."""

    kind: str
    design: Mapping[str, Any]  # as JSON values
    description: str
    tables: Mapping[str, pd.DataFrame]
    warnings: Sequence[str] = ()


class Plan(Protocol):
    """One study."""

    @property
    def jobs(self) -> Sequence[Job]:
        """Its work."""

    def findings(self, parts: Mapping[Job, Part]) -> Findings:
        """Its tables, from every job's result."""


@dataclass(frozen=True, eq=False)
class StudyResult:
    """A finished study: `tables` are DataFrames, named as the CSV files beside the `report`."""

    findings: Findings = field(repr=False)
    run_id: str | None = None
    report: Path | None = None
    computed: int = 0  # jobs
    kept: int = 0  # jobs whose result an earlier run had stored

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """Every table."""
        return self.findings.tables

    @property
    def summary(self) -> pd.DataFrame:
        """The main one."""
        return next(iter(self.tables.values()))

    @property
    def warnings(self) -> list[str]:
        """What to bear in mind."""
        return list(self.findings.warnings)

    def to_dict(self) -> dict[str, Any]:
        """The document that the command prints with --json."""
        return {
            "run_id": self.run_id,
            "study": self.findings.kind,
            "description": self.findings.description,
            "summary": plain_rows(self.summary),
            "sharing": plain_rows(self.tables.get("sharing", pd.DataFrame())),
            "tables": list(self.tables),
            "report": self.report and str(self.report),
            "jobs": {"computed": self.computed, "kept": self.kept},
            "design": self.findings.design,
            "warnings": self.warnings,
        }


class PowerResult(StudyResult):
    """What `power` returns."""

    @property
    def power(self) -> float:
        """The standard power of the one scenario. For a grid, see `summary`."""
        [power] = self.summary["power"]
        return float(power)

    def to_dict(self) -> dict[str, Any]:
        """With one scenario, its figures are keys of the document too."""
        document = super().to_dict() | {name: plain_rows(table) for name, table in self.tables.items()}
        return (document["summary"][0] if len(self.summary) == 1 else {}) | document


def labelled(table: pd.DataFrame, labels: Mapping[str, Any]) -> pd.DataFrame:
    """With these columns in front."""
    return table.assign(**labels)[[*labels, *table.columns]]


def plain_rows(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """As JSON values."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def part_id(job: Job) -> str:
    """A hash of the job and the code. A stored part with the same one is what the job would give."""
    digest = hashlib.sha256(code_version().encode())
    for piece in _pieces(job):
        digest.update(piece)
    return digest.hexdigest()[:32]


def _pieces(value: object) -> Iterator[bytes]:
    if isinstance(value, np.ndarray):
        yield from (repr((value.dtype, value.shape)).encode(), value.tobytes())
    elif isinstance(value, BaseModel):
        yield value.model_dump_json().encode()
    elif is_dataclass(value):
        yield from _pieces((type(value).__name__, *(getattr(value, each.name) for each in fields(value))))
    elif isinstance(value, Mapping | tuple | list):
        yield f"{len(value)}(".encode()
        for item in value.items() if isinstance(value, Mapping) else value:
            yield from _pieces(item)
    else:
        yield f"{value!r},".encode()


@dataclass(frozen=True, eq=False)
class _Called:
    job: Job
    run_id: str

    def __call__(self) -> Part:
        return self.job(lambda: self.run_id in STOPPED)


def run_jobs(jobs: Sequence[Job], runner: JobRunner, run_id: str, done: Callable[[Job, Part], None]) -> None:
    """Run them all, and tell `done` of each result as it comes."""
    import scipy.linalg  # noqa: F401  (the limit reaches only libraries that are loaded)

    STOPPED.discard(run_id)
    with threadpool_limits(1):  # on matrices this small, more threads only fight the other jobs for the cores
        finished = runner.as_finished(_Called(job, run_id) for job in jobs)
        try:
            for called, part in finished:
                done(called.job, part)
        finally:
            STOPPED.add(run_id)
            finished.close()
