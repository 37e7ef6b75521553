"""What every study has: a plan of jobs that can run anywhere and in any order, and the tables made of their results."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import pandas as pd
from numpy.typing import NDArray

JobResult: TypeAlias = Mapping[str, NDArray[Any]]


class StudyJob(Protocol):
    """A piece of a study: a dataclass whose fields are all that its result depends on. It is pickled for Dask."""

    def __call__(self, run_id: str, /) -> JobResult:
        """Compute the result. A long job calls `check_cancelled` now and then."""


@dataclass(frozen=True, eq=False)
class Findings:
    """What a study found. The first table is its summary."""

    kind: str
    design: Mapping[str, Any]  # as JSON values
    description: str
    tables: Mapping[str, pd.DataFrame]
    warnings: Sequence[str] = ()


class StudyPlan(Protocol):
    """A study that is ready to run."""

    @property
    def jobs(self) -> Sequence[StudyJob]:
        """The jobs that must all be run before `findings` is called."""

    def findings(self, parts: Mapping[StudyJob, JobResult]) -> Findings:
        """Make the study's tables from every job's result."""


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
        return self.findings.tables

    @property
    def summary(self) -> pd.DataFrame:
        """The first table, which has the headline figures."""
        return next(iter(self.tables.values()))

    @property
    def warnings(self) -> list[str]:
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
    """The result of `syndroscan.power`."""

    @property
    def power(self) -> float:
        """The standard power of the one scenario. For a grid, see `summary`."""
        [power] = self.summary["power"]
        return float(power)

    def to_dict(self) -> dict[str, Any]:
        """The document that `power --json` prints. With one scenario, its figures are top-level keys too."""
        document = super().to_dict() | {name: plain_rows(table) for name, table in self.tables.items()}
        return (document["summary"][0] if len(self.summary) == 1 else {}) | document


def stack_tables(groups: Iterable[tuple[Mapping[str, Any], Mapping[str, pd.DataFrame]]]) -> dict[str, pd.DataFrame]:
    """Join the tables of the same name in (labels, tables) pairs. A pair's labels become its tables' first columns."""
    pieces: dict[str, list[pd.DataFrame]] = {}
    for labels, tables in groups:
        for name, table in tables.items():
            pieces.setdefault(name, []).append(table.assign(**labels)[[*labels, *table.columns]])
    return {name: pd.concat(each, ignore_index=True) for name, each in pieces.items()}


def plain_rows(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """Convert a table to a list of rows of JSON values."""
    return table.astype(object).where(table.notna(), None).to_dict("records")
