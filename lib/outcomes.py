"""What workspace runs return, and the JSON that the command prints for them."""

import datetime as dt
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from syndroscan.lib.analysis import DayResult
from syndroscan.lib.errors import InputError, Note
from syndroscan.lib.results import ScanResult
from syndroscan.lib.seams import Cluster
from syndroscan.lib.settings import Settings


@dataclass(frozen=True)
class InitRun:
    """A workspace that was made, or given new geography."""

    run_id: str
    workspace: Path
    areas: int
    polygons: int
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The document that `syndroscan init --json` prints."""
        return {**asdict(self), "workspace": str(self.workspace)}


@dataclass(frozen=True)
class FileOutcome:
    """What became of one file. For an accepted one, rows = kept + held + rejected."""

    file: str
    source: str
    status: Literal["accepted", "unchanged", "refused", "withdrawn"]
    kind: str | None = None
    file_id: int | None = None
    rows: int = 0
    kept: int = 0
    held: int = 0
    rejected: int = 0
    first_day: str | None = None
    last_day: str | None = None
    refusal: str | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class IngestRun:
    """One run of `ingest`."""

    run_id: str
    files: tuple[FileOutcome, ...]

    @property
    def problems(self) -> list[str]:
        """Why each refused file was refused."""
        return [file.refusal for file in self.files if file.refusal]

    def to_dict(self) -> dict[str, Any]:
        """The document that `syndroscan ingest --json` prints."""
        return {"run_id": self.run_id, "files": [asdict(file) for file in self.files]}


@dataclass(frozen=True, eq=False)
class AnalysisOutcome:
    """One analysis of one day. Unless it was scanned, the first note says why not."""

    name: str
    settings: Settings
    status: Literal["scanned", "missing", "failed"]
    notes: tuple[Note, ...]
    result: DayResult | None = None
    model_id: str | None = None
    holidays: tuple[dt.date, ...] = ()

    @property
    def clusters(self) -> tuple[Cluster, ...]:
        """Best first."""
        return self.result.detection.clusters if self.result else ()

    @property
    def alerts(self) -> list[Cluster]:
        """The clusters that deserve a look."""
        return [cluster for cluster in self.clusters if cluster.alert]

    @property
    def in_doubt(self) -> bool:
        """Whether the lack of an alert might be for lack of data."""
        return any(note.serious for note in self.notes)

    def to_dict(self) -> dict[str, Any]:
        """As `scan` prints it, with the analysis's name and status."""
        scanned = ScanResult(self.result).to_dict() if self.result else {"clusters": []}
        own = {"analysis": self.name, "status": self.status, "alert": bool(self.alerts), "in_doubt": self.in_doubt}
        return {**own, **scanned, "warnings": [note.text for note in self.notes]}


@dataclass(frozen=True, eq=False)
class DailyRun:
    """One run of `daily`."""

    run_id: str
    date: dt.date
    data_version: int
    files: tuple[FileOutcome, ...]
    analyses: tuple[AnalysisOutcome, ...]
    warnings: tuple[str, ...]
    report: Path

    @property
    def problems(self) -> list[str]:
        """Refused files and failed analyses."""
        failed = [f"Analysis '{each.name}': {each.notes[0].text}" for each in self.analyses if each.status == "failed"]
        return [*IngestRun(self.run_id, self.files).problems, *failed]

    def to_dict(self) -> dict[str, Any]:
        """The document that `syndroscan daily --json` prints."""
        return {
            **IngestRun(self.run_id, self.files).to_dict(),
            "date": str(self.date),
            "data_version": self.data_version,
            "alert": any(analysis.alerts for analysis in self.analyses),
            "analyses": [analysis.to_dict() for analysis in self.analyses],
            "warnings": list(self.warnings),
            "report": str(self.report),
        }


class IncompleteRunError(InputError):
    """A file was refused or an analysis failed. Everything else was done, and `run` holds it."""

    def __init__(self, run: IngestRun | DailyRun) -> None:
        super().__init__(run)
        self.run = run

    def __str__(self) -> str:
        return "\n".join(self.run.problems)
