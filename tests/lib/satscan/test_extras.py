"""Ellipses, trends, Gini clusters and the continuous Poisson model, run from parameter files.

A line of extra_answers.jsonl is SaTScan 10.3.2's answer for one of our generated set-ups: the feature, the seed, the
mean and sd of 9,999 null maxima, some columns of the .col table with its first rows, and some lines of the main file.
"""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from satscan_extras import with_extras
from satscan_setups import ALL_TABLES, TOWN, TOWN_SETTINGS, write_setup

import syndroscan
from syndroscan import InputError
from syndroscan.lib.compute.cluster import dask_runner
from syndroscan.lib.compute.options import Compute
from syndroscan.lib.compute.threads import ThreadRunner
from syndroscan.lib.engine.solver import solve
from syndroscan.lib.satscan.gini import read_gini
from syndroscan.lib.satscan.problem import SetupWithData
from syndroscan.lib.satscan.tables import cluster_table

ANSWERS = [json.loads(line) for line in Path(__file__).with_name("extra_answers.jsonl").read_text().splitlines()]
NO_TABLES = dict.fromkeys(ALL_TABLES, "n") | {"OutputShapefiles": "n", "PValueReportType": 1}

# A row of places with as many people each, of which the first and third have three times the cases.
ROW = {
    "geo": [[f"R{k}", k, 0] for k in range(20)],
    "pop": [[f"R{k}", 2024, 1000] for k in range(20)],
    "cas": [[f"R{k}", 300 if k in (0, 2) else 100, "2024/6/1"] for k in range(20)],
}
SPATIAL = TOWN_SETTINGS | {"AnalysisType": 1, "CoordinatesType": 0}
ELLIPTIC = {"SpatialWindowShapeType": 1, "EllipseShapes": "3", "EllipseAngles": "2"}
GINI = {"ReportGiniClusters": "y"}
NESTS = {"geo": [["a", 1, 1], ["b", 1.1, 1], ["c", 1, 1.1], ["d", 8, 3], ["e", 4, 9], ["f", 10, 10]]}
CONTINUOUS = {"ModelType": 6, "CoordinatesType": 0, "MonteCarloReps": 99, "Polygon1": "x>=0, x<=10, y>=0, y<=10"}


@pytest.fixture
def run(tmp_path):
    return lambda files, settings: syndroscan.satscan(write_setup(tmp_path, files, settings))


@pytest.mark.parametrize("answer", ANSWERS, ids=[f"{name}-{seed}" for name, seed, *_ in ANSWERS])
def test_clusters_lines_and_null_scores_are_satscans(run, answer):
    name, seed, null, columns, rows, lines = answer
    files, settings = with_extras(name, seed)
    result = run(files, settings | NO_TABLES | {"ReportGiniIndexCoefficents": "y"})
    ours = [[row.get(column) for column in columns] for row in cluster_table(result.analysis).rows]
    wanted = [[pytest.approx(cell, abs=2e-5) if isinstance(cell, float) else cell for cell in row] for row in rows]
    assert ours[: len(rows)] == wanted
    assert set(lines) <= set(re.sub(r"\.{2,}:", ":", result.files[0].read_text()).splitlines())
    if null:
        assert result.null_maxima.mean() == pytest.approx(null[0], abs=4 * null[1] * (1 / 999 + 1 / 9999) ** 0.5)


def test_threads_and_dask_give_the_same_results(run):
    with dask_runner(Compute(workers=2, chunk_size=37)) as on_dask:
        for name, seed in [("ellipses", 0), ("trend", 0), ("continuous", 0), ("continuous", 2), ("ellipses+gini", 0)]:
            files, settings = with_extras(name, seed)
            ran = run(files, settings | NO_TABLES | {"MonteCarloReps": 200}).analysis
            study = SetupWithData(ran.params, ran.settings, ran.places, ran.data)
            solver = gini.solve if (gini := read_gini(study)) else solve
            for runner in (on_dask, ThreadRunner(2, 7)):
                solution = solver(study.problem, runner)
                assert np.array_equal(solution.null_maxima, ran.null_maxima)
                assert solution.significance == [cluster.test for cluster in ran.clusters]


