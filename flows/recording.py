"""Keep the store's record of runs and Prefect's in step."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from uuid import UUID

from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.exceptions import ObjectNotFound
from prefect.runtime import flow_run
from prefect.states import Crashed

from syndroscan.lib.store.runs import crashed_flow_runs, recorded_run
from syndroscan.lib.workspace import Workspace


@contextmanager
def recorded_flow(workspace: Workspace, kind: str) -> Iterator[str]:
    """Record the running flow in the store, and tell Prefect of earlier ones that were killed."""
    with recorded_run(workspace.store, kind, flow_run.get_parameters(), flow_run.get_id()) as run_id:
        with workspace.store.reading() as db:
            killed = crashed_flow_runs(db)
        for prefect_run_id in killed:
            with suppress(ObjectNotFound):  # it ran on another server
                _mark_crashed(UUID(prefect_run_id))
        yield run_id


def _mark_crashed(prefect_run_id: UUID) -> None:
    with get_client(sync_client=True) as client:
        if (state := client.read_flow_run(prefect_run_id).state) and state.is_final():
            return
        client.set_flow_run_state(prefect_run_id, Crashed(message="Its process was killed."), force=True)
        own = FlowRunFilter(id=FlowRunFilterId(any_=[prefect_run_id]))
        for task in client.read_task_runs(flow_run_filter=own):
            if not (task.state and task.state.is_final()):
                client.set_task_run_state(task.id, Crashed(), force=True)
