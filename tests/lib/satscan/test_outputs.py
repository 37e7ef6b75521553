"""The result files, whose names, columns and layout are those that SaTScan 10.3.2 writes for the same set-up."""

import math
import re

import numpy as np
import pytest
import shapefile
from satscan_setups import ALL_TABLES, TOWN, TOWN_SETTINGS, write_setup

import syndroscan
from syndroscan.lib.core.errors import InputError
from syndroscan.lib.satscan.figures import format_number

EVERYTHING = TOWN_SETTINGS | ALL_TABLES | {"OutputShapefiles": "y", "PrintAsciiColumnHeaders": "y"}
_WHERE = "CLUSTER LOC_ID LATITUDE LONGITUDE RADIUS SPAN START_DATE END_DATE NUMBER_LOC"
POISSON = {
    "col": f"{_WHERE} LLR P_VALUE RECURR_INT OBSERVED EXPECTED ODE REL_RISK POPULATION GINI_CLUST",
    "gis": "LOC_ID CLUSTER P_VALUE RECURR_INT CLU_OBS CLU_EXP CLU_ODE CLU_RR CLU_POP LOC_OBS LOC_EXP LOC_ODE LOC_RR"
    " LOC_POP LOC_LAT LOC_LONG GINI_CLUST",
    "sci": "CLUSTER DATASET CATEGORY OBSERVED EXPECTED ODE REL_RISK POPULATION",
    "rr": "LOC_ID OBSERVED EXPECTED ODE REL_RISK",
    "llr": "LLR",
}
PERMUTATION = {
    "col": f"{_WHERE} TEST_STAT P_VALUE GBL_PVALUE OBSERVED EXPECTED ODE GINI_CLUST",
    "gis": "LOC_ID CLUSTER P_VALUE GBL_PVALUE CLU_OBS CLU_EXP CLU_ODE LOC_OBS LOC_EXP LOC_ODE"
    " LOC_LAT LOC_LONG GINI_CLUST",
    "rr": "LOC_ID OBSERVED EXPECTED ODE",
    "llr": "TST_STAT",
}
BEST = """
1.Location IDs included.: A, B
  Coordinates / radius..: (40.000000 N, 73.000000 W) / 1.11 km
  Span..................: 1.11 km
  Time frame............: 2024/6/19 to 2024/6/20
  Population............: 2100
  Number of cases.......: 33
  Expected cases........: 6.44
  Annual cases / 100000.: 286976.3
  Observed / expected...: 5.12
  Relative risk.........: 5.82
  Log likelihood ratio..: 29.005515
"""


@pytest.fixture
def run(tmp_path):
    return lambda files=None, **settings: syndroscan.satscan(
        write_setup(tmp_path, TOWN | (files or {}), EVERYTHING | settings)
    )


def records(path):
    with path.open("rb") as file, shapefile.Reader(dbf=file) as reader:
        return [record.as_dict() for record in reader.records()]


@pytest.mark.parametrize(
    ("settings", "columns"),
    [({}, POISSON), ({"ModelType": 2, "AnalysisType": 3, "PValueReportType": 1, "ReportGumbel": "y"}, PERMUTATION)],
)
def test_names_and_columns_in_text_and_dbase(run, tmp_path, settings, columns):
    names = {f"out.{table}.{form}" for table in POISSON for form in ("txt", "dbf")}
    names |= {f"out.{table}.{part}" for table in ("col", "gis") for part in ("shp", "shx", "prj")}
    assert (
        {path.name for path in run(**settings).files}
        == {path.name for path in tmp_path.glob("out*")}
        == {"out.txt", *names}
    )
    for table, heading in columns.items():
        first, *lines = (line.split() for line in (tmp_path / f"out.{table}.txt").read_text().splitlines())
        rows = records(tmp_path / f"out.{table}.dbf")
        assert first == list(rows[0]) == heading.split()
        for line, row in zip(lines, rows, strict=True):
            for text, (name, value) in zip(line, row.items(), strict=True):
                if isinstance(value, float) or name == "RECURR_INT":
                    assert float(text) == pytest.approx(value, rel=0.05, abs=1e-10)
                else:
                    assert text == {"None": "n/a", "False": "F"}.get(str(value), str(value))


def test_figures_and_layout(run, tmp_path):
    result = run(MonteCarloReps=0, PrintAsciiColumnHeaders="n")
    lines = {table: (tmp_path / f"out.{table}.txt").read_text().splitlines() for table in ("col", "gis", "rr")}
    assert " ".join(lines["col"][0].split()) == (
        "1 A 40.000000 -73.000000 1.11 1.11 2024/6/19 2024/6/20 2 29.005515 n/a n/a 33 6.44 5.12 5.82 2100.00 F"
    )
    assert " ".join(lines["gis"][1].split()) == (
        "B 1 n/a n/a 33 6.44 5.12 5.82 2100.00 17 3.37 5.04 5.36 1100.00 40.010000 -73.000000 F"
    )
    assert lines["rr"][0] == f"{'A':32}{'34':20}{'30.67':20}{'1.11':20}{'1.13':20}"
    assert BEST in result.files[0].read_text().replace("286976.2", "286976.3")  # it is 286976.25
    assert result.to_dict()["null"] == {"replicates": 0, "mean": None, "sd": None}
    assert [format_number(value, 3) for value in (0, 0.014, 0.1, 12.34567)] == ["0", "0.0140", "0.100", "12.346"]