def test_json_has_the_penalised_score_and_the_ellipse(run):
    files = ROW | {"geo": [*ROW["geo"][:3], *([f"R{k}", 1, 0.4 + k / 100] for k in range(3, 20))]}
    files["cas"] = [[name, 300 if k < 3 else 100, day] for k, (name, _, day) in enumerate(ROW["cas"])]
    free, strong = (run(files, SPATIAL | ELLIPTIC | {"NonCompactnessPenalty": each}).to_dict() for each in (0, 2))
    best = strong["clusters"][0]
    assert (best["areas"], best["shape"], best["angle"]) == (["R0", "R1", "R2"], 3, 0)
    assert best["llr"] == pytest.approx(free["clusters"][0]["llr"] * 12 / 16)
    assert best["semi_major_axis"] == pytest.approx(3 * best["semi_minor_axis"])


def test_without_angles_only_circles_are_scanned_and_a_warning_says_so(run):
    result = run(ROW, SPATIAL | {"SpatialWindowShapeType": 1})
    assert np.array_equal(result.null_maxima, run(ROW, SPATIAL).null_maxima)
    assert "only circles are scanned" in result.warnings[0]


def test_a_second_outbreak_about_one_centre_gets_its_own_best_shape(run):
    geo = [["O", 0, 0], ["E", 2, 0], ["W", -2, 0], ["N", 0, 2], ["S", 0, -2], *([f"F{k}", 50, k] for k in range(9))]
    cases = [[name, 5, f"2024/6/{day}"] for name, *_ in geo for day in range(1, 21)]
    cases += [[name, 40, "2024/6/3"] for name in "OEW"] + [[name, 30, "2024/6/12"] for name in "ONS"]
    files = {"geo": geo, "grd": [[0, 0]], "cas": cases, "pop": [[name, 2024, 100] for name, *_ in geo]}
    found = run(files, SPATIAL | ELLIPTIC | {"AnalysisType": 3, "UseGridFile": "y"}).clusters
    assert found[["start", "angle"]].to_numpy().tolist() == [["2024-06-03", 0], ["2024-06-12", 90]]


def test_gini_clusters_can_be_reported_alone_or_beside_the_others(run):
    alone = run(ROW, SPATIAL | GINI | {"ReportHierarchicalClusters": "n"}).clusters
    assert alone[["areas", "gini"]].to_numpy().tolist() == [[["R0"], True], [["R2"], True]]
    both = run(ROW, SPATIAL | GINI)
    assert both.clusters.gini.tolist() == [False, True, True]
    assert re.findall(r"Overlap with clusters\.: (.*)", both.files[0].read_text()) == ["2, 3", "1", "1"]


def test_a_cluster_must_be_below_the_cut_off_to_be_a_gini_cluster(run):
    result = run(ROW, SPATIAL | GINI | {"GiniIndexClustersPValueCutOff": 0.01, "PValueReportType": 1})
    assert result.clusters[["p_value", "gini"]].to_numpy().tolist() == [[0.01, False]]


def test_gini_limits_that_hide_larger_clusters_are_warned_of_and_never_hide_all(run):
    assert "no reported cluster has over 5%" in run(ROW, SPATIAL | GINI | {"SpatialMaxima": "5"}).warnings[0]
    assert run(ROW, SPATIAL | GINI | {"SpatialMaxima": "60"}).clusters.areas[0] == ["R0", "R1", "R2"]


def test_an_analysis_over_time_has_no_gini_clusters(run):
    assert run(TOWN, TOWN_SETTINGS | GINI).to_dict()["clusters"] == run(TOWN, TOWN_SETTINGS).to_dict()["clusters"]


def test_the_late_quadratic_trend_is_warned_of(run):
    assert "one time interval later" in run(TOWN, TOWN_SETTINGS | {"TimeTrendAdjustmentType": 5}).warnings[0]


@pytest.mark.parametrize("sides", ["X >= 0,Y>=0,Y <= -2X + 30", "x>=0, 0<=y, 2x+y<=3e1,", "-x<=0,y>=-0,x<=-.5y+15"])
def test_a_circle_expects_cases_by_its_share_of_the_polygon(run, sides):
    best = run(NESTS, CONTINUOUS | {"Polygon1": sides}).to_dict()["clusters"][0]
    assert (best["areas"], best["start"]) == (["a", "b", "c"], None)
    assert best["expected"] == pytest.approx(6 * np.pi * 0.1**2 / 225)


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"Polygon2": "x>=9,x<=11,y>=0,y<=1"}, "Polygon1 and Polygon2 overlap"),
        ({"Polygon3": "x>=10,x<=11,y>=0,y<=1"}, "no Polygon2, Polygon3 is not in the study area"),
        ({"Polygon1": "x>=0,x<=9,y>=0,y<=9", "GeographicalCoordinatesCheckType": 1}, "left out 1 point"),
    ],
)
def test_doubtful_study_areas_are_warned_of(run, settings, warning):
    assert warning in run(NESTS, CONTINUOUS | settings).warnings[0]


