"""Each model's files and settings: what is refused, what is warned of, and what the results say."""

import json

import pytest
from satscan_setups import (
    ALL_TABLES,
    BERNOULLI,
    EXPONENTIAL,
    MULTINOMIAL,
    NORMAL,
    ORDINAL,
    PERMUTATION,
    POISSON,
    TOWN,
    TOWN_SETTINGS,
    UNIFORM,
    write_setup,
)

import syndroscan
from syndroscan.lib.core import InputError

CASES, DAY = TOWN["cas"], "2024/6/2"
MEASURED = [[*row, 9 if row[1] > 3 else 1 + k % 5] for k, row in enumerate(CASES)]  # highest in the outbreak
OWN_FILES = {BERNOULLI: {"ctl": [[name, 5, day] for name, _, day in CASES[:-2]]}}
OWN_FILES |= {model: {"cas": MEASURED} for model in (ORDINAL, EXPONENTIAL, NORMAL, MULTINOMIAL)}
LOW_LIMIT = {"RiskLimitLowClusters": "y", "RiskThresholdLowClusters": 2}
TWO_SETS = {"CaseFile2": "in.cas", "PopulationFile2": "in.pop"}
TIME, PLACE = "TimeTrendAdjustmentType", "SpatialAdjustmentType"
ITERATIVE = {"IterativeScan": "y", "IterativeScanMaxIterations": 5}


@pytest.fixture
def run(tmp_path):
    def run(model, files=(), **settings):
        files = TOWN | OWN_FILES.get(model, {}) | dict(files)
        return syndroscan.satscan(write_setup(tmp_path, files, TOWN_SETTINGS | {"ModelType": model} | settings))

    return run


@pytest.mark.parametrize(
    ("model", "files", "message"),
    [
        (BERNOULLI, {"ctl": f"A 0 {DAY}"}, "in.ctl: the study needs from 1 to .* controls"),
        (BERNOULLI, {"ctl": f"A 1 {DAY}\nZ 1 {DAY}"}, "in.ctl, line 2: the location 'Z'"),
        (BERNOULLI, {"ctl": "A 1 2024/7/1"}, "in.ctl, line 1: the date '2024/7/1' is outside"),
        (NORMAL, {"cas": CASES}, "line 1: this has 3 values, and should be: location, count, date, value"),
        (NORMAL, {"cas": f"A 1 {DAY} 1,5"}, "the value '1,5' is not a number. Write decimals with a point"),
        (NORMAL, {"cas": f"A 1 {DAY} 1e200"}, "out of range"),
        (NORMAL, {"cas": f"A 1 {DAY} 1\nB 1 {DAY} 2 3"}, "line 1: this has 4 values, and should be: .*, weight"),
        (NORMAL, {"cas": f"A 2 {DAY} 1 3"}, "its count should be 1"),
        (NORMAL, {"cas": f"A 1 {DAY} 1 0"}, "the weight '0' should be above 0"),
        (NORMAL, {"cas": f"A 1 {DAY} 1 3 7"}, "line 1: .* the normal model's covariates, which Syndroscan lacks"),
        (NORMAL, {"cas": f"A 9000000 {DAY} 1"}, "from 1 to 4,000,000 cases"),
        (EXPONENTIAL, {"cas": f"A 1 {DAY} 0 0"}, "the survival time '0' should be above 0"),
        (EXPONENTIAL, {"cas": f"A 1 {DAY} 3 yes"}, "'yes' should be 1 for censored"),
        (EXPONENTIAL, {"cas": f"A 1 {DAY} 3 1"}, "everyone is censored"),
        (ORDINAL, {"cas": f"A 1 {DAY} mild"}, "the category 'mild' is not a number"),
        (MULTINOMIAL, {"cas": f"A 1 {DAY} x\nB 1 {DAY} y"}, "three or more categories, and this has only x and y"),
        (PERMUTATION, {"cas2": f"A 1 {DAY}\nA x {DAY}"}, "in.cas2, line 2: the count 'x'"),
        (PERMUTATION, {"cas": "", "cas2": ""}, "in.cas: the file has no rows"),
        (PERMUTATION, {"cas3": CASES}, "CaseFile2, which is not set, is skipped"),
        (NORMAL, {"cas2": f"A 1 {DAY} 1 3"}, "CaseFile2=in.cas2 .* weights"),
    ],
)
def test_a_mistake_in_a_file_is_named(run, model, files, message):
    with pytest.raises(InputError, match=message):
        run(model, files)


