"""Tasks of a study in the evaluation lab."""

import json
import time
from collections.abc import Mapping
from typing import cast
from uuid import UUID

from prefect.artifacts import create_progress_artifact, create_table_artifact, update_progress_artifact

from syndroscan.lib.compute.cluster import DaskRunner
from syndroscan.lib.config import Config
from syndroscan.lib.lab.designs import Design
from syndroscan.lib.lab.planning import plan_study
from syndroscan.lib.lab.plans import Job, Part, Plan, StudyResult, part_id, plain_rows, run_jobs
from syndroscan.lib.progress import progress
from syndroscan.lib.store.runs import data_version
from syndroscan.lib.store.studies import load_parts, save_parts, save_study
from syndroscan.lib.workspace import Workspace
from syndroscan.tasks.step import step

SAVE_SECONDS = 5  # a finished job is saved at once, unless others were within so long


@step("plan")
def make_plan(workspace: Workspace, config: Config, design: Design) -> tuple[Plan, int]:
    """Read the counts and draw the outbreaks. The data version comes back with the plan."""
    with workspace.store.reading() as db:
        version = data_version(db)
    return plan_study(workspace, config, design, version), version


@step("trials")
def run_trials(workspace: Workspace, run_id: str, plan: Plan, runner: DaskRunner) -> tuple[dict[Job, Part], int]:
    """Every job's result, and how many of them were in the store already. The rest are saved as they finish."""
    ids = {job: part_id(job) for job in plan.jobs}
    with workspace.store.reading() as db:
        stored = load_parts(db, ids.values())
    parts: dict[Job, Part] = {job: stored[key] for job, key in ids.items() if key in stored}
    waiting: dict[str, Part] = {}
    kept, saved = len(parts), 0.0

    def save() -> None:
        with workspace.store.writing() as db:
            save_parts(db, run_id, waiting)
        waiting.clear()

    def done(job: Job, part: Part) -> None:
        nonlocal saved
        parts[job] = waiting[ids[job]] = part
        if time.monotonic() - saved > SAVE_SECONDS:
            save()
            saved = time.monotonic()
        advance(1)

    artifact = cast(UUID, create_progress_artifact(0, description="Jobs done"))
    with progress(len(ids), lambda percent: update_progress_artifact(artifact, percent)) as advance:
        advance(kept)
        try:
            run_jobs([job for job in ids if job not in parts], runner, run_id, done)
        finally:
            save()
    return parts, kept


@step("report")
def report_study(
    workspace: Workspace, run_id: str, plan: Plan, version: int, parts: Mapping[Job, Part], kept: int
) -> StudyResult:
    """Make the tables, write them with the HTML, store them, and show the summary in Prefect's UI."""
    from syndroscan.lib.report.index import write_index
    from syndroscan.lib.report.study import write_study_report

    findings = plan.findings(parts)
    name = f"study-{findings.kind}-{run_id[:8]}"
    path = write_study_report(findings, workspace.reports / name)
    row = {
        "run_id": run_id,
        "kind": findings.kind,
        "description": findings.description,
        "design": json.dumps(findings.design),
        "data_version": version,
        "warnings": list(findings.warnings),
        "report": name,
    }
    with workspace.store.writing() as db:
        save_study(db, row, findings.tables)
    write_index(workspace.store, workspace.reports)
    result = StudyResult(findings, run_id, path, len(parts) - kept, kept)
    create_table_artifact(plain_rows(result.summary), key="study", description=findings.description)
    return result