@pytest.mark.parametrize(
    ("files", "settings", "message"),
    [
        (TOWN, TOWN_SETTINGS | ELLIPTIC, "need Cartesian coordinates"),
        (ROW | {"geo": [[*row, 1] for row in ROW["geo"]]}, SPATIAL | ELLIPTIC, "ellipses need two"),
        (ROW, SPATIAL | ELLIPTIC | {"UseLocationsNetworkFile": "y"}, "cannot follow a network"),
        (ROW, SPATIAL | ELLIPTIC | {"EllipseShapes": "2,3"}, "EllipseAngles=2 has 1 number, and EllipseShapes has 2"),
        (ROW, SPATIAL | ELLIPTIC | {"EllipseShapes": "0.5"}, "EllipseShapes=0.5 should be from 1"),
        (ROW, SPATIAL | ELLIPTIC | {"EllipseAngles": "2.5"}, "should be whole numbers"),
        (ROW, SPATIAL | {"AnalysisType": 4, "TimeTrendAdjustmentType": 3}, "too few time intervals to fit one"),
        (TOWN, TOWN_SETTINGS | {"TimeTrendAdjustmentType": 2, "TimeTrendPercentage": -100}, "should be above -100"),
        (ROW, SPATIAL | GINI | {"IterativeScan": "y"}, "cannot be combined with the iterative scan"),
        (ROW | {"cas2": ROW["cas"], "pop2": ROW["pop"]}, SPATIAL | GINI, "cannot be combined with a multivariate"),
        (ROW, SPATIAL | GINI | {"SpatialMaxima": "5,ten"}, "SpatialMaxima=5,ten is not a number"),
        (NESTS, CONTINUOUS | {"Polygon1": None}, "Polygon1, which is not set, should give the study area"),
        (NESTS, CONTINUOUS | {"Polygon1": "x>=0,y>=0,y<=10"}, "is open on one side"),
        (NESTS, CONTINUOUS | {"Polygon1": "x>=0,x<=-1,y>=0,y<=10"}, "encloses no area"),
        (NESTS, CONTINUOUS | {"Polygon1": "x>=0,y>=0,y<=xx"}, "has 'y<=xx', which is not an inequality"),
        (NESTS, CONTINUOUS | {"Polygon1": "x>=0,y>=0,y=3"}, "has 'y=3', which is not an inequality"),
        (NESTS, CONTINUOUS | {"Polygon1": "x>=0,x<=9,y>=0,y<=9"}, "in.geo, line 6: the point is in no polygon"),
        (NESTS | {"grd": [[1, 1], [11, 1]]}, CONTINUOUS | {"UseGridFile": "y"}, "in.grd, line 2: the point is in no"),
        ({"geo": [*NESTS["geo"], ["g", 8, 3]]}, CONTINUOUS, "in.geo, line 7: 'd' and 'g' are at one point"),
        (NESTS, CONTINUOUS | {"CoordinatesType": 1}, "CoordinatesType=1 should be 0"),
        (NESTS, CONTINUOUS | {"AnalysisType": 3}, "needs AnalysisType=1"),
        (NESTS, CONTINUOUS | ELLIPTIC, "SpatialWindowShapeType=1 asks for what Syndroscan lacks"),
    ],
)
def test_what_cannot_be_run_is_refused_with_its_reason(run, tmp_path, files, settings, message):
    with pytest.raises(InputError, match=re.escape(message)):
        run(files, settings)
    assert not (tmp_path / "out.txt").exists()


def test_the_main_file_lists_every_polygon(run):
    second = "x>=11, x<=12, y>=0, y<=1"
    assert f"\nPolygon2={second}\n" in run(NESTS, CONTINUOUS | {"Polygon2": second}).files[0].read_text()
