"""SaTScan 10.3.2's answers for our generated set-ups.

A line of answers.jsonl has the seed, the mean and sd of 9,999 null maxima, and the first clusters: the centre, number
of locations, first and last day, observed, expected and score. Seeds 11, 18 and 60 are left out: they show the
differences that docs/satscan.md describes.
"""

import json
from pathlib import Path

import pytest
from satscan_setups import ALL_TABLES, generated, write_setup

import syndroscan

ANSWERS = [json.loads(line) for line in Path(__file__).with_name("answers.jsonl").read_text().splitlines()]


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