@pytest.mark.parametrize(
    ("model", "settings", "key"),
    [
        (BERNOULLI, {"ControlFile": ""}, "ControlFile"),
        (BERNOULLI, {"AdjustForWeeklyTrends": "y"}, "AdjustForWeeklyTrends"),
        (BERNOULLI, {TIME: 1}, TIME),
        (BERNOULLI, {PLACE: 1}, PLACE),
        (UNIFORM, {"AnalysisType": 1}, "ModelType"),
        (UNIFORM, {"IncludePurelySpatial": "y"}, "IncludePurelySpatial"),
        (UNIFORM, TWO_SETS | {"RiskLimitLowClusters": "y"}, "RiskLimitLowClusters"),
        (UNIFORM, ITERATIVE | {"AnalysisType": 2}, "IterativeScan"),
        (NORMAL, {"RiskLimitHighClusters": "y"}, "RiskLimitHighClusters"),
        (NORMAL, {"PValueReportType": 3}, "PValueReportType"),
        (ORDINAL, TWO_SETS | {"MultipleDataSetsPurposeType": 1}, "MultipleDataSetsPurposeType"),
        (POISSON, {"ScanAreas": 4}, "ScanAreas"),
        (POISSON, LOW_LIMIT | {"ScanAreas": 2}, "RiskThresholdLowClusters"),
        (POISSON, ITERATIVE, "IterativeScan"),
        (POISSON, ITERATIVE | {"AnalysisType": 6, "IterativeScanMaxPValue": 0.05}, "IterativeScanMaxPValue"),
        (POISSON, {TIME: 4, "AnalysisType": 2}, TIME),
        (POISSON, {PLACE: 2, "AnalysisType": 1}, PLACE),
        (POISSON, {TIME: 1, PLACE: 2}, PLACE),
        (POISSON, {TIME: 1, "AdjustForWeeklyTrends": "y"}, "AdjustForWeeklyTrends"),
        (POISSON, {TIME: 4, "IncludePurelyTemporal": "y"}, "IncludePurelyTemporal"),
        (POISSON, {PLACE: 1, "IncludePurelySpatial": "y"}, "IncludePurelySpatial"),
    ],
)
def test_a_setting_that_does_not_apply_is_refused_by_name(run, tmp_path, model, settings, key):
    with pytest.raises(InputError, match=rf"line \d+: {key}="):
        run(model, **settings)
    assert not (tmp_path / "out.txt").exists()


@pytest.mark.parametrize(
    ("model", "files", "settings", "message"),
    [
        (BERNOULLI, {"cas": MEASURED}, {}, "line 1: columns after the date are passed over"),
        (NORMAL, {"cas": [[*row, 7] for row in CASES]}, {}, "every value is the same"),
        (NORMAL, {}, {"MinimumCasesInHighRateClusters": 5}, "to clusters of low values"),
        (NORMAL, {}, {TIME: 1}, f"{TIME}=1 is passed over"),
        (ORDINAL, {}, TWO_SETS | {"MinimumCasesInHighRateClusters": 5}, "takes no minimum"),
        (MULTINOMIAL, {"cas": [[*row, "aAb"[k % 3]] for k, row in enumerate(CASES)]}, {}, "A and a differ only"),
        (UNIFORM, {}, TWO_SETS, "scores may differ from SaTScan's"),
        (PERMUTATION, {}, {PLACE: 2}, f"{PLACE}=2 is passed over"),
        (PERMUTATION, {"cas2": "\n"}, {}, "CaseFile2 has no case in the study"),
        (PERMUTATION, {"cas2": CASES[:30]}, {}, "The CaseFile2 has no case from 2024/6/6"),
        (POISSON, {}, {"AnalysisType": 1, "IterativeScan": "y"}, "only one cluster"),
    ],
)
def test_what_is_passed_over_draws_one_warning(run, model, files, settings, message):
    (warning,) = run(model, files, **settings).warnings
    assert message in warning


