"""`syndroscan power`, and its trials against the scan itself."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import syndroscan
from support import plane, standard_power, study_of, tidy_of
from syndroscan.lib.analysis.day import Setup, detect
from syndroscan.lib.compute.threads import ThreadRunner
from syndroscan.lib.engine.replicates import ScanReplicates
from syndroscan.lib.inputs.feeds.from_files import read_region
from syndroscan.lib.inputs.options import ReadOptions
from syndroscan.lib.simulation.power import Power, most_likely_clusters, trial_problem
from syndroscan.lib.simulation.scenario import Scenario
from syndroscan.lib.studies.power import scenario_plan, scenario_tables

_, AREAS, ADJACENCY = tidy_of(np.zeros((1, 12), int))
SMALL = {"null_sets": 999, "trials": 200}


@pytest.fixture
def files(tmp_path):
    AREAS.to_csv(tmp_path / "areas.csv", index=False)
    ADJACENCY.to_csv(tmp_path / "adjacency.csv", index=False)
    return "--areas", tmp_path / "areas.csv", "--adjacency", tmp_path / "adjacency.csv"


@pytest.mark.parametrize(
    "scan",
    [
        {"max_areas": 5},
        {"max_share": 0.5},
        *({"shape": "flexible", "max_areas": 6, "restricted": r} for r in (False, True)),
    ],
)
def test_a_trials_cluster_is_the_one_that_the_scan_reports(scan):
    rng = np.random.default_rng(5)
    points, people = np.sort(rng.uniform(0, 9, (14, 2)), axis=0), rng.uniform(1, 3, 14)
    people[4] = 0
    areas = replace(plane(points, people), adjacency=np.array([(k, k + j) for k in range(12) for j in (1, 2)]))
    scenario = Scenario(outbreak=["A03", "A05"], relative_risk=2, outbreak_days=2, days=3, cases_per_day=30, **scan)
    problem, settings = trial_problem(areas, scenario), scenario.settings().overridden({"replicates": 9})
    drawn = np.array(list(ScanReplicates.of(problem).draw(range(25))))
    for k, found in zip(range(25), most_likely_clusters(problem, range(25)), strict=True):
        study = study_of(areas, drawn[:, :, k].astype(int), np.tile(people, (3, 1)), 3)
        best = detect(Setup("all", settings, None, study, ()), ThreadRunner(1)).detection.clusters[0]
        assert (sorted(found.areas), found.length) == (areas.places(best.areas), (best.end - best.start).days + 1)
        assert found.llr == pytest.approx(best.llr)


def test_the_critical_score_is_the_500th_highest_of_9999():
    assert Power.of(np.arange(1.0, 10_000), np.array([9500, 9500.5, 9999, 1]), 0.05) == Power(0.5, 0.25, 9500)


def test_the_measures_of_four_trials():
    # The outbreak is two areas, of 100 and 300 people. The last trial is not significant.
    rows = [(9, 1, 2, 2, 400, 400), (9, 2, 1, 1, 300, 300), (9, 1, 3, 1, 500, 100), (1, 1, 2, 2, 400, 400)]
    trials = pd.DataFrame(rows, columns=["llr", "days", "areas", "true_areas", "people", "true_people"])
    summary, profile, two, three = scenario_tables(trials, np.full(99, 5.0), np.array([100, 300]), 0.05)
    wanted = {"power": 3 / 4, "exact_power": 1 / 4, "covering_power": 1 / 4, "extended_power": (1 + 0.5**0.5) / 4}
    wanted |= {"sensitivity": 2 / 4, "ppv": 7 / 9, "sensitivity_by_population": 2 / 4, "ppv_by_population": 2.2 / 3}
    assert summary.iloc[0][list(wanted)].to_dict() == pytest.approx(wanted)
    assert profile["extended_power"][0] == pytest.approx((1 + 2 * 0.5**0.5) / 4)
    assert two.to_numpy().tolist() == [[1, 1, 0.25], [2, 2, 0.25], [3, 1, 0.25]]
    assert three["days"].tolist() == [2, 1, 1]


def test_with_no_excess_risk_the_power_is_the_level():
    assert syndroscan.power(AREAS, "A03", relative_risk=1, trials=4000).power == pytest.approx(0.05, abs=0.015)


def test_the_command_needs_no_workspace_or_prefect_and_agrees_with_the_engine(files):
    flags = "--outbreak A03,A04 --relative-risk 1.8 --days 31 --outbreak-days 1 --cases-per-day 100 --shape circle"
    flags += " --max-areas 5 --max-days 3 --null-sets 2999 --trials 600 --json"
    code = "import sys; from syndroscan.cli.main import main; main(); assert 'prefect' not in sys.modules"
    done = subprocess.run(
        [sys.executable, "-c", code, "power", *files, *flags.split()], capture_output=True, check=True
    )
    found = json.loads(done.stdout)
    scenario = Scenario(outbreak=["A03", "A04"], relative_risk=1.8, max_areas=5, null_sets=2999, trials=600)
    wanted = standard_power(read_region(AREAS, None, None, ReadOptions())[0], scenario)
    assert Power(found["power"], found["standard_error"], found["critical_score"]) == wanted
    assert 0.2 < wanted.power < 0.9
    for name in ("bivariate", "trivariate"):
        assert sum(row["share"] for row in found[name]) == pytest.approx(wanted.power)


def test_a_study_file_runs_a_grid_whose_cells_are_the_single_scenarios(files, tmp_path, command):
    (tmp_path / "grid.toml").write_text(
        'study = "power"\noutbreak_days = [1, 2]\njoins = [["A00", "A02"]]\nadjacency = "adjacency.csv"\n'
        '[outbreaks."<b>"]\nareas = ["A00", "A02"]\nrelative_risks = [2, 5]\n'
        '[scans.round]\nmax_share = 0.5\n[scans.any]\nshape = "flexible"\nmax_areas = 4\n'
    )
    done = command("power", *files[:2], "--study", tmp_path / "grid.toml", "--out", tmp_path / "out")
    assert (done.status, "8 scenarios of 200 trials" in done.out) == (0, True)
    grid = pd.read_csv(tmp_path / "out/summary.csv").set_index(["relative_risk", "outbreak_days", "scan"])
    alone = syndroscan.power(AREAS, ["A00", "A02"], relative_risk=2, days=32, outbreak_days=2, max_share=0.5, **SMALL)
    assert grid["power"][2, 2, "round"] == alone.power
    assert (grid["exact_power"][5, 2, "round"], grid["exact_power"][5, 2, "any"] > 0.9) == (0, True)  # by the join
    page = (tmp_path / "out/report.html").read_text()
    assert ("<svg" in page, "&lt;b&gt;" in page, "<b>" in page) == (True, True, False)


def test_an_outbreak_that_is_never_found_has_no_ppv(tmp_path):
    result = syndroscan.power(AREAS, "A00", max_share=0.01, out=tmp_path, **SMALL)
    assert result.warnings == ["circle: too large for max_share, and so never in a cluster: A00."]
    assert (result.power, result.to_dict()["ppv"]) == (0, None)
    assert "No trial had a significant cluster" in result.report.read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "Give either --outbreak"),
        ("--outbreak A03,B", "has no B"),
        ("--outbreak A03 --relative-risk 0", "relative_risk"),
        ("--outbreak A03 --relative-risk 1e308", "relative_risk"),
        ("--outbreak A03 --outbreak-days 40", "outbreak_days (40) is more than days"),
        ("--outbreak A03 --days 2", "max_days (3) is more than days"),
        ("--outbreak A03 --level 0.001 --null-sets 99", "too few"),
        ("--outbreak A03 --shape flexible", "needs neighbours"),
        ("--study injection", "syndroscan evaluate"),
        ("--study power --relative-risk 2", "unknown setting 'relative_risk'"),
    ],
)
def test_mistakes_are_explained(files, command, flags, message):
    done = command("power", *files[:2], *flags.split())
    assert (done.status, message in done.err) == (2, True), done.err


def test_the_plan_accepts_an_outbreak_longer_than_the_period_as_the_released_evaluate_flow_does(files):
    region, _ = read_region(files[1], None, None, ReadOptions())
    scenario = Scenario(outbreak=["A03"], outbreak_days=12, days=10, null_sets=99, trials=10)
    assert scenario_plan(region, scenario, []).jobs[-1].scenario.outbreak_days == 12
