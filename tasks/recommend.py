"""Tasks that compare candidate settings on a workspace's own history."""

import datetime as dt
import json
from collections.abc import Sequence

from prefect.artifacts import create_table_artifact

from syndroscan.lib.compute.cluster import DaskRunner
from syndroscan.lib.config.file import Config
from syndroscan.lib.core import InputError
from syndroscan.lib.inputs.feeds.assembly import Feed
from syndroscan.lib.inputs.feeds.outages import source_outages
from syndroscan.lib.methods.settings import Settings
from syndroscan.lib.store.connection import insert
from syndroscan.lib.store.runs import data_version
from syndroscan.lib.store.snapshot import Snapshot
from syndroscan.lib.studies.recommend.candidates import DateRange
from syndroscan.lib.studies.recommend.recommendation import Contest, Recommendation, Round
from syndroscan.lib.studies.recommend.request import Request
from syndroscan.lib.workspace.day_inputs import load_days, resolve_analysis
from syndroscan.lib.workspace.folder import Workspace
from syndroscan.tasks.step import step


@step("load", "load {name}")
def load_contest(
    workspace: Workspace, run_id: str, config: Config, name: str, last: dt.date, request: Request
) -> Contest:
    """The analysis's stream, up to the last day."""
    with workspace.store.reading() as db:
        [question] = load_days(db, resolve_analysis(workspace, db, config, name), [(last, Snapshot(data_version(db)))])
    history = question.history
    if not len(history.days):
        raise InputError(f"There are no counts up to {last}. Give a later day as 'to'.")
    assert isinstance(question.feed, Feed)
    current = question.analysis.settings.model_copy(update={"calibrate": True})
    return Contest(history, current, source_outages(question.feed, history), request, run_id)


@step("size outbreaks")
def size_outbreaks(contest: Contest, settings: Settings, period: DateRange, runner: DaskRunner) -> int:
    """Find a size of outbreak that tells candidates apart."""
    return contest.size(settings, period, runner)


@step("compare", "compare from {period.first}")
def compare(contest: Contest, entrants: Sequence[Settings], period: DateRange, cases: int, runner: DaskRunner) -> Round:
    """Spread the candidates over Dask."""
    return contest.play(entrants, period, cases, runner)


@step("record")
def record_recommendation(workspace: Workspace, found: Recommendation) -> None:
    """Store it, and show the later period's figures in Prefect's UI."""
    document = found.to_dict()
    with workspace.store.writing() as db:
        insert(db, "recommendations", {"run_id": found.run_id, "recommendation": json.dumps(document)})
    rows = [
        {"candidate": each["label"], **{key: each[key]["value"] for key in ("sensitivity", "wait_days")}}
        for each in document["reported_on"]["candidates"]
    ]
    create_table_artifact(rows, key="recommendation", description="Candidates, the recommended one first")
