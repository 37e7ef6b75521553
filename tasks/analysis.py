"""Tasks that analyse one day of a workspace."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, replace

from prefect.logging import get_run_logger

from syndroscan.lib.alerts.notices import post_alerts, post_failure
from syndroscan.lib.alerts.tracking import follow
from syndroscan.lib.analysis.outcome import AnalysisOutcome
from syndroscan.lib.config.file import Config
from syndroscan.lib.config.recipients import Notify
from syndroscan.lib.core import InputError, Runner
from syndroscan.lib.methods.regression.model import Model
from syndroscan.lib.store.scans import ScanRecord, load_model, save_model, save_scans
from syndroscan.lib.store.snapshot import Snapshot
from syndroscan.lib.workspace.day_inputs import DayInputs, load_days, resolve_analysis
from syndroscan.lib.workspace.folder import Workspace
from syndroscan.tasks.step import step


@dataclass(frozen=True, eq=False)
class AnalysisJob:
    """A question, in a run."""

    workspace: Workspace
    run_id: str
    question: DayInputs

    @property
    def name(self) -> str:
        """The analysis's."""
        return self.question.analysis.name


@step("load", "load {name}")
def load_job(workspace: Workspace, run_id: str, config: Config, name: str, date: dt.date, version: int) -> AnalysisJob:
    """Read what an analysis needs from the store."""
    with workspace.store.reading() as db:
        [question] = load_days(db, resolve_analysis(workspace, db, config, name), [(date, Snapshot(version))])
    return AnalysisJob(workspace, run_id, question)


@step("refit", "refit {job.name} if due")
def refit_if_due(job: AnalysisJob) -> tuple[str, Model] | None:
    """The model for the day and its id, if one is needed. A fit is due when none is stored for its training data."""

    def load_or_fit(model_id: str, fit: Callable[[], Model]) -> Model:
        with job.workspace.store.reading() as db:
            model = load_model(db, model_id)
        get_run_logger().info("%s the model", "Reusing" if model else "Fitting")
        if model is None:
            model = fit()
            with job.workspace.store.writing() as db:
                save_model(db, model_id, job.run_id, model)
        return model

    return None if isinstance(job.question.feed, InputError) else job.question.model(load_or_fit)


@step("scan", "scan {job.name}")
def scan_day(job: AnalysisJob, fitted: tuple[str, Model] | None, runner: Runner) -> AnalysisOutcome:
    """Scan the day, with replicates on Dask."""
    outcome = job.question.answer(runner, fitted)
    assert outcome is not None
    get_run_logger().info("%s: %d clusters, %d alerts", outcome.status, len(outcome.clusters), len(outcome.alerts))
    return outcome


@step("record", "record {job.name}")
def record_outcome(job: AnalysisJob, outcome: AnalysisOutcome, notify: Notify) -> AnalysisOutcome:
    """Save the result and post its notices in one transaction, so that no stored alert goes untold."""
    question = job.question
    with job.workspace.store.writing() as db:
        save_scans(db, job.run_id, question.analysis, [ScanRecord.of(outcome, question.date, question.snapshot)])
        if outcome.result:
            outcome = replace(outcome, tracks=tuple(follow(db, job.name, question.date)))
            post_alerts(db, job.run_id, outcome, question.history, notify, job.workspace.report_of(question.date))
        elif outcome.status == "failed":
            post_failure(db, job.run_id, question.date, f"The analysis '{job.name}' could not be run.", notify)
    return outcome
