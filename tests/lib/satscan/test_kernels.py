"""The fast searches and draws against slow, obvious ones."""

import math
from dataclasses import replace

import numpy as np
import pytest
from satscan_setups import TOWN, TOWN_SETTINGS, generated, write_setup

from syndroscan.lib.satscan.cases import read_data
from syndroscan.lib.satscan.expected import Censuses
from syndroscan.lib.satscan.kernels import along_network, best_zones
from syndroscan.lib.satscan.null import null_of
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.places import WHOLE_REGION, read_places
from syndroscan.lib.satscan.question import pose
from syndroscan.lib.satscan.search import _apart
from syndroscan.lib.satscan.zones import grow_zones


def slow_score(n, mean, cases, fewest, least_ratio, odds):
    if n < fewest or n <= mean:
        return 0
    ratio = n / mean if not odds else math.inf if n == cases else n / mean * (cases - mean) / (cases - n)
    outside = (cases - n) * math.log((cases - n) / (cases - mean)) if n < cases else 0
    return n * math.log(n / mean) + outside if ratio >= least_ratio else 0


def null_and_circles(folder, files, settings):
    question = pose(given := Parameters.read(write_setup(folder, files, settings)))
    places = read_places(given) if question.has_space else WHOLE_REGION
    data = read_data(given, question, places)
    circles = grow_zones(question, places, data.expected.sum(axis=0), None).circles
    return question, null_of(question, places, data, circles), np.split(circles.members, circles.starts[1:-1])


@pytest.mark.parametrize("rules", [(2, 1.0, True), (9, 1.0, True), (2, 1.77, True), (3, 1.41, False)])
def test_each_windows_best_zone(rules):
    rng = np.random.default_rng(4)
    expected = rng.gamma(1, 2, (7, 6))
    counts = rng.poisson(expected * rng.gamma(3, 1 / 3, (7, 6))) * 1.0
    expected *= counts.sum() / expected.sum()
    members = rng.permutation(7)[:5].astype(np.int32)
    windows = np.array([(first, after) for after in range(7) for first in range(after)])
    running = (np.pad(grid.cumsum(axis=1), ((0, 0), (1, 0))) for grid in (counts, expected))
    scores, sizes = best_zones(members, *running, windows, counts.sum(), *rules)
    for (first, after), score, size in zip(windows, scores, sizes, strict=True):
        zones = [(counts[members[:k], first:after].sum(), expected[members[:k], first:after].sum()) for k in range(6)]
        slow = [slow_score(*zone, counts.sum(), *rules) for zone in zones]
        assert (score, size) == (pytest.approx(max(slow)), np.argmax(slow))
    assert scores.any()


@pytest.mark.parametrize("seed", range(30))
def test_each_replicates_maximum(tmp_path, seed):
    question, null, zones = null_and_circles(tmp_path, *generated(seed))
    replicates = range(5, 7)
    drawn = np.array(list(null.draw(replicates, null.totals(replicates))))
    rules = (null.cases, question.fewest_cases, question.least_risk, not question.permutation)
    shapes = [members[:size] for members in zones for size in range(1, len(members) + 1)] * question.has_space
    in_time = {tuple(window) for window in null.windows.tolist() if window[0] or not question.with_spatial}
    for lane, fast in enumerate(null.maxima(replicates)):
        best = 0
        for first, after in null.windows.tolist():
            counts, expected = drawn[first:after, :, lane].sum(axis=0), null.expected[first:after].sum(axis=0)
            region = [slice(None)] * (null.in_time is not None and (first, after) in in_time)
            for zone in shapes + region:
                best = max(best, slow_score(counts[zone].sum(), expected[zone].sum(), *rules))
        assert fast == pytest.approx(best)


