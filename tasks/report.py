"""The task that writes the day's report."""

import datetime as dt
from collections.abc import Sequence

from syndroscan.lib.errors import listed
from syndroscan.lib.outcomes import AnalysisOutcome, DailyRun, FileOutcome
from syndroscan.lib.store.counts import known_syndromes
from syndroscan.lib.store.geography import load_areas, load_outlines
from syndroscan.lib.store.runs import code_version
from syndroscan.lib.store.snapshot import Snapshot
from syndroscan.lib.workspace import Workspace
from syndroscan.tasks.step import step


@step("report")
def report_day(
    workspace: Workspace,
    run_id: str,
    date: dt.date,
    data_version: int,
    files: Sequence[FileOutcome],
    analyses: Sequence[AnalysisOutcome],
) -> DailyRun:
    """Write the HTML, CSV and GeoJSON."""
    from syndroscan.lib.report.daily import write_report

    with workspace.store.reading() as db:
        areas, outlines, syndromes = (
            load_areas(db, data_version),
            load_outlines(db),
            known_syndromes(db, Snapshot(data_version)),
        )
    watched = {(analysis.settings.syndrome or "").casefold() for analysis in analyses}
    unwatched = [
        name for name in syndromes if name.casefold() not in watched and watched != {""} and len(syndromes) > 1
    ]
    warnings = (f"No analysis in syndroscan.toml looks at {listed(unwatched, 12)}.",) if unwatched else ()
    path = workspace.reports / str(date) / "report.html"
    run = DailyRun(run_id, date, data_version, tuple(files), tuple(analyses), warnings, path)
    write_report(run, areas, outlines, code_version())
    return run