def test_a_permutations_risks_are_for_the_best_clusters_window(run, tmp_path):
    best = run(ModelType=2).to_dict()["clusters"][0]
    inside = [row for row in records(tmp_path / "out.rr.dbf") if row["LOC_ID"] in best["areas"]]
    assert sum(row["OBSERVED"] for row in inside) == best["observed"]
    assert sum(row["EXPECTED"] for row in inside) == pytest.approx(best["expected"])


def test_shapes_match_their_rows(run, tmp_path):
    run(IncludePurelyTemporal="y")
    with shapefile.Reader(tmp_path / "out.col.shp") as clusters, shapefile.Reader(tmp_path / "out.gis.shp") as places:
        assert [each.shape.shapeType == 0 for each in clusters] == [each.record.LOC_ID == "All" for each in clusters]
        assert "All" in [each.record.LOC_ID for each in clusters]
        ring, row = np.array(clusters.shape(0).points), clusters.record(0)
        km = np.hypot(*((ring - (row.LONGITUDE, row.LATITUDE)) * (math.cos(math.radians(row.LATITUDE)), 1)).T) * 111.125
        assert km == pytest.approx(row.RADIUS, rel=1e-3)
        assert shapefile.is_cw(ring.tolist())
        assert len(places) == sum(each.NUMBER_LOC for each in clusters.records() if each.LOC_ID != "All") > 0
        assert [tuple(each.shape.points[0]) for each in places] == [
            (row.LOC_LONG, row.LOC_LAT) for row in places.records()
        ]


def test_a_networks_links_and_shared_points(run, tmp_path):
    run({"nwk": "A B\nB C\nC D\nD E\nE F"}, UseLocationsNetworkFile="y")
    with (tmp_path / "out.col.edges.shp").open("rb") as file:
        assert [tuple(point) for point in shapefile.Reader(shp=file).shape(0).points] == [(-73, 40), (-73, 40.01)]
    result = run({"geo": [*TOWN["geo"], ["A2", 40, -73]]})
    assert result.clusters["areas"][0] == ["A", "A2", "B"]
    assert records(tmp_path / "out.rr.dbf")[0]["LOC_ID"] == "A et al"
    assert "\nA : A2\n" in result.files[0].read_text()


def test_no_cluster_leaves_empty_tables_not_yesterdays(run, tmp_path):
    run()
    assert run(MinimumCasesInHighRateClusters=999).clusters.empty
    assert records(tmp_path / "out.col.dbf") == records(tmp_path / "out.gis.dbf") == []
    assert "No clusters were found." in (tmp_path / "out.txt").read_text()


def test_p_values_and_recurrence_intervals(run):
    def clusters(**settings):
        return run(**dict.fromkeys(ALL_TABLES, "n"), OutputShapefiles="n", **settings).to_dict()["clusters"]

    best, other, *_ = clusters(MonteCarloReps=999)
    assert best["p_value"] == best["gumbel_p"] < best["rank_p"] == 0.001
    assert other["p_value"] == other["rank_p"] != other["gumbel_p"]
    assert best["recurrence_days"] == pytest.approx(1 / best["p_value"])
    assert clusters(PValueReportType=1)[0]["p_value"] == 0.01
    assert (other := clusters(PValueReportType=3)[1])["p_value"] == other["gumbel_p"]
    assert clusters(MonteCarloReps=9)[0]["p_value"] is None
    yearly = clusters(PValueReportType=1, ProspectiveFrequencyType=5, ProspectiveFrequency=2)[0]
    assert yearly["recurrence_days"] == pytest.approx(2 * 365.25 / 0.01)
    since = {"AdjustForEarlierAnalyses": "y", "ProspectiveStartDate": "2024/6/16", "UseDistanceFromCenterOption": "y"}
    adjusted = clusters(PValueReportType=1, **since)[0]
    assert adjusted["recurrence_days"] == pytest.approx(1 / (1 - (1 - adjusted["p_value"]) ** (1 / 5)))


@pytest.mark.parametrize("threshold", [7, 50, 80])
def test_early_termination_stops_at_its_threshold(run, threshold):
    quiet = {"cas": TOWN["cas"][:-2]}
    result = run(quiet, MonteCarloReps=999, PValueReportType=2, EarlyTerminationThreshold=threshold)
    best, maxima = result.clusters.iloc[0], result.null_maxima
    assert np.flatnonzero(maxima >= best["llr"] - 1e-9)[threshold - 1] == len(maxima) - 1 < 998
    assert best["p_value"] == threshold / len(maxima)


def test_ranks_critical_values_title_and_seed(run):
    result = run(ReportClusterRank="y", CriticalValue="y", ResultsTitle="Flu watch", RandomlyGenerateSeed="y")
    text = result.files[0].read_text()
    assert re.search(rf"Flu watch.*rank\.+: 1/100.* 0\.05: {np.sort(result.null_maxima)[-5]:.6f}", text, re.DOTALL)
    again = run(RandomSeed=re.search(r"RandomSeed=(\d+)", text)[1], NumberParallelProcesses=1)
    assert again.null_maxima.tolist() == result.null_maxima.tolist() != run().null_maxima.tolist()


@pytest.mark.parametrize("name", ["in.cas", "setup.prm", "link.txt", "unused.txt", "cases.txt", "../{folder}/in.geo"])
def test_results_never_overwrite_an_input(tmp_path, name):
    named = {"ResultsFile": name.format(folder=tmp_path.name), "ControlFile": "unused.txt", "GridFile": "cases.rr.txt"}
    path = write_setup(tmp_path, TOWN, EVERYTHING | named)
    (tmp_path / "link.txt").symlink_to("in.pop")
    for other in ("unused.txt", "cases.rr.txt"):
        (tmp_path / other).write_text("mine")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(InputError, match="is an input, and results would overwrite it"):
        syndroscan.satscan(path)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
