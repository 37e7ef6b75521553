"""The evaluation flow: a power study of one scenario, with a form for it in Prefect's UI."""

from prefect import flow

from syndroscan.flows.recording import recorded_flow
from syndroscan.flows.study import run_study
from syndroscan.lib.simulation.power import Power
from syndroscan.lib.simulation.scenario import Scenario
from syndroscan.lib.workspace.folder import Workspace
from syndroscan.tasks.study import record_power


@flow(
    name="syndroscan-evaluate", flow_run_name="power at relative risk {scenario.relative_risk:g}", persist_result=False
)
def evaluate_flow(folder: str, scenario: Scenario) -> Power:
    """Measure the power of one scan against one simulated outbreak. Real counts and alerts are not touched."""
    workspace = Workspace.open(folder)
    with recorded_flow(workspace, workspace.config(), "evaluate") as context:
        return record_power(workspace, scenario, run_study(context, scenario))
