"""Tasks of a study."""

import json
import time
from collections.abc import Mapping
from dataclasses import asdict, fields

from prefect.artifacts import create_table_artifact

from syndroscan.lib.compute.cluster import DaskRunner
from syndroscan.lib.core import code_version, hash_of
from syndroscan.lib.core.progress import progress
from syndroscan.lib.simulation.power import Power
from syndroscan.lib.simulation.scenario import Scenario
from syndroscan.lib.store.connection import insert
from syndroscan.lib.store.studies import load_parts, save_parts, save_study
from syndroscan.lib.studies.designs import Design
from syndroscan.lib.studies.jobs import run_jobs
from syndroscan.lib.studies.planning import plan_study
from syndroscan.lib.studies.plans import JobResult, StudyJob, StudyPlan, StudyResult, plain_rows
from syndroscan.lib.workspace.folder import Workspace
from syndroscan.tasks.artifacts import show_progress
from syndroscan.tasks.step import RunContext, step

SAVE_SECONDS = 5  # a finished job is saved at once, unless the last save was this recent


@step("plan")
def make_plan(context: RunContext, design: Design | Scenario) -> tuple[StudyPlan, int]:
    """Read the counts and draw the outbreaks. Return the plan and the data version that it used."""
    version = context.workspace.data_version()
    return plan_study(context.workspace, context.config, design, version), version


@step("trials")
def run_trials(context: RunContext, plan: StudyPlan, runner: DaskRunner) -> tuple[dict[StudyJob, JobResult], int]:
    """Run the jobs that are not yet stored, saving as they finish. Return all results, and how many were stored."""
    ids = {job: hash_of(code_version(), job) for job in plan.jobs}
    with context.workspace.store.reading() as db:
        stored = load_parts(db, ids.values())
    parts: dict[StudyJob, JobResult] = {job: stored[key] for job, key in ids.items() if key in stored}
    waiting: dict[str, JobResult] = {}
    kept, saved = len(parts), 0.0

    def save() -> None:
        with context.workspace.store.writing() as db:
            save_parts(db, context.run_id, waiting)
        waiting.clear()

    with progress(len(ids), show_progress("Jobs done")) as advance:
        advance(kept)
        try:
            for job, part in run_jobs([job for job in ids if job not in parts], runner, context.run_id):
                parts[job] = waiting[ids[job]] = part
                if time.monotonic() - saved > SAVE_SECONDS:
                    save()
                    saved = time.monotonic()
                advance(1)
        finally:
            save()
    return parts, kept


@step("report")
def report_study(
    context: RunContext, plan: StudyPlan, version: int, parts: Mapping[StudyJob, JobResult], kept: int
) -> StudyResult:
    """Make the tables, write them with the HTML, store them, and show the summary in Prefect's UI."""
    from syndroscan.lib.report.index import write_index
    from syndroscan.lib.report.study import write_study_report

    workspace, run_id, findings = context.workspace, context.run_id, plan.findings(parts)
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
    write_index(workspace)
    result = StudyResult(findings, run_id, path, len(parts) - kept, kept)
    create_table_artifact(plain_rows(result.summary), key="study", description=findings.description)
    return result


@step("record")
def record_power(workspace: Workspace, scenario: Scenario, result: StudyResult) -> Power:
    """Add a study of one scenario to the table `power_studies`, and show its power in Prefect's UI."""
    found = Power(*(float(result.summary[each.name].item()) for each in fields(Power)))
    with workspace.store.writing() as db:
        insert(db, "power_studies", {"run_id": result.run_id, "scenario": scenario.model_dump_json(), **asdict(found)})
    create_table_artifact([asdict(found)], key="power", description="Power")
    return found
