"""Tasks that compare candidate settings on a workspace's own history."""

import datetime as dt
import json
from collections.abc import Sequence

from prefect.artifacts import create_table_artifact

from syndroscan.lib.compute.cluster import DaskRunner
from syndroscan.lib.core import InputError, listed
from syndroscan.lib.inputs.feeds.assembly import Feed, source_outages
from syndroscan.lib.methods import Settings
from syndroscan.lib.store.connection import insert
from syndroscan.lib.store.runs import data_version
from syndroscan.lib.studies.recommend.candidates import DateRange
from syndroscan.lib.studies.recommend.recommendation import Backtest, PeriodResult, Recommendation
from syndroscan.lib.studies.recommend.request import RecommendOptions
from syndroscan.lib.workspace.day_inputs import load_day, resolve_analysis
from syndroscan.tasks.step import RunContext, step


@step("load", "load {name}")
def load_backtest(context: RunContext, name: str, last: dt.date, request: RecommendOptions) -> Backtest:
    """Load the analysis's history up to the last day, to compare candidates on."""
    context.config.analyses[name].require_simulable(f"The analysis '{name}'")
    with context.workspace.store.reading() as db:
        analysis = resolve_analysis(context.workspace, db, context.config, name)
        inputs, *others = load_day(db, analysis, last, data_version(db))
    if others:
        covered = listed(inputs.analysis.syndromes, 40)
        raise InputError(
            f"recommend compares settings for one syndrome, and '{name}' covers {covered}. "
            f"In syndroscan.toml, copy [analyses.{name}] to [analyses.NAME], add a line such as "
            f'syndrome = "{inputs.syndrome}" to the copy, and run: syndroscan recommend --analysis NAME'
        )
    history = inputs.history
    if not len(history.days):
        raise InputError(f"There are no counts up to {last}. Give a later day as 'to'.")
    assert isinstance(inputs.feed, Feed)
    current = analysis.settings.model_copy(update={"calibrate": True})
    return Backtest(history, current, source_outages(inputs.feed, history), request, context.run_id)


@step("size outbreaks")
def size_outbreaks(backtest: Backtest, settings: Settings, period: DateRange, runner: DaskRunner) -> int:
    """Find an outbreak size at which the candidates' results differ."""
    return backtest.outbreak_size(settings, period, runner)


@step("compare", "compare from {period.first}")
def compare(
    backtest: Backtest, compared: Sequence[Settings], period: DateRange, cases: int, runner: DaskRunner
) -> PeriodResult:
    """Measure each candidate on one period, on Dask."""
    return backtest.compare(compared, period, cases, runner)


@step("record")
def record_recommendation(context: RunContext, found: Recommendation) -> None:
    """Store the recommendation, and show the later period's figures in Prefect's UI."""
    document = found.to_dict()
    with context.workspace.store.writing() as db:
        insert(db, "recommendations", {"run_id": found.run_id, "recommendation": json.dumps(document)})
    rows = [
        {"candidate": each["label"], **{key: each[key]["value"] for key in ("sensitivity", "wait_days")}}
        for each in document["reported_on"]["candidates"]
    ]
    create_table_artifact(rows, key="recommendation", description="Candidates, the recommended one first")
