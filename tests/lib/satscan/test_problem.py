"""Generated SaTScan set-ups as the engine gets them, against slow and obvious searches."""

import math
from dataclasses import replace

import numpy as np
import pytest
from satscan_setups import TOWN, TOWN_SETTINGS, generated, write_setup

from support import site_lists
from syndroscan.lib.engine.interfaces import Keep
from syndroscan.lib.engine.models.poisson import PoissonScore
from syndroscan.lib.engine.replicates import ScanReplicates
from syndroscan.lib.engine.restrictions import Restrictions
from syndroscan.lib.engine.solver import replicates_of
from syndroscan.lib.engine.windows import RunningTotals, TimeWindows
from syndroscan.lib.engine.zones.circle_kernels import best_zones
from syndroscan.lib.satscan.cases import read_data
from syndroscan.lib.satscan.checking import read_settings
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.places import WHOLE_REGION, read_places
from syndroscan.lib.satscan.problem import scan_problem


def slow_score(n, mean, cases, fewest, least_ratio, odds):
    if n < fewest or n <= mean:
        return 0
    ratio = n / mean if not odds else math.inf if n == cases else n / mean * (cases - mean) / (cases - n)
    outside = (cases - n) * math.log((cases - n) / (cases - mean)) if n < cases else 0
    return n * math.log(n / mean) + outside if ratio >= least_ratio else 0


def null_and_circles(folder, files, keys):
    settings = read_settings(given := Parameters.read(write_setup(folder, files, keys)))
    places = read_places(given) if settings.has_space else WHOLE_REGION
    problem = scan_problem(given, settings, places, read_data(given, settings, places))
    return settings, ScanReplicates.of(problem), site_lists(problem.zones) if problem.zones else []


def reseeded(null, seed):
    return replace(null, spans=replace(null.spans, seed=str(seed)))


@pytest.mark.parametrize("rules", [(2, 1.0, True), (9, 1.0, True), (2, 1.77, True), (3, 1.41, False)])
def test_each_windows_best_zone(rules):
    rng = np.random.default_rng(4)
    expected = rng.gamma(1, 2, (7, 6))
    counts = rng.poisson(expected * rng.gamma(3, 1 / 3, (7, 6))) * 1.0
    expected *= counts.sum() / expected.sum()
    members = rng.permutation(7)[:5].astype(np.int32)
    windows = TimeWindows(np.full(7, 6), 1, 1)
    totals = RunningTotals.of(counts.T, expected.T, windows, np.arange(7))
    circle, data = (members, np.array([0]), np.array([5])), (totals.counts, totals.expected, totals.rows)
    [scores], [sizes] = best_zones(
        circle,
        data,
        PoissonScore(float(counts.sum()), Restrictions(fewest=rules[0], least_risk=rules[1]), rules[2]),
        int(Keep.EACH_WINDOW),
        0.0,
        1e-9,
    )
    assert len(windows.observed) == 21
    for (first, after), score, size in zip(windows.observed, scores, sizes, strict=True):
        zones = [(counts[members[:k], first:after].sum(), expected[members[:k], first:after].sum()) for k in range(6)]
        slow = [slow_score(*zone, counts.sum(), *rules) for zone in zones]
        assert (score, size) == (pytest.approx(max(slow)), np.argmax(slow))
    assert scores.any()


@pytest.mark.parametrize("seed", range(30))
def test_each_replicates_maximum(tmp_path, seed):
    settings, null, zones = null_and_circles(tmp_path, *generated(seed))
    replicates = range(5, 7)
    drawn = np.array(list(null.draw(replicates)))
    rules = (
        null.spans.cases,
        settings.restrictions.fewest,
        settings.restrictions.least_risk,
        settings.is_likelihood_ratio,
    )
    shapes = [members[:size] for members in zones for size in range(1, len(members) + 1)] * settings.has_space
    in_time = {tuple(window) for window in null.windows.tolist() if window[0] or not settings.windows.whole_period}
    for lane, fast in enumerate(null.maxima(replicates)):
        best = 0
        for first, after in null.windows.tolist():
            counts, expected = drawn[first:after, :, lane].sum(axis=0), null.spans.expected[first:after].sum(axis=0)
            region = [slice(None)] * (null.region_windows is not None and (first, after) in in_time)
            for zone in shapes + region:
                best = max(best, slow_score(counts[zone].sum(), expected[zone].sum(), *rules))
        assert fast == pytest.approx(best)


