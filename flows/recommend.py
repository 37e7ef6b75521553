"""The recommendation flow: choose settings on one period of the workspace's history, and try them on a later one."""

import datetime as dt
from typing import Any

from prefect import flow

from syndroscan.flows.ingest import ingest_files
from syndroscan.flows.recording import recorded_flow
from syndroscan.lib.compute.cluster import dask_runner
from syndroscan.lib.studies.recommend.candidates import candidates, pilot_candidate, split_periods
from syndroscan.lib.studies.recommend.recommendation import Recommendation, finalists
from syndroscan.lib.studies.recommend.request import RecommendOptions
from syndroscan.lib.workspace.folder import Workspace
from syndroscan.tasks.recommend import compare, load_backtest, record_recommendation, size_outbreaks


@flow(name="syndroscan-recommend", flow_run_name="recommend for {analysis}", persist_result=False)
def recommend_flow(
    folder: str,
    analysis: str,
    request: RecommendOptions,
    first: dt.date | None = None,
    split: dt.date | None = None,
    last: dt.date | None = None,
    compute: dict[str, Any] | None = None,
) -> Recommendation:
    """Compare candidates for one analysis. No signal is stored, no one is notified, and no setting is changed."""
    workspace = Workspace.open(folder)
    config = workspace.config().overridden(compute=compute)
    with recorded_flow(workspace, config, "recommend") as context:
        files = ingest_files(context, notify=False)
        backtest = load_backtest(context, analysis, last or config.schedule.today(), request)
        earlier, later = split_periods(backtest.history, first, split)
        compared = candidates(backtest.history, backtest.current)
        with dask_runner(config.compute) as runner:
            cases = size_outbreaks(backtest, pilot_candidate(compared), earlier, runner)
            chosen = compare(backtest, compared, earlier, cases, runner).ranked()
            tried = compare(backtest, finalists(chosen), later, cases, runner)
        notes = tuple(text for file in files for text in (file.refusal, *file.warnings) if text)
        syndrome, signal = backtest.history.syndrome, backtest.outbreak_shape(cases)
        found = Recommendation(context.run_id, analysis, syndrome, request.alert_rate, signal, chosen, tried, notes)
        record_recommendation(context, found)
    return found
