"""The study flow: power, injected or known outbreaks, or lives saved. It changes no count and notifies no one."""

from typing import Any

from prefect import flow

from syndroscan.flows.recording import recorded_flow
from syndroscan.lib.compute.cluster import dask_runner
from syndroscan.lib.simulation.scenario import Scenario
from syndroscan.lib.studies.designs import Design, read_design
from syndroscan.lib.studies.plans import StudyResult
from syndroscan.lib.workspace.folder import Workspace
from syndroscan.tasks.step import RunContext
from syndroscan.tasks.study import make_plan, report_study, run_trials


@flow(name="syndroscan-study", flow_run_name="study {study}", persist_result=False)
def study_flow(
    folder: str, study: str = "injection", settings: dict[str, Any] | None = None, compute: dict[str, Any] | None = None
) -> StudyResult:
    """Run a `study`: a kind, or a study file in the workspace. `settings` are its keys. Stored jobs are reused."""
    workspace = Workspace.open(folder)
    config, design = workspace.config(), read_design(study, settings or {}, workspace.folder)
    with recorded_flow(workspace, config, "evaluate") as context:
        return run_study(context, design, compute)


def run_study(context: RunContext, design: Design | Scenario, compute: dict[str, Any] | None = None) -> StudyResult:
    """Plan a study, run its jobs, and report."""
    plan, version = make_plan(context, design)
    with dask_runner(context.config.compute.overridden(compute)) as runner:
        parts, kept = run_trials(context, plan, runner)
    return report_study(context, plan, version, parts, kept)