def test_replicates_do_not_depend_on_chunks_and_permutation_keeps_both_margins(tmp_path):
    files, settings = next(
        each for each in map(generated, range(99)) if each[1]["ModelType"] and len(each[0]["cas"][0]) > 3
    )
    _, null, _ = null_and_circles(tmp_path, files, settings | {"AnalysisType": 3, "IncludeClusters": 0})
    assert null.maxima(range(200)).tolist() == [*null.maxima(range(77)), *null.maxima(range(77, 200))]
    assert reseeded(null, 5).maxima(range(9)).tolist() != null.maxima(range(9)).tolist()
    drawn = np.array(list(null.draw(range(128))))
    assert (null.model.by_area.sum(axis=0) == drawn.sum(axis=0).T).all()
    assert (null.spans.observed == drawn.sum(axis=1).T).all()
    assert drawn.mean(axis=2) == pytest.approx(null.spans.expected, abs=5 * (null.spans.expected.max() / 128) ** 0.5)


def test_purely_spatial_replicates_score_as_multinomial_draws_do(tmp_path):
    _, null, zones = null_and_circles(tmp_path, TOWN, TOWN_SETTINGS | {"AnalysisType": 1})
    shapes, (expected,) = (
        [members[:size] for members in zones for size in range(1, len(members) + 1)],
        null.spans.expected,
    )
    slow = [
        max(slow_score(counts[zone].sum(), expected[zone].sum(), null.spans.cases, 2, 1, True) for zone in shapes)
        for counts in np.random.default_rng(1).multinomial(null.spans.cases, expected / expected.sum(), 4000)
    ]
    for seed in (1, 999, 12345678):
        assert reseeded(null, seed).maxima(range(4000)).mean() == pytest.approx(np.mean(slow), abs=0.08)


@pytest.mark.parametrize("model", [1, 5])
def test_windows_that_differ_only_by_empty_days_are_searched_once(tmp_path, model):
    rows = [row for row in TOWN["cas"] if row[2].endswith(("/3", "/4", "/11", "/19"))]
    files = TOWN | {"cas": [[*row, k % 7] for k, row in enumerate(rows)], "ctl": rows[::2]}
    keys = TOWN_SETTINGS | {
        "AnalysisType": 3,
        "ModelType": model,
        "MaxTemporalSize": 9,
        "MinimumTemporalClusterSize": 2,
    }
    settings = read_settings(given := Parameters.read(write_setup(tmp_path, files, keys)))
    places = read_places(given)
    null = replicates_of(scan_problem(given, settings, places, read_data(given, settings, places)))
    assert len(null.windows) < 15 < len(settings.windows.null)
    assert null.maxima(range(99)) == pytest.approx(replace(null, windows=settings.windows.null).maxima(range(99)))


def test_running_totals_may_pass_their_integer_type(tmp_path):
    files = {"geo": "a 0 0\nb 1 0\nc 3 0", "cas": [[name, 3000, day] for name in "abc" for day in range(1, 13)]}
    files["pop"] = [[name, 1, 100] for name in "abc"]
    settings = {"AnalysisType": 3, "PrecisionCaseTimes": 4, "TimeAggregationUnits": 4, "StartDate": 1, "EndDate": 12}
    _, null, _ = null_and_circles(tmp_path, files, settings | {"CoordinatesType": 0, "MaxTemporalSize": 10})
    drawn = np.array(list(null.draw(range(4))))[..., :4]
    most = drawn.max((0, 1)).tolist()
    assert drawn.dtype == np.int16
    assert drawn.sum(axis=0).min() > 2**15
    assert null.maxima(range(4)) == pytest.approx([slow_score(n, 3000, 108_000, 2, 1, True) for n in most])
