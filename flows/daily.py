"""The daily flow: ingest, validate, refit if due, scan, record, report."""

import datetime as dt
from typing import Any

from prefect import flow

from syndroscan.flows.ingest import take_in
from syndroscan.flows.recording import recorded_flow
from syndroscan.lib.compute.cluster import dask_runner
from syndroscan.lib.errors import InputError
from syndroscan.lib.ingestion import Terms
from syndroscan.lib.outcomes import AnalysisOutcome, DailyRun, IncompleteRunError
from syndroscan.lib.questions import not_scanned
from syndroscan.lib.seams import Runner
from syndroscan.lib.store.runs import data_version
from syndroscan.lib.workspace import Workspace
from syndroscan.tasks.analysis import Job, record_outcome, refit_if_due, scan_day
from syndroscan.tasks.report import report_day


@flow(name="syndroscan-daily", flow_run_name="daily {date}", persist_result=False)
def daily_flow(folder: str, date: dt.date, compute: dict[str, Any] | None = None) -> DailyRun:
    """Run every analysis for one day. `compute` overrides the workspace's [compute]."""
    workspace = Workspace.open(folder)
    config = workspace.config()
    with recorded_flow(workspace, "daily") as run_id:
        files = take_in(workspace, run_id, config, (), Terms())
        with workspace.store.reading() as db:
            version = data_version(db)  # files that arrive from here on do not affect this run
        with dask_runner(config.compute.overridden(compute)) as runner:
            analyses = [
                _analyse(Job.load(workspace, run_id, config, name, date, version), runner) for name in config.names()
            ]
        run = report_day(workspace, run_id, date, version, files, analyses)
        if run.problems:
            raise IncompleteRunError(run)
    return run


def _analyse(job: Job, runner: Runner) -> AnalysisOutcome:
    """An analysis that cannot be run is recorded and reported, and does not stop the others."""
    try:
        fitted = refit_if_due(job)
        outcome = scan_day(job, fitted, runner)
    except InputError as error:
        outcome = not_scanned(job.question.analysis, error)
    record_outcome(job, outcome)
    return outcome
