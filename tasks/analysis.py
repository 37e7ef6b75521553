"""Tasks that analyse one day of a workspace."""

import datetime as dt
from dataclasses import dataclass, replace

from prefect.logging import get_run_logger

from syndroscan.lib.alerts.notices import post_alerts, post_failure
from syndroscan.lib.alerts.recipients import Notify
from syndroscan.lib.alerts.tracking import follow
from syndroscan.lib.config import Config
from syndroscan.lib.errors import InputError
from syndroscan.lib.expected.model import Model
from syndroscan.lib.outcomes import AnalysisOutcome
from syndroscan.lib.questions import Question, pose, resolve
from syndroscan.lib.seams import Runner
from syndroscan.lib.store.scans import ScanRecord, load_model, save_model, save_scans
from syndroscan.lib.store.snapshot import Snapshot
from syndroscan.lib.workspace import Workspace
from syndroscan.tasks.step import step


@dataclass(frozen=True, eq=False)
class Job:
    """A question, in a run."""

    workspace: Workspace
    run_id: str
    question: Question

    @property
    def name(self) -> str:
        """The analysis's."""
        return self.question.analysis.name


@step("load", "load {name}")
def load_job(workspace: Workspace, run_id: str, config: Config, name: str, date: dt.date, version: int) -> Job:
    """Read what an analysis needs from the store."""
    with workspace.store.reading() as db:
        [question] = pose(db, resolve(workspace, db, config, name), [(date, Snapshot(version))])
    return Job(workspace, run_id, question)


@step("refit", "refit {job.name} if due")
def refit_if_due(job: Job) -> tuple[str, Model] | None:
    """The model for the day and its id, if one is needed. A fit is due when none is stored for its training data."""
    if isinstance(job.question.feed, InputError) or (cutoff := job.question.cutoff) is None:
        return None
    model_id = job.question.model_id(cutoff)
    with job.workspace.store.reading() as db:
        model = load_model(db, model_id)
    get_run_logger().info("%s the model of the days before %s", "Reusing" if model else "Fitting", cutoff)
    if model is None:
        model = job.question.fit(cutoff)
        with job.workspace.store.writing() as db:
            save_model(db, model_id, job.run_id, model)
    return model_id, model


@step("scan", "scan {job.name}")
def scan_day(job: Job, fitted: tuple[str, Model] | None, runner: Runner) -> AnalysisOutcome:
    """Scan the day, with replicates on Dask."""
    outcome = job.question.answer(runner, fitted)
    assert outcome is not None
    get_run_logger().info("%s: %d clusters, %d alerts", outcome.status, len(outcome.clusters), len(outcome.alerts))
    return outcome


@step("record", "record {job.name}")
def record_outcome(job: Job, outcome: AnalysisOutcome, notify: Notify) -> AnalysisOutcome:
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
