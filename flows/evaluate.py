"""The evaluation flow: how likely a scan is to find an outbreak in the workspace's region."""

from prefect import flow

from syndroscan.flows.recording import recorded_flow
from syndroscan.lib.compute.cluster import dask_runner
from syndroscan.lib.evaluate.power import Power, Scenario
from syndroscan.lib.workspace import Workspace
from syndroscan.tasks.evaluate import measure_power


@flow(
    name="syndroscan-evaluate", flow_run_name="power at relative risk {scenario.relative_risk:g}", persist_result=False
)
def evaluate_flow(folder: str, scenario: Scenario) -> Power:
    """Measure the power of one scan against one simulated outbreak. Real counts and alerts are not touched."""
    workspace = Workspace.open(folder)
    config = workspace.config()
    with recorded_flow(workspace, config, "evaluate") as run_id, dask_runner(config.compute) as runner:
        return measure_power(workspace, run_id, scenario, runner)
