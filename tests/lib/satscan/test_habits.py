"""Set-ups as SaTScan's window saves them, and what their users and scripts count on."""

import pytest
from satscan_setups import TOWN, TOWN_SETTINGS, write_setup

import syndroscan


def run(folder, files=(), **settings):
    return syndroscan.satscan(write_setup(folder, TOWN | dict(files), TOWN_SETTINGS | settings))


def source(**settings):
    return {f"CaseFile-Source{key}": value for key, value in settings.items()}


@pytest.mark.parametrize(
    ("delimiter", "line"),
    [
        ('" "', '"Main Street"   {}\t{} {}'),
        ("\t", "Main Street\t{}\t{}\t{}"),
        ("\t", "\t{}\t{}\t{}"),
        ('"\t"', "Main Street\t{}\t{}\t{}"),
        ('","', "Main Street,{},{},{}"),
        (",\t", "Main Street,{},{},{}"),
    ],
)
def test_delimiters_are_read_as_satscan_writes_them(tmp_path, delimiter, line):
    text = "".join(line.format(*row) + "\r\n" for row in TOWN["cas"])
    found = run(tmp_path, {"cas": text}, **source(Delimiter=delimiter, Grouper='"', FieldMap="2,3,4"))
    assert not found.clusters.empty
    assert found.clusters.equals(run(tmp_path).clusters)


@pytest.mark.parametrize(
    ("files", "settings"),
    [
        ({}, source(FieldMap="1,2,3,0,0")),
        ({}, {"StartDate": '"2024/6/1"', "CaseFile": '"in.cas"', "EndDate": "2024/6/20\t", "RandomSeed": "\t"}),
        ({"geo": [[*row, "name", 5] for row in TOWN["geo"]]}, {}),
        ({"grd": [[*row[1:], "name"] for row in TOWN["geo"]]}, {"UseGridFile": "y"}),
    ],
)
def test_unused_columns_and_quoted_values_change_nothing(tmp_path, files, settings):
    assert run(tmp_path, files, **settings).clusters.equals(run(tmp_path).clusters)


def test_a_heading_is_suggested_under_a_field_map(tmp_path):
    with pytest.raises(syndroscan.InputError, match="If this is a heading"):
        run(tmp_path, {"cas": [["zip", "n", "date"], *TOWN["cas"]]}, **source(FieldMap="1,oneCount,3"))


def test_a_case_file_that_stops_early_is_no_all_clear(tmp_path):
    assert not run(tmp_path).warnings
    assert not run(tmp_path, EndDate="2024/6/26", AnalysisType=3).warnings
    stale = run(tmp_path, EndDate="2024/6/26")
    assert "no case from 2024/6/21 to the EndDate, 2024/6/26" in stale.warnings[0]
    text = stale.files[0].read_text()
    assert "No clusters were found." in text
    assert "CLUSTERS DETECTED" not in text


def test_the_text_names_the_weekday_adjustment_and_its_end(tmp_path):
    text = run(tmp_path, ModelType=2, AdjustForWeeklyTrends="y").files[0].read_text()
    assert "Permutation model\nadjusting for weekly trends nonparametrically.\n" in text
    assert text.splitlines()[-1].startswith("Program completed  : ")


def test_a_second_outbreak_in_time_is_not_diluted(tmp_path):
    """SaTScan 10.3.2 gives the 15th to the 20th instead, with a score of 1.22 and p = 0.97."""
    cases = [["A", 20 + 40 * (day == 5) + 30 * (day == 15), f"2024/1/{day}"] for day in range(1, 32)]
    january = {"StartDate": "2024/1/1", "EndDate": "2024/1/31", "MaxTemporalSize": 15, "PopulationFile": ""}
    second = run(tmp_path, {"cas": cases}, AnalysisType=2, **january).to_dict()["clusters"][1]
    assert [second[key] for key in ("start", "end", "observed", "p_value")] == ["2024-01-15", "2024-01-15", 50, 0.01]
    assert second["expected"] == pytest.approx(690 / 31)


def test_a_mistake_in_a_graphs_options_does_not_stop_the_analysis(tmp_path):
    result = run(tmp_path, OutputTemporalGraphHTML="y", TemporalGraphReportType=2, MonteCarloReps=0)
    assert [path.name for path in result.files] == ["out.txt"]
    assert "TemporalGraphReportType=2 needs p-values" in result.warnings[0]


def test_a_scan_for_high_rates_passes_over_the_limit_on_low_ones(tmp_path):
    limited = run(tmp_path, RiskLimitLowClusters="y", RiskThresholdLowClusters=2)
    assert limited.clusters.equals(run(tmp_path).clusters)
