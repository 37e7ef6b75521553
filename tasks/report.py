"""The task that writes the day's report."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

from syndroscan.lib.analysis.outcome import AnalysisOutcome
from syndroscan.lib.core import code_version, listed
from syndroscan.lib.store.connection import insert
from syndroscan.lib.store.counts import known_syndromes
from syndroscan.lib.store.geography import load_areas, load_outlines
from syndroscan.lib.store.snapshot import Snapshot
from syndroscan.lib.workspace.folder import Workspace
from syndroscan.lib.workspace.runs import DailyRun, FileOutcome
from syndroscan.tasks.artifacts import show_clusters, show_models
from syndroscan.tasks.step import step


@dataclass(frozen=True)
class Day:
    """A daily run."""

    workspace: Workspace
    run_id: str
    date: dt.date
    data_version: int
    warnings: tuple[str, ...]


@step("report")
def report_day(day: Day, files: Sequence[FileOutcome], analyses: Sequence[AnalysisOutcome]) -> DailyRun:
    """Write the HTML, its exports and the index, and show the summaries in Prefect's UI."""
    from syndroscan.lib.report.daily import write_report
    from syndroscan.lib.report.index import write_index

    workspace, version = day.workspace, day.data_version
    with workspace.store.reading() as db:
        areas, outlines = load_areas(db, version), load_outlines(db, version)
        syndromes = known_syndromes(db, Snapshot(version))
    watched = {(analysis.settings.syndrome or "").casefold() for analysis in analyses}
    unwatched = [
        name for name in syndromes if name.casefold() not in watched and watched != {""} and len(syndromes) > 1
    ]
    warnings = (
        *day.warnings,
        *([f"No analysis in syndroscan.toml looks at {listed(unwatched, 12)}."] if unwatched else []),
    )
    run = DailyRun(
        day.run_id, day.date, version, tuple(files), tuple(analyses), warnings, workspace.report_of(day.date)
    )
    write_report(run, areas, outlines, code_version())
    write_index(workspace.store, workspace.reports)
    with workspace.store.writing() as db:
        insert(db, "daily_reports", {"run_id": day.run_id, "date": day.date})
    show_clusters(run)
    show_models({each.name: each.result.model for each in analyses if each.result and each.result.model})
    return run
