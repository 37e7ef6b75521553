"""The ingest flow: find new files, validate each, store each."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from prefect import flow

from syndroscan.flows.recording import conclude, open_workspace, recorded_flow
from syndroscan.lib.alerts.notices import post_refusals
from syndroscan.lib.config.file import Config
from syndroscan.lib.inputs.formats.file import File
from syndroscan.lib.workspace.folder import Workspace
from syndroscan.lib.workspace.ingestion import Terms
from syndroscan.lib.workspace.runs import FileOutcome, IngestRun
from syndroscan.lib.workspace.visit_ingestion import regroup
from syndroscan.tasks.artifacts import show_files
from syndroscan.tasks.inputs import find_new_files, store_file, validate_file, withdraw_file

# DataFrames and queries' answers wait here under made-up names: a flow's parameters are sent to the Prefect server.
FRAMES: dict[str, pd.DataFrame | File] = {}


@flow(name="syndroscan-ingest", flow_run_name="ingest", persist_result=False)
def ingest_flow(
    folder: str, files: list[str] | None = None, terms: Terms | None = None, inputs: dict[str, Any] | None = None
) -> IngestRun:
    """Ingest the files named, or else whatever is new in the inbox. `inputs` overrides the workspace's [inputs]."""
    workspace, config = open_workspace(folder, "ingest")
    config = config.overridden(inputs=inputs)
    named = [FRAMES.get(file, Path(file)) for file in files or ()]
    with recorded_flow(workspace, config, "ingest") as run_id:
        return conclude(
            workspace, config, IngestRun(run_id, tuple(take_in(workspace, run_id, config, named, terms or Terms())))
        )


def take_in(
    workspace: Workspace,
    run_id: str,
    config: Config,
    named: Sequence[Path | pd.DataFrame | File],
    terms: Terms,
    tell: bool = True,
) -> list[FileOutcome]:
    """A refused file does not stop the others. If it came through the inbox, people are told."""
    if terms.withdraw is not None:
        return [withdraw_file(workspace, run_id, terms.withdraw)]
    arrivals, outcomes = find_new_files(workspace, named, terms, config)
    if regrouped := regroup(workspace, run_id, config):
        outcomes.insert(0, regrouped)
    for arrival in arrivals:
        verdict = validate_file(workspace, arrival, config)
        outcomes.append(store_file(workspace, run_id, verdict))
    if outcomes:
        show_files(outcomes)
    if tell and not named and any(file.refusal for file in outcomes):
        with workspace.store.writing() as db:
            post_refusals(db, run_id, outcomes, config.notify)
    return outcomes
