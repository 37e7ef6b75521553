"""Set-ups as people have them, and mistakes in them."""

import datetime as dt
import re

import pytest
import shapefile
from satscan_setups import TOWN, TOWN_SETTINGS, write_setup

import syndroscan
from syndroscan.lib.core.errors import InputError
from syndroscan.lib.satscan import keys


@pytest.fixture
def run(tmp_path):
    def run(files=None, **settings):
        settings = {key.replace("_Source", "-Source"): value for key, value in settings.items()}
        return syndroscan.satscan(write_setup(tmp_path, TOWN | (files or {}), TOWN_SETTINGS | settings))

    return run


@pytest.fixture
def clean(run):
    return run().to_dict()["clusters"]


def test_windows_files_with_spaces_and_another_machines_paths(tmp_path, clean):
    folder = tmp_path / "my data"
    foreign = {"CaseFile": r"C:\Users\Pat\flu cases\Flu 2024.CAS", "PopulationFile": "/home/pat/in.pop"}
    path = write_setup(folder, TOWN, TOWN_SETTINGS | foreign | {"ResultsFile": r"\\share\results\flu run.txt"})
    (folder / "in.cas").rename(folder / "flu 2024.cas")
    for file in folder.iterdir():
        file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    result = syndroscan.satscan(path)
    assert result.to_dict()["clusters"] == clean
    assert result.files == (folder / "flu run.txt",)
    assert sorted(text.split(":")[0] for text in result.warnings if "beside the parameter file" in text) == [
        *foreign,
        "ResultsFile",
    ]


def test_todays_date_fills_a_file_name(run):
    assert run(ResultsFile="flu<year>-<0month>-<0d>.txt").files[0].name == f"flu{dt.date.today()}.txt"


def test_a_csv_line_list_by_its_field_map(run, clean):
    visits = [f'{date},"Smith, J",{name}\n' for name, count, date in TOWN["cas"] for _ in range(count)]
    files = {"cas": "Visits\ndate,name,zip\n" + "".join(visits), "pop": [[size, name] for name, _, size in TOWN["pop"]]}
    result = run(
        files,
        CaseFile_SourceDelimiter=",",
        CaseFile_SourceSkip=1,
        CaseFile_SourceFirstRowHeader="y",
        CaseFile_SourceFieldMap="3,oneCount,1,,",
        PopulationFile_SourceFieldMap="2,unspecifiedPopDate,1",
    )
    assert result.to_dict()["clusters"] == clean


def test_dbase_cases_and_a_shapefile_of_points(run, clean, tmp_path):
    with shapefile.Writer(dbf=str(tmp_path / "cases.dbf")) as table:
        for field in (("DAY", "D"), ("ZIP", "C"), ("CASES", "N", 9, 2)):
            table.field(*field)
        for name, count, date in TOWN["cas"]:
            table.record(dt.datetime.strptime(date, "%Y/%m/%d").date(), name, count)
    with shapefile.Writer(str(tmp_path / "points")) as points:
        points.field("ZIP", "C")
        for name, lat, lon in TOWN["geo"]:
            points.point(lon, lat)
            points.record(name)
    settings = {"CaseFile": "cases.dbf", "CaseFile_SourceType": 1, "CaseFile_SourceFieldMap": "2,3,1"}
    settings |= {"CoordinatesFile": "points.shp", "CoordinatesFile_SourceType": 2}
    settings["CoordinatesFile_SourceFieldMap"] = "1,shapeX,shapeY"
    assert run(**settings).to_dict()["clusters"] == clean
    with pytest.raises(InputError, match=r"points\.dbf is an input"):
        run(**settings, ResultsFile="points.dbf")
    (tmp_path / "cases.dbf").write_bytes((tmp_path / "cases.dbf").read_bytes()[:-200])
    with pytest.raises(InputError, match="not a whole dBase file"):
        run(**settings)


def test_rows_of_zero_and_unspecified_dates(run, clean):
    zeros = [["A", 0, "1999/1/1"], ["B", 0], ["C", "0.0", "unspecified"]]
    result = run({"cas": zeros + TOWN["cas"], "pop": [[name, "unspecified", size] for name, _, size in TOWN["pop"]]})
    assert (result.to_dict()["clusters"], result.warnings) == (clean, [])
    spatial = run(AnalysisType=1).to_dict()["clusters"]
    for precision in (0, 3):
        undated = {"cas": [[name, count, "unspecified"] for name, count, _ in TOWN["cas"]]}
        assert run(undated, AnalysisType=1, PrecisionCaseTimes=precision).to_dict()["clusters"] == spatial


def test_relaxed_checks_say_what_they_leave_out(run, clean):
    files = {"cas": [*TOWN["cas"], ["Z", 3, "2024/6/2"], ["A", 7, "2024/7/1"]]}
    result = run(files, StudyPeriodCheckType=1, GeographicalCoordinatesCheckType=1)
    assert result.to_dict()["clusters"] == clean
    assert re.search(r"1 row of places .*: Z\..*7 cases outside", " ".join(result.warnings))


def test_gaps_in_the_populations_and_areas_too_large_are_warned_of(run):
    assert "expected counts of B, C" in run({"pop": [*TOWN["pop"], ["A", 2023, 1000]]}).warnings[0]
    assert "limits holds E and F" in run(MaxSpatialSizeInPopulationAtRisk=18).warnings[0]


