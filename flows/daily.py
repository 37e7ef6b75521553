"""The daily flow: ingest, validate, refit if due, scan, record, report, notify."""

import datetime as dt
from contextlib import suppress
from typing import Any

from filelock import FileLock
from prefect import flow
from prefect.logging import get_run_logger
from prefect.runtime import flow_run

from syndroscan.flows.ingest import take_in
from syndroscan.flows.recording import PartlyDoneError, conclude, open_workspace, recorded_flow
from syndroscan.lib.alerts.wording import day_verdict
from syndroscan.lib.analysis.outcome import AnalysisOutcome
from syndroscan.lib.compute.cluster import dask_runner
from syndroscan.lib.config.file import Config
from syndroscan.lib.core import Runner
from syndroscan.lib.store.connection import insert
from syndroscan.lib.store.runs import data_version
from syndroscan.lib.workspace.catch_up import beyond_reach, owed_days
from syndroscan.lib.workspace.day_inputs import not_scanned
from syndroscan.lib.workspace.folder import Workspace
from syndroscan.lib.workspace.ingestion import Terms
from syndroscan.lib.workspace.runs import DailyRun
from syndroscan.tasks.alerts import watch_feed
from syndroscan.tasks.analysis import AnalysisJob, load_job, record_outcome, refit_if_due, scan_day
from syndroscan.tasks.report import Day, report_day


def _day(config: Config, date: dt.date | None) -> dt.date:
    return date or config.schedule.day_for(flow_run.get_scheduled_start_time())


def _run_name() -> str:
    given = flow_run.get_parameters()
    with suppress(Exception):  # the flow itself reports a broken workspace
        return f"daily {_day(Workspace.at(given['folder']).config(), given['date'])}"
    return "daily"


@flow(name="syndroscan-daily", flow_run_name=_run_name, persist_result=False)
def daily_flow(folder: str, date: dt.date | None = None, compute: dict[str, Any] | None = None) -> DailyRun:
    """Run every analysis for one day. With no date it is the scheduled time's, and missed days are caught up first."""
    workspace, config = open_workspace(folder, "daily")
    config = config.overridden(compute=compute)
    day, turn = _day(config, date), FileLock(workspace.folder / ".running/daily", is_singleton=True)
    with turn, recorded_flow(workspace, config, "daily", day) as run_id:
        if date is None:
            with workspace.store.writing() as db:
                insert(db, "scheduled_days", {"run_id": run_id, "date": day})
        files = take_in(workspace, run_id, config, (), Terms())
        warnings = _catch_up(workspace, config, day, compute) if date is None else []
        with workspace.store.reading() as db:
            version = data_version(db)  # files that arrive from here on do not affect this run
        jobs = [load_job(workspace, run_id, config, name, day, version) for name in config.names()]
        watch_feed(jobs, config.notify)
        with dask_runner(config.compute) as runner:
            analyses = [_analyse(job, config, runner) for job in jobs]
        run = report_day(Day(workspace, run_id, day, version, tuple(warnings)), files, analyses)
        return conclude(workspace, config, run)


def _analyse(job: AnalysisJob, config: Config, runner: Runner) -> AnalysisOutcome:
    """An analysis that fails, for whatever reason, is recorded and reported, and does not stop the others."""
    try:
        outcome = scan_day(job, refit_if_due(job), runner)
    except Exception as error:
        outcome = not_scanned(job.question.analysis, error)
    return record_outcome(job, outcome, config.notify)


def _catch_up(workspace: Workspace, config: Config, day: dt.date, compute: dict[str, Any] | None) -> list[str]:
    """Run the days that are owed, in order, each as a flow of its own. Returns what to tell the user."""
    with workspace.store.reading() as db:
        owed = owed_days(db, config.names(), day, config.schedule.catch_up_days)
        too_old = beyond_reach(db, day, config.schedule.catch_up_days)
    said = [too_old] if too_old else []
    for earlier in owed:
        get_run_logger().info("Catching up %s", earlier)
        try:
            run = daily_flow(str(workspace.folder), earlier, compute)
        except PartlyDoneError as error:
            run = error.run
        except Exception:  # its own flow has told of it, and today must still be scanned
            said.append(f"{earlier} could not be caught up. The next run tries again.")
            continue
        said.append(f"Caught up {earlier}: {day_verdict(run).text}")
    return said
