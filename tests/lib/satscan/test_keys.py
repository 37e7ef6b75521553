"""Each key is honoured, refused, warned of or without effect, and old files mean what they mean to SaTScan."""

import pytest
from satscan_keys_page import PAGE, page
from satscan_setups import TOWN, TOWN_SETTINGS, write_setup

import syndroscan
from support import ROOT
from syndroscan.lib.core import InputError
from syndroscan.lib.satscan import keys
from syndroscan.lib.satscan.parameters import Parameters

VERSION_7 = """\
[Input]
CaseFile=in.cas
ControlFile=
PopulationFile=in.pop
CoordinatesFile=in.geo
PrecisionCaseTimes=3
StartDate=2024/06/01
EndDate=2024/06/20
[Analysis]
AnalysisType=4
; a comment that an editor
has wrapped
TimeAggregationUnits=3
MonteCarloReps=999
[Non-Eucledian Neighbors]
UseNeighborsFile=n
[Temporal Window]
MaxTemporalSize=4
MaxTemporalSizeInterpretation=1
[Inference]
EarlySimulationTermination={early}
[Clusters Reported]
CriteriaForReportingSecondaryClusters=1
[Power Simulations]
PValues2PrespecifiedLLRs=n
LLR1=0
[System]
Version={version}
"""


@pytest.fixture
def run(tmp_path):
    return lambda **settings: syndroscan.satscan(write_setup(tmp_path, TOWN, TOWN_SETTINGS | settings))


def test_the_manuals_page_is_what_the_code_generates():
    assert PAGE.read_text("utf-8") == page(), "Run python tests/satscan_keys_page.py"


def test_each_key_is_in_one_class():
    assert sorted([*keys.HONOURED, *keys.REFUSED, *keys.WARNED, *keys.WITHOUT_EFFECT]) == sorted(set(keys.ALL))


def test_the_code_reads_every_honoured_key():
    source = "".join(path.read_text() for path in (ROOT / "lib/satscan").rglob("*.py") if path.name != "keys.py")
    composed = (*keys.TABLES.values(), "MaxSizeInMaxCircle", "MaxSpatialSizeInMaxCircle")  # put together from parts
    stems = [key.removesuffix("_Reported") for key in keys.HONOURED if not key.startswith(composed)]
    assert [key for key in stems if f'"{key}' not in source] == []


def test_keys_without_effect_change_nothing(run):
    assert run(**dict.fromkeys(keys.WITHOUT_EFFECT, 1)).to_dict() == run().to_dict()


@pytest.mark.parametrize(
    ("settings", "unasked"),
    [
        ({}, {"CalculateOliveira"}),
        ({"AnalysisType": 1, "CoordinatesType": 0}, {"OutputGoogleMaps", "PerformBernoulliDrilldown"}),
        ({"AnalysisType": 6}, {key for key in keys.WARNED if key.startswith(("Output", "Calc")) or "Drill" in key}),
    ],
)
def test_only_output_that_satscan_would_produce_is_warned_of(run, settings, unasked):
    ours = dict.fromkeys(("OutputShapefiles", "OutputGoogleEarthKML", "IncludeRelativeRisksCensusAreasDBase"), "y")
    result = run(**dict.fromkeys(keys.WARNED, "y"), **ours, **settings)
    assert result.to_dict()["clusters"] == run(**settings).to_dict()["clusters"]
    assert [text.partition("=")[0] for text in result.warnings] == [key for key in keys.WARNED if key not in unasked]


@pytest.mark.parametrize(("version", "early", "p_values"), [("7.0.3", "y", 2), ("7.0.3", "n", 0), ("8.2.1", "y", 2)])
def test_an_old_file_runs_as_its_modern_form(tmp_path, version, early, p_values):
    settings = {"MonteCarloReps": 999, "PValueReportType": p_values, "CriteriaForReportingSecondaryClusters": 1}
    path = write_setup(tmp_path, TOWN | {"cas": TOWN["cas"][:-2]}, TOWN_SETTINGS | settings)
    modern = syndroscan.satscan(path).to_dict()
    path.write_text(VERSION_7.format(version=version, early=early))
    old = syndroscan.satscan(path).to_dict()
    assert (old["clusters"], old["null"]) == (modern["clusters"], modern["null"])
    assert (old["null"]["replicates"] < 999) == (early == "y")
    assert old["warnings"] == ["Passed over, as not parameters of SaTScan 7 to 10: has wrapped (line 12)."]


def test_later_keys_count_only_in_later_files_or_on_the_command_line(tmp_path):
    def read(version, **overrides):
        settings = {"Version": version, "PValueReportType": 3, "EarlySimulationTermination": "y"}
        return Parameters.read(write_setup(tmp_path, {}, settings), overrides)

    assert read("9.0.1").text("PValueReportType") == "3"
    assert read("8.0.0").text("PValueReportType") == "2"
    assert read("8.0.0").warnings == ["Passed over, as in SaTScan, since the file is of Version 8: PValueReportType."]
    assert read("8.0.0", PValueReportType="1").text("PValueReportType") == "1"


@pytest.mark.parametrize("text", ["CaseFile=a\nMaxTemporalSize 7", "CaseFile=a\nmaxtemporalsize: 7", "\nA 1 2024/6/2"])
def test_a_key_without_its_equals_sign_or_another_kind_of_file_is_an_error(tmp_path, text):
    (tmp_path / "a.prm").write_text(text)
    with pytest.raises(InputError, match="line 2: this is not Key=Value"):
        Parameters.read(tmp_path / "a.prm")


def test_further_data_sets_are_found_in_any_letter_case(tmp_path):
    (tmp_path / "a.prm").write_text("casefile10=c\nCONTROLFILE2=b\ncontrolfile2-sourceskip=1\nCaseFile3=")
    params = Parameters.read(tmp_path / "a.prm")
    assert (params.data_sets, params.file_keys) == (["", "2", "10"], ["ControlFile2", "CaseFile10"])
    assert (params.integer("ControlFile2-SourceSkip", 0), params.warnings) == (1, [])
