"""The task of a power study."""

from dataclasses import asdict

from prefect.artifacts import create_table_artifact

from syndroscan.lib.evaluate.power import Power, Scenario, standard_power
from syndroscan.lib.seams import Runner
from syndroscan.lib.store.connection import insert
from syndroscan.lib.store.geography import load_areas, with_stored_adjacency
from syndroscan.lib.store.snapshot import NEWEST
from syndroscan.lib.workspace import Workspace
from syndroscan.tasks.step import step


@step("power")
def measure_power(workspace: Workspace, run_id: str, scenario: Scenario, runner: Runner) -> Power:
    """Run the study, store it, and show it in Prefect's UI."""
    with workspace.store.reading() as db:
        areas = with_stored_adjacency(db, NEWEST, load_areas(db))
    found = standard_power(areas, scenario, runner)
    with workspace.store.writing() as db:
        insert(db, "power_studies", {"run_id": run_id, "scenario": scenario.model_dump_json(), **asdict(found)})
    create_table_artifact([asdict(found)], key="power", description="Power")
    return found