def test_the_json_says_which_way_a_cluster_points_and_in_which_data_sets(run):
    silent = [row for row in CASES[:-2] if row[0] != "F" or row[2][-2:] not in ("17", "18", "19", "20")]
    result = run(POISSON, {"cas2": silent, "pop2": TOWN["pop"]}, ScanAreas=3, **{"DataSet2-Name": "rash"})
    high, low = result.to_dict()["clusters"][:2]
    assert [(each["areas"], each["direction"]) for each in (high, low)] == [(["A", "B"], "high"), (["F"], "low")]
    assert [(each["name"], each["observed"]) for each in high["data_sets"]] == [("Data Set #1", 33), ("rash", 7)]
    assert (high["observed"], high["relative_risk"]) == (40, None)
    assert [low["data_sets"][1][key] for key in ("number", "listed", "observed")] == [2, True, 0]
    assert "  rash (set 2)\n  Population............: 1500\n" in result.files[0].read_text()


def test_the_json_has_each_models_own_figures(run):
    found = {model: run(model, **ALL_TABLES).to_dict() for model in (BERNOULLI, NORMAL, ORDINAL, MULTINOMIAL)}
    json.dumps(found, allow_nan=False)
    assert [each["model"] for each in found.values()] == ["bernoulli", "normal", "ordinal", "multinomial"]
    best = {model: each["clusters"][0] for model, each in found.items()}
    assert [each["direction"] for each in best.values()] == ["high", "high", "high", None]
    assert [each["expected"] is None for each in best.values()] == [False, True, True, True]
    own = {model: each["data_sets"][0] for model, each in best.items()}
    assert (own[BERNOULLI]["population"], own[BERNOULLI]["percent"]) == (53, pytest.approx(100 * 33 / 53))
    inside = [row for row in MEASURED if row[0] in "AB" and row[2][-2:] in ("19", "20")]
    assert own[NORMAL]["mean_inside"] == pytest.approx(sum(row[1] * row[3] for row in inside) / 33)
    assert [own[ORDINAL]["groups"][-1][key] for key in ("categories", "observed")] == [["9"], 26]


def test_data_sets_may_have_different_categories(run):
    fewer = [[*row[:3], "xyz"[k % 3]] for k, row in enumerate(CASES)]
    result = run(MULTINOMIAL, {"cas2": fewer})
    assert [len(each["groups"]) for each in result.to_dict()["clusters"][0]["data_sets"]] == [6, 3]
    assert "Category values, data set #2.................: x, y, z\n" in result.files[0].read_text()


def test_the_iterative_scan_writes_each_round(run, tmp_path):
    cases = [[name, count, DAY] for name, count in zip("ABCDEF", (300, 55, 60, 65, 70, 150), strict=True)]
    result = run(POISSON, {"cas": cases}, AnalysisType=1, SaveSimLLRsASCII="y", **ITERATIVE)
    assert result.clusters["areas"].tolist() == [["A"], ["F"]]
    assert result.clusters["expected"][1] == pytest.approx(400 * 1500 / 6500)
    assert "REMAINING DATA AFTER TOP CLUSTER REMOVED\n\nNumber of locations................: 5\n" in (
        result.files[0].read_text()
    )
    assert (len(result.null_maxima), len((tmp_path / "out.llr.txt").read_text().splitlines())) == (99, 198)


@pytest.mark.parametrize(("model", "scan_areas"), [(NORMAL, 1), (POISSON, 3)])
def test_any_scan_for_high_values_alone_can_add_gumbel_p_values(run, tmp_path, model, scan_areas):
    run(model, ScanAreas=scan_areas, PValueReportType=1, ReportGumbel="y")
    text = (tmp_path / "out.txt").read_text()
    assert ("Gumbel P-value" in text) == (scan_areas == 1)
    assert ("ReportGumbel=y is passed over" in text) == (scan_areas != 1)
