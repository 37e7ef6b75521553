"""Tasks that bring files into the store."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from prefect.logging import get_run_logger

from syndroscan.lib.config.file import Config
from syndroscan.lib.inputs.formats.file import File
from syndroscan.lib.workspace import ingestion
from syndroscan.lib.workspace.folder import Workspace
from syndroscan.lib.workspace.ingestion import Arrival, Terms, ValidatedFile
from syndroscan.lib.workspace.runs import FileOutcome
from syndroscan.tasks.step import step


@step("ingest")
def find_new_files(
    workspace: Workspace, named: Sequence[Path | pd.DataFrame | File], terms: Terms, config: Config | None = None
) -> tuple[list[Arrival], list[FileOutcome]]:
    """The files named, or else the inbox's and the queries': those to validate, and what became of the rest."""
    found = [ingestion.offer(workspace, given, terms, bool(named)) for given in named or workspace.inbox_files()]
    if config and not named:
        found += [ingestion.ask(workspace, config, name, terms) for name in config.queries]
    with workspace.store.reading() as db:
        found = [ingestion.sift(db, each) if isinstance(each, Arrival) else each for each in found]
    settled = [each for each in found if isinstance(each, FileOutcome) and (named or each.status != "unchanged")]
    return [each for each in found if isinstance(each, Arrival)], settled


@step("validate", "validate {arrival.short_name}")
def validate_file(workspace: Workspace, arrival: Arrival, config: Config) -> ValidatedFile:
    """Run the file's Great Expectations suite."""
    return ingestion.validate(workspace, arrival, config)


@step("withdraw")
def withdraw_file(workspace: Workspace, run_id: str, file_id: int) -> FileOutcome:
    """Cancel a stored file."""
    return ingestion.withdraw(workspace, run_id, file_id)


@step("store", "store {verdict.arrival.short_name}")
def store_file(workspace: Workspace, run_id: str, verdict: ValidatedFile) -> FileOutcome:
    """Save its rows, rejected rows and validation results."""
    outcome = ingestion.save(workspace, run_id, verdict)
    get_run_logger().info(
        "%s: %d rows kept, %d held, %d rejected", outcome.status, outcome.kept, outcome.held, outcome.rejected
    )
    return outcome
