"""The task that writes the day's report."""

from dataclasses import replace

from syndroscan.lib.core import listed
from syndroscan.lib.store.connection import insert
from syndroscan.lib.store.counts import known_syndromes
from syndroscan.lib.store.geography import load_areas, load_outlines
from syndroscan.lib.store.snapshot import Snapshot
from syndroscan.lib.workspace.runs import DailyRun
from syndroscan.tasks.artifacts import show_clusters, show_models
from syndroscan.tasks.step import RunContext, step


@step("report")
def report_day(context: RunContext, run: DailyRun) -> DailyRun:
    """Write the HTML, its exports and the index, and show the summaries in Prefect's UI."""
    from syndroscan.lib.report.daily import write_report
    from syndroscan.lib.report.index import write_index

    workspace, version = context.workspace, run.data_version
    with workspace.store.reading() as db:
        areas, outlines = load_areas(db, version), load_outlines(db, version)
        syndromes = known_syndromes(db, Snapshot(version))
    watched = {
        name.casefold()
        for settings in (analysis.settings for analysis in run.analyses)
        for name in (*(settings.named_syndromes or [""]), *settings.among)
    }
    unwatched = [name for name in syndromes if name.casefold() not in watched]
    if unwatched and "" not in watched and len(syndromes) > 1:
        warning = f"No analysis in syndroscan.toml looks at {listed(unwatched, 12)}."
        run = replace(run, warnings=(*run.warnings, warning))
    write_report(run, areas, outlines)
    write_index(workspace)
    with workspace.store.writing() as db:
        insert(db, "daily_reports", {"run_id": run.run_id, "date": run.date})
    show_clusters(run)
    show_models({each.label: each.result.model for each in run.analyses if each.result and each.result.model})
    return run
