"""A study is a plan: jobs that can run anywhere and in any order, and a way to make tables of their results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import pandas as pd
from numpy.typing import NDArray

JobResult: TypeAlias = Mapping[str, NDArray[Any]]


class StudyJob(Protocol):
    """A dataclass whose fields are all that its result depends on. It is pickled to reach Dask workers."""

    def __call__(self, run_id: str, /) -> JobResult:
        """Do the work. A long job calls `check_cancelled` now and then."""


@dataclass(frozen=True, eq=False)
class Findings:
    """What a study found. The first table is its summary."""

    kind: str
    design: Mapping[str, Any]  # as JSON values
    description: str
    tables: Mapping[str, pd.DataFrame]
    warnings: Sequence[str] = ()


class StudyPlan(Protocol):
    """One study."""

    @property
    def jobs(self) -> Sequence[StudyJob]:
        """Its work."""

    def findings(self, parts: Mapping[StudyJob, JobResult]) -> Findings:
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
