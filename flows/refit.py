"""The refit flow: have each model ready before the daily run needs it."""

from contextlib import suppress

from prefect import flow
from prefect.runtime import flow_run

from syndroscan.flows.ingest import take_in
from syndroscan.flows.recording import open_workspace, recorded_flow
from syndroscan.lib.core import InputError
from syndroscan.lib.store.runs import data_version
from syndroscan.lib.workspace.ingestion import Terms
from syndroscan.tasks.analysis import load_job, refit_if_due
from syndroscan.tasks.artifacts import show_models


@flow(name="syndroscan-refit", flow_run_name="refit if due", persist_result=False)
def refit_flow(folder: str) -> None:
    """Fit what today's daily run will use. A model that cannot be fitted is left for that run to report."""
    workspace, config = open_workspace(folder, "refit")
    date, models = config.schedule.day_for(flow_run.get_scheduled_start_time()), {}
    with recorded_flow(workspace, config, "refit") as run_id:
        take_in(workspace, run_id, config, (), Terms())
        with workspace.store.reading() as db:
            version = data_version(db)
        for name in config.names():
            with suppress(InputError):
                if fitted := refit_if_due(load_job(workspace, run_id, config, name, date, version)):
                    models[name] = fitted[1]
        show_models(models)