def test_replicates_do_not_depend_on_chunks_and_permutation_keeps_both_margins(tmp_path):
    files, settings = next(
        each for each in map(generated, range(99)) if each[1]["ModelType"] and len(each[0]["cas"][0]) > 3
    )
    _, null, _ = null_and_circles(tmp_path, files, settings | {"AnalysisType": 3, "IncludeClusters": 0})
    assert null.maxima(range(200)).tolist() == [*null.maxima(range(77)), *null.maxima(range(77, 200))]
    assert replace(null, seed=5).maxima(range(9)).tolist() != null.maxima(range(9)).tolist()
    drawn = np.array(list(null.draw(range(128), null.totals(range(128)))))
    assert (null.decks.sum(axis=0) == drawn.sum(axis=0).T).all()
    assert (null.span_cases.sum(axis=0) == drawn.sum(axis=1).T).all()
    assert drawn.mean(axis=2) == pytest.approx(null.expected, abs=5 * (null.expected.max() / 128) ** 0.5)


def test_purely_spatial_replicates_score_as_multinomial_draws_do(tmp_path):
    _, null, zones = null_and_circles(tmp_path, TOWN, TOWN_SETTINGS | {"AnalysisType": 1})
    shapes, (expected,) = [members[:size] for members in zones for size in range(1, len(members) + 1)], null.expected
    slow = [
        max(slow_score(counts[zone].sum(), expected[zone].sum(), null.cases, 2, 1, True) for zone in shapes)
        for counts in np.random.default_rng(1).multinomial(null.cases, expected / expected.sum(), 4000)
    ]
    for seed in (1, 999, 12345678):
        assert replace(null, seed=seed).maxima(range(4000)).mean() == pytest.approx(np.mean(slow), abs=0.08)


def test_running_totals_may_pass_their_integer_type(tmp_path):
    files = {"geo": "a 0 0\nb 1 0\nc 3 0", "cas": [[name, 3000, day] for name in "abc" for day in range(1, 13)]}
    files["pop"] = [[name, 1, 100] for name in "abc"]
    settings = {"AnalysisType": 3, "PrecisionCaseTimes": 4, "TimeAggregationUnits": 4, "StartDate": 1, "EndDate": 12}
    _, null, _ = null_and_circles(tmp_path, files, settings | {"CoordinatesType": 0, "MaxTemporalSize": 10})
    drawn = np.array(list(null.draw(range(4), null.totals(range(4)))))[..., :4]
    most = drawn.max((0, 1)).tolist()
    assert drawn.dtype == np.int16
    assert drawn.sum(axis=0).min() > 2**15
    assert null.maxima(range(4)) == pytest.approx([slow_score(n, 3000, 108_000, 2, 1, True) for n in most])


@pytest.mark.parametrize("seed", range(8))
def test_the_walk_along_a_network(seed):
    rng = np.random.default_rng(seed)
    lengths = np.triu(rng.integers(1, 5, (12, 12)) * (rng.random((12, 12)) < 0.25), 1) * 1.0
    lengths += lengths.T
    reached, order = {0: 0.0}, []
    while waiting := [site for site in reached if site not in order and reached[site] <= 7]:
        order.append(site := min(waiting, key=lambda site: (reached[site], site)))
        for other in np.flatnonzero(lengths[site]):
            reached.setdefault(other, reached[site] + lengths[site, other])
    one, other = np.nonzero(lengths)
    sites, distances = along_network(np.searchsorted(one, range(13)), other.copy(), lengths[one, other], 0, 7.0)
    assert (sites.tolist(), distances.tolist()) == (order, [reached[site] for site in order])


def test_populations_are_interpolated_and_a_dated_day_is_level():
    people = np.array([100.0, 300, 200])
    rows = np.arange(3), np.zeros(3, int), np.zeros(3, int), people
    censuses = Censuses(np.array([2, 4, 9]), np.array([False, True, False]), *rows)
    lived = censuses.person_days(np.array([0, 2, 3, 5, 9, 12]), np.zeros(1, int))[:, 0]
    assert lived == pytest.approx([2 * 100, 150, 250 + 300, 4 * 250, 3 * 200])


def test_a_centres_further_windows_are_the_best_that_keep_their_distance():
    windows = np.array([(0, 1), (0, 2), (2, 4), (4, 5), (5, 6), (6, 7), (7, 8), (9, 10)])
    scores = np.array([2, 3, 9, 8, 4, 1.5, 0.9, 5])
    assert sorted(_apart(scores, np.ones(8, int), windows, 10)) == [0, 2, 4]
