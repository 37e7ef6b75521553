"""The replay flow: every day of a span, as its daily run would have seen it. It notifies no one."""

import datetime as dt
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, cast
from uuid import UUID

from prefect import flow
from prefect.artifacts import create_progress_artifact, update_progress_artifact

from syndroscan.flows.ingest import take_in
from syndroscan.flows.recording import PartlyDoneError, recorded_flow
from syndroscan.lib.compute.cluster import dask_runner
from syndroscan.lib.core import cancel_on_exit
from syndroscan.lib.core.progress import progress
from syndroscan.lib.store.runs import data_version
from syndroscan.lib.workspace.day_inputs import resolve_analysis
from syndroscan.lib.workspace.folder import Workspace
from syndroscan.lib.workspace.ingestion import Terms
from syndroscan.lib.workspace.replay import periods
from syndroscan.lib.workspace.runs import ReplayRun
from syndroscan.tasks.replay import ReplayPlan, replay_period, report_replay


@flow(name="syndroscan-replay", flow_run_name="replay {first} to {last}", persist_result=False)
def replay_flow(
    folder: str,
    first: dt.date,
    last: dt.date,
    analyses: list[str] | None = None,
    as_known: bool = False,
    compute: dict[str, Any] | None = None,
) -> ReplayRun:
    """Replay the analyses named, or all. Days whose stored result still stands are not computed again."""
    workspace = Workspace.open(folder)
    config = workspace.config()
    with recorded_flow(workspace, config, "replay") as run_id:
        files = take_in(workspace, run_id, config, (), Terms(), tell=False)
        with workspace.store.reading() as db:
            chosen = tuple(resolve_analysis(workspace, db, config, name) for name in config.names(analyses))
            plan = ReplayPlan(
                workspace, run_id, chosen, first, last, data_version(db), config.schedule if as_known else None
            )
        scans = ((last - first).days + 1) * len(chosen)
        with (
            dask_runner(config.compute.overridden(compute)) as runner,
            _progress(scans) as advance,
            cancel_on_exit(run_id),
        ):
            for days in periods(first, last):
                replay_period(plan, days, runner, advance)
        run = report_replay(plan, files)
        if run.problems:
            raise PartlyDoneError(run)
    return run


def _progress(total: int) -> AbstractContextManager[Callable[[int], None]]:
    """On the terminal, and in Prefect's UI."""
    artifact = cast(UUID, create_progress_artifact(0, description="Days replayed"))
    return progress(total, partial(update_progress_artifact, artifact), label="Replaying", line="Replayed {:,} of {:,}")
