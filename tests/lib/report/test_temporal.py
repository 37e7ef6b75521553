"""The temporal graphs of a SaTScan set-up."""

import re

import pytest
from satscan_setups import TOWN, TOWN_SETTINGS, write_setup

import syndroscan
from syndroscan.lib.satscan.graphs import GraphChoice, case_series
from syndroscan.lib.satscan.parameters import Parameters

GRAPHS = TOWN_SETTINGS | {"OutputTemporalGraphHTML": "y"}


def test_the_page_has_the_clusters_series_and_loads_nothing(tmp_path):
    result = syndroscan.satscan(write_setup(tmp_path, TOWN, GRAPHS | {"ResultsTitle": "<script>flu</script>"}))
    page = (tmp_path / "out.temporal.html").read_text()
    assert result.files[1].name == "out.temporal.html"
    assert (re.findall("<h2>(.*)</h2>", page), page.count("<svg")) == (["Cluster 1"], 3)
    assert "&lt;script&gt;flu" in page
    assert not re.search(r'<script|src=|href="(?!data:)', page)
    rows = [re.findall(r">([\d.-]+)</td>", row) for row in page.split("<tr")[2:]]
    for day, (start, inside, _, outside, _) in enumerate(rows, 1):
        cases = [(name in "AB", count) for name, count, date in TOWN["cas"] if date == f"2024/6/{day}"]
        sums = [sum(count for within, count in cases if within is side) for side in (True, False)]
        assert [start, int(inside), int(outside)] == [f"2024-06-{day:02}", *sums]
    assert len(rows) == 20
    assert sum(float(row[2]) for row in rows[-2:]) == pytest.approx(result.clusters["expected"][0], abs=0.01)


def test_each_data_set_has_its_own_graphs(tmp_path):
    second = {"CaseFile2": "in.cas", "PopulationFile2": "in.pop", "DataSet2-Name": "Rash", "OutputGoogleEarthKML": "y"}
    _, kml, page = syndroscan.satscan(write_setup(tmp_path, TOWN, GRAPHS | second)).files
    assert (page.read_text().count("<svg"), page.read_text().count("<h3>Rash. ")) == (6, 3)
    assert '<Data name="Rash (set 2): Number of cases">' in kml.read_text()


def test_a_purely_temporal_cluster_has_no_outside_and_a_purely_spatial_analysis_no_graph(tmp_path):
    run = syndroscan.satscan(write_setup(tmp_path, TOWN, TOWN_SETTINGS | {"AnalysisType": 2})).analysis
    inside, outside = case_series(run.data.sets[0], run.reported[0])
    assert (inside.observed.sum(), outside) == (sum(row[1] for row in TOWN["cas"]), None)
    result = syndroscan.satscan(write_setup(tmp_path, TOWN, GRAPHS | {"AnalysisType": 1}))
    assert (len(result.files), result.warnings) == (1, [])


@pytest.mark.parametrize(
    ("kind", "which", "cutoff", "numbers"),
    [(4, 0, 1, [1]), (4, 1, 1, [1, 2]), (4, 2, 100, [1]), (4, 2, 101, []), (4, 2, 0.01, [1]), (3, 2, 0.005, [])],
)
def test_clusters_are_chosen_by_rank_p_value_or_recurrence_interval(tmp_path, kind, which, cutoff, numbers):
    settings = {"AnalysisType": kind, "PValueReportType": 1, "TemporalGraphReportType": which}
    settings |= {"TemporalGraphMostMLC": 2, "TemporalGraphSignificanceCutoff": cutoff}
    path = write_setup(tmp_path, TOWN, TOWN_SETTINGS | settings | {"CriteriaForReportingSecondaryClusters": 0})
    run = syndroscan.satscan(path).analysis
    assert [number for number, _ in GraphChoice.read(Parameters.read(path), run.settings).clusters(run)] == numbers


def test_the_page_says_when_it_has_no_graph(tmp_path):
    result = syndroscan.satscan(write_setup(tmp_path, TOWN, GRAPHS | {"MinimumCasesInHighRateClusters": 999}))
    assert "No clusters were found." in result.files[1].read_text()