def test_a_column_of_ids_is_not_quietly_taken_for_a_covariate(run):
    result = run({"cas": [[*row, f"id{k}"] for k, row in enumerate(TOWN["cas"])]}, ModelType=2)
    assert result.clusters.empty
    assert "into 122 groups" in result.warnings[0]


def test_a_version_9_file(run, clean):
    old = {"Version": "9.4.4", "LaunchKMLViewer": "y", "CaseFile2": "", "ProspectiveStartDate": "unspecified"}
    result = run(**old, Polygon1="", LogRunToHistoryFile="y")
    assert result.to_dict()["clusters"] == clean
    assert [text.partition(" ")[0] for text in result.warnings] == ["LogRunToHistoryFile=y"]


@pytest.mark.parametrize(
    ("files", "settings", "message"),
    [
        ({"cas": "Z 1 2024/6/2"}, {}, r"in.cas, line 1: the location 'Z' is not in the CoordinatesFile"),
        ({"cas": "a 1 2024/6/2"}, {}, "Write it as there, 'A'"),
        ({"cas": "\nA 1 2024/7/2"}, {}, "line 2: the date '2024/7/2' is outside the study period"),
        ({"cas": "A 1 2024/6"}, {}, "does not give the day"),
        ({"cas": "A <5 2024/6/2"}, {}, "the count '<5' is not a number"),
        ({"cas": "A 1.5 2024/6/2"}, {}, "not a whole number"),
        ({"cas": "A,1,2024/6/2"}, {}, "set CaseFile-SourceDelimiter=,"),
        ({"cas": "zip n date\nA 1 2024/6/2"}, {}, "set CaseFile-SourceFirstRowHeader=y"),
        ({"cas": "A,,2024/6/2"}, {"CaseFile_SourceDelimiter": ","}, "the count is blank"),
        ({"cas": '"A 1 2024/6/2'}, {}, "quotation mark is left open"),
        ({"cas": "A 1 2024/6/2 f"}, {}, "has 4 values, and should be: location, count, date"),
        ({"cas": "A 0 2024/6/2"}, {}, "needs from 1 to"),
        ({"cas": "\n"}, {}, "has no rows"),
        ({"cas": "A 1 2024/6/2 f", "pop": "A 2024 9 m"}, {}, "no row with the covariates f"),
        ({"cas": "A 1 2024/6/2 f", "pop": "A 2024 9 m\nA 2024 0 f"}, {}, "nobody in the PopulationFile"),
        ({"pop": TOWN["pop"][1:]}, {}, "'A' has cases when the PopulationFile gives it nobody"),
        ({"pop": "A 2024 0"}, {}, "every location has population 0"),
        ({"geo": "A" * 300 + " 1 2"}, {}, "too long for dBase"),
        ({"geo": "A -120 40"}, {}, "Give the latitude first"),
        ({"geo": "A 1 2\nA 1 3"}, {}, "line 2: the location 'A' has other coordinates"),
        ({"grd": "40 -73 2024/6/1 2024/6/2 2024/6/3 2024/6/4"}, {"UseGridFile": "y"}, "own range of dates"),
        ({"nwk": "A B 1\nB A 2"}, {"UseLocationsNetworkFile": "y"}, "line 2: .* at another distance"),
        ({"nwk": "A Z"}, {"UseLocationsNetworkFile": "y"}, "no distance, and 'Z' is not in"),
        ({}, {"CaseFile": "C:/none.cas"}, "CaseFile=C:/none.cas was not found, nor beside"),
        ({}, {"PopulationFile": ""}, "PopulationFile= names no file"),
        ({}, {"CaseFile_SourceFieldMap": "1,zip"}, "has 'zip'"),
        ({}, {"MaxTemporalSise": 3, "MaxTemporalSize": None}, "Did you mean MaxTemporalSize"),
        ({}, {"AnalysisType": 9}, "AnalysisType=9 is not one of SaTScan's values"),
        ({}, {"AdjustForWeeklyTrends": "maybe"}, "should be y or n"),
        ({}, {"CriteriaForReportingSecondaryClusters": 6}, "should be from 0 to 5"),
        ({}, {"TimeAggregationLength": 7}, "allows no cluster of the least length, 7 day"),
        ({}, {"AdjustForEarlierAnalyses": "y"}, "size limit that stays the same"),
        ({}, {"Version": "6.1.0"}, "is not SaTScan 7 to 10"),
        ({}, {"CaseFile2": "in.cas"}, "PopulationFile2, which is not set, names no file"),
        ({}, {"analysistype": 3}, "AnalysisType has another value"),
    ],
)
def test_a_mistake_is_named(run, files, settings, message):
    with pytest.raises(InputError, match=message):
        run(files, **settings)


@pytest.mark.parametrize(
    ("key", "value"), [(key, value) for key, lack in keys.REFUSED.items() for value in lack.asked_by]
)
def test_what_would_change_the_result_is_refused_by_name(run, tmp_path, key, value):
    with pytest.raises(InputError, match=f"{key}={value} asks for .*, which Syndroscan lacks"):
        run(**{"AnalysisType": 3, "PerformPowerEvaluation": "y", key: value})
    assert not (tmp_path / "out.txt").exists()


def test_an_unknown_key_is_warned_of(run, clean):
    result = run(Colour="blue")
    assert result.to_dict()["clusters"] == clean
    assert "Colour (line" in result.warnings[0]
