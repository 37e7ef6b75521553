"""SaTScan 10.3.2's answers for our generated set-ups.

A line of answers.jsonl has the seed, the mean and sd of 9,999 null maxima, and the first clusters: the centre, number
of locations, first and last day, observed, expected and score. Seeds 11, 18 and 60 are left out: they show the
differences that docs/satscan.md describes.

A line of mixed_answers.jsonl has a seed of `mixed`, the mean and sd of 999 null maxima, and what `written` reads from
SaTScan's files.
"""

import json
import re
from pathlib import Path

import pytest
import shapefile
from satscan_setups import ALL_TABLES, MODELS, UNIFORM, generated, mixed, write_setup

import syndroscan

ANSWERS, MIXED = (
    [json.loads(line) for line in Path(__file__).with_name(name).read_text().splitlines()]
    for name in ("answers.jsonl", "mixed_answers.jsonl")
)
RANDOM = ("P_VALUE", "GBL_PVALUE", "RECURR_INT")


@pytest.mark.parametrize(("seed", "mean", "sd", "clusters"), ANSWERS, ids=[str(answer[0]) for answer in ANSWERS])
def test_clusters_and_null_scores_are_satscans(tmp_path, seed, mean, sd, clusters):
    files, settings = generated(seed)
    settings |= dict.fromkeys(ALL_TABLES, "n") | {"PValueReportType": 1}
    result = syndroscan.satscan(write_setup(tmp_path, files, settings))
    ours = zip(result.to_dict()["clusters"], result.analysis.clusters, clusters, strict=False)
    assert len(result.clusters) >= len(clusters)
    for record, cluster, (*where, expected, llr) in ours:
        frame = result.analysis.time_frame(cluster.found)
        assert [record["centre"] or "All", len(cluster.found.areas), *frame, record["observed"]] == where
        assert (record["expected"], record["llr"]) == pytest.approx((expected, llr), rel=1e-6, abs=2e-5)
    assert result.null_maxima.mean() == pytest.approx(mean, abs=4 * sd * (1 / 999 + 1 / 9999) ** 0.5)
    assert result.null_maxima.std() == pytest.approx(sd, rel=0.2)


def test_the_answers_cover_every_kind_of_set_up():
    setups = [generated(seed) for seed, *_ in ANSWERS]
    seen = {(key, str(value)) for _, settings in setups for key, value in settings.items()}
    wanted = {
        "AnalysisType": "12346",
        "ModelType": "02",
        "PrecisionCaseTimes": "01234",
        "TimeAggregationUnits": "1234",
        "TimeAggregationLength": "123",
        "CriteriaForReportingSecondaryClusters": "012345",
        "MinimumCasesInHighRateClusters": "236",
        "CoordinatesType": "01",
    }
    switches = (
        "AdjustForWeeklyTrends AdjustForEarlierAnalyses UseGridFile UseLocationsNetworkFile RiskLimitHighClusters"
    )
    switches += (
        " UseMaxCirclePopulationFileOption UseReportOnlySmallerClusters IncludePurelyTemporal IncludePurelySpatial"
    )
    wanted |= dict.fromkeys(switches.split(), "y")
    assert {(key, value) for key, values in wanted.items() for value in values} <= seen
    assert {settings["ModelType"] for _, settings in setups if "AdjustForWeeklyTrends" in settings} == {0, 2}


def written(folder):
    """What does not depend on the replicates: the main file up to its first p-value, and each table's first row."""
    text = (folder / "out.txt").read_text()
    lines = re.search(r"(?ms)^[\w -]+ analysis\nscanning.*?(?=^ +P-value)", text)[0].splitlines()
    found = {
        "main": [line.strip() for line in lines if line.strip("_") and not re.match(r" +(Coord|Span|L\d)|1\.", line)]
    }
    for table in ("col", "sci", "gis", "rr"):
        if (path := folder / f"out.{table}.dbf").exists():
            with path.open("rb") as file, shapefile.Reader(dbf=file) as reader:
                rows = [row.as_dict() for row in reader.records()[:1]]
            found[table] = {name: cell for row in rows for name, cell in row.items() if name not in RANDOM}
    return found


@pytest.mark.parametrize(("seed", "mean", "sd", "files"), MIXED, ids=[str(answer[0]) for answer in MIXED])
def test_every_models_results_are_satscans(tmp_path, seed, mean, sd, files):
    result = syndroscan.satscan(write_setup(tmp_path, *mixed(seed)))
    ours, null = written(tmp_path), result.null_maxima
    assert ours.pop("main") == files["main"]
    assert {table: list(row) for table, row in ours.items()} == {
        table: list(files[table]) for table in files.keys() - {"main"}
    }
    for table, row in ours.items():
        for name, wanted in files[table].items():
            assert row[name] == (pytest.approx(wanted, rel=2e-6, abs=1e-6) if isinstance(wanted, float) else wanted)
    assert null.mean() == pytest.approx(mean, abs=4 * sd * (1 / len(null) + 1 / 999) ** 0.5)


def test_the_mixed_answers_cover_every_model_and_new_setting():
    setups = [mixed(seed)[1] for seed, *_ in MIXED]
    assert {(each["ModelType"], "MultipleDataSetsPurposeType" in each) for each in setups} == {
        (model, several) for model in MODELS.values() for several in (False, True)
    } - {(UNIFORM, True)}  # for which SaTScan's scores differ
    wanted = {
        "ScanAreas": "123",
        "MultipleDataSetsPurposeType": "01",
        "IterativeScan": "y",
        "RiskLimitLowClusters": "y",
    }
    wanted |= {"TimeTrendAdjustmentType": "14", "SpatialAdjustmentType": "12", "AnalysisType": "12346"}
    seen = {(key, str(value)) for each in setups for key, value in each.items()}
    assert {(key, value) for key, values in wanted.items() for value in values} <= seen
