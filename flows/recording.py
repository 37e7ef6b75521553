"""What every flow does at its start and end: keep the store's record and Prefect's in step, and empty the outbox."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, TypeVar
from uuid import UUID

from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.exceptions import ObjectNotFound
from prefect.runtime import flow_run
from prefect.states import Crashed

from syndroscan.lib.alerts.notices import post_failure
from syndroscan.lib.config import Config
from syndroscan.lib.outcomes import DailyRun, IngestRun
from syndroscan.lib.store.runs import crashed_flow_runs, recorded_run
from syndroscan.lib.workspace import Workspace
from syndroscan.tasks.alerts import send_notices

Run = TypeVar("Run", IngestRun, DailyRun)

_UNATTENDED = ("ingest", "refit", "daily")  # the others are started by someone who is watching, and notify no one


class PartlyDoneError(Exception):
    """Fails a flow that finished with problems. Prefect shows its text, which therefore quotes nothing from a file."""

    def __init__(self, run: Any) -> None:
        super().__init__(f"{run.headline} To see why, run: syndroscan audit show {run.run_id}")
        self.run = run

    def __reduce__(self) -> tuple[Any, ...]:
        return RuntimeError, self.args  # should Prefect ever pickle it, the run stays behind


@contextmanager
def recorded_flow(workspace: Workspace, config: Config, kind: str, day: dt.date | None = None) -> Iterator[str]:
    """Record the running flow, tell Prefect of earlier ones that were killed, and tell people if it fails."""
    with recorded_run(workspace.store, kind, flow_run.get_parameters(), flow_run.get_id()) as run_id:
        with workspace.store.reading() as db:
            killed = crashed_flow_runs(db)
        for prefect_run_id in killed:
            with suppress(ObjectNotFound):  # it ran on another server
                _mark_crashed(UUID(prefect_run_id))
        try:
            yield run_id
        except PartlyDoneError:
            raise
        except Exception:
            if kind in _UNATTENDED:
                with workspace.store.writing() as db:
                    post_failure(db, run_id, day or config.schedule.today(), f"The {kind} run failed.", config.notify)
                send_notices(workspace, config.notify)
            raise


def conclude(workspace: Workspace, config: Config, run: Run) -> Run:
    """Send what is in the outbox, and fail the flow if anything was left undone."""
    if config.notify.everyone():
        run = replace(run, undelivered=tuple(send_notices(workspace, config.notify)))
    if run.problems:
        raise PartlyDoneError(run)
    return run


def _mark_crashed(prefect_run_id: UUID) -> None:
    with get_client(sync_client=True) as client:
        if (state := client.read_flow_run(prefect_run_id).state) and state.is_final():
            return
        client.set_flow_run_state(prefect_run_id, Crashed(message="Its process was killed."), force=True)
        own = FlowRunFilter(id=FlowRunFilterId(any_=[prefect_run_id]))
        for task in client.read_task_runs(flow_run_filter=own):
            if not (task.state and task.state.is_final()):
                client.set_task_run_state(task.id, Crashed(), force=True)
