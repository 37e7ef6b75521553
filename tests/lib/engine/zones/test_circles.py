from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats
from scipy.special import rel_entr

import naive
from support import circles_of, detected, generated, plane, site_lists, study_of
from syndroscan.lib.data.sites import Sites, sum_by_cell
from syndroscan.lib.engine.lanes import BLOCK
from syndroscan.lib.engine.models.bernoulli import BernoulliScore
from syndroscan.lib.engine.models.poisson import PoissonScore
from syndroscan.lib.engine.restrictions import Restrictions
from syndroscan.lib.engine.zones import circle_kernels as kernels

seeds = st.integers(0, 2**32)
limits = st.fixed_dictionaries(
    {
        "max_share": st.sampled_from([None, 0.25, 0.5, 1.0]),
        "max_areas": st.sampled_from([None, 1, 3, 40]),
        "max_km": st.sampled_from([1.0, 2.5, 100.0]),
    }
)
rates = st.sampled_from([0.05, 1, 30, 3000, 3e6, 3e9])  # counts of every integer width


@given(seeds, limits)
def test_circles_equal_their_twin(seed, limit):
    study = generated(seed, 5)
    sites, expected = Sites.of(study.areas), study.expected.sum(axis=0)
    circles = circles_of(sites, sites.sum_by_site(expected), **limit)
    grown = [
        [np.flatnonzero(np.isin(sites.of_area, near[: k + 1])).tolist() for k in range(len(near))]
        for near in site_lists(circles)
    ]
    assert grown == naive.circles(study.areas, expected, **limit)


@given(seeds, limits, st.sampled_from([0.05, 1, 30, 3000]))
def test_clusters_equal_their_twin(seed, limit, rate):
    study = generated(seed, rate)
    found, wanted = detected(study, replicates=1, **limit).clusters, naive.clusters(study, **limit)
    assert [cluster.llr for cluster in found] == pytest.approx([llr for llr, _, _ in wanted], abs=1e-8)
    for cluster, (_, zone, days) in zip(found, wanted, strict=True):
        assert study.areas.places(cluster.areas) == zone
        assert (cluster.end - cluster.start).days + 1 == days
        assert cluster.observed == study.counts[-days:, zone].sum()
        assert cluster.expected == pytest.approx(study.expected[-days:, zone].sum())


@given(seeds, limits, rates)
def test_block_maxima_equal_their_twin(seed, limit, rate):
    study = generated(seed, rate)
    cases, expected, sites = int(study.counts.sum()), study.expected[-1], Sites.of(study.areas)
    search = circles_of(sites, sites.sum_by_site(study.expected.sum(axis=0)), **limit).replicate_search(
        PoissonScore(float(cases)), expected.sum()
    )
    draws = np.random.default_rng(seed).multinomial(cases, np.append(expected / max(cases, 1) * (1 - 1e-12), 0), 6)[
        :, :-1
    ]
    width = next(kind for kind in (np.int16, np.int32, np.int64) if cases < np.iinfo(kind).max)
    block, lanes, best = (
        np.zeros((len(sites.points), BLOCK), width),
        [0, 1, 31, 64, 126, 127],
        np.zeros(BLOCK),
    )
    block[:, lanes] = sum_by_cell(draws, sites.of_area).T
    search(block, sites.sum_by_site(expected), best)
    zones = [zone for centre in naive.circles(study.areas, study.expected.sum(axis=0), **limit) for zone in centre]
    wanted = [naive.best_window(zones, draw[None], expected[None], cases)[0] for draw in draws]
    assert best[lanes] == pytest.approx(wanted, abs=1e-8 + cases * 1e-15)


@pytest.mark.parametrize("cases", [2, 9, 300, 40_000, 7_000_000])
def test_no_count_within_its_limit_can_beat_the_level(cases):
    edges, rng = kernels.band_edges(cases), np.random.default_rng(0)
    table = kernels.count_limits(edges, PoissonScore(float(cases)))
    for mean in cases * rng.random(400) ** 6:
        band = np.searchsorted(edges, mean, side="right") - 1
        for level in (0, 1, 20, len(table) - 1):
            assert (
                naive.score(min(cases, table[level, band] + int(mean - edges[band])), mean, cases) <= level / 4 + 1e-9
            )


@pytest.mark.parametrize("cases", [2, 9, 300, 7_000_000])
@pytest.mark.parametrize("controls", [None, 0.3, 5])
def test_no_count_between_its_floor_and_limit_can_beat_the_level(cases, controls):
    both, edges = Restrictions(low=True), kernels.band_edges(cases)
    scoring = BernoulliScore(cases * 1.0, cases * controls * 1.0, both) if controls else PoissonScore(cases * 1.0, both)
    floors, limits = kernels.count_floors(edges, scoring), kernels.count_limits(edges, scoring)
    for mean in cases * np.random.default_rng(0).random(200) ** 4:
        band = np.searchsorted(edges, mean, side="right") - 1
        for level in (0, 1, 20, len(floors) - 1):
            least, most = (table[level, band] + int(mean - edges[band]) for table in (floors, limits))
            assert least >= mean or scoring.bound(least, mean) <= level / 4 + 1e-9
            assert most <= max(mean, 1) or scoring.bound(min(most, cases), mean) <= level / 4 + 1e-9
    assert cases < 300 or floors[20, band] < edges[band]  # they do skip something


def test_a_long_search_equals_its_twin_in_every_lane():
    rng = np.random.default_rng(1)
    areas, expected = plane(rng.random((40, 2))), rng.gamma(2, 0.3, (1, 40))
    sites = Sites.of(areas)
    search = circles_of(sites, np.ones(40), 0.5).replicate_search(PoissonScore(900.0), expected.sum())
    draws, floor = rng.poisson(expected, (BLOCK, 40)), rng.choice([0, 2.6], BLOCK)
    best = floor.copy()
    search(sum_by_cell(draws, sites.of_area).T.astype(np.int16, order="C"), sites.sum_by_site(expected[0]), best)
    zones = [zone for centre in naive.circles(areas, np.ones(40), max_share=0.5) for zone in centre]
    wanted = [naive.best_window(zones, draw[None], expected, 900)[0] for draw in draws]
    assert best == pytest.approx(np.maximum(floor, wanted), abs=1e-9)


@pytest.mark.parametrize("rate", [0.2, 3, 40, 330, 4000])
@pytest.mark.parametrize(("high", "low"), [(True, False), (False, True), (True, True)])
@pytest.mark.parametrize("model", ["Poisson", "Bernoulli"])
def test_skipping_groups_of_sites_misses_no_zone(rate, high, low, model):
    rng = np.random.default_rng(2)
    sites, expected = Sites.of(plane(rng.random((90, 2)))), rng.gamma(2, rate / 2, 90)
    circles, cases = circles_of(sites, np.ones(90), 0.7), 1.2 * expected.sum() + 25
    draws = rng.poisson(expected[:, None], (90, BLOCK))
    draws[:, 3] = np.rint(expected)  # this replicate scores almost nothing
    wanted = Restrictions(high, low)
    scoring = PoissonScore(cases, wanted) if model == "Poisson" else BernoulliScore(cases, 99 * cases, wanted)
    best = np.zeros(100)
    counts = draws.astype(np.int16 if cases < 40_000 else np.int32)
    circles.replicate_search(scoring, expected.sum())(counts, expected, best)
    near = np.array(site_lists(circles))
    seen, due = draws[near, :100].cumsum(axis=1), expected[near].cumsum(axis=1)[..., None]
    scores = rel_entr(seen, due) + rel_entr(cases - seen, cases - due)
    if model == "Bernoulli":
        controls = 100 * due - seen
        scores += rel_entr(controls, 99 * due) + rel_entr(99 * cases - controls, 99 * (cases - due))
    scores *= np.where(seen > due, high & (seen > 1), low)
    assert best == pytest.approx(scores.max(axis=(0, 1)), abs=1e-6)


@pytest.mark.parametrize(("cases", "window"), [(900, 3), (200_000, 1)])
def test_p_values_are_uniform_under_the_null(cases, window):
    rng = np.random.default_rng(7)
    areas, weights = plane(rng.random((30, 2))), rng.gamma(3, 1, (10, 30))
    found = []
    for seed in range(600):
        counts = rng.multinomial(cases, weights.ravel() / weights.sum()).reshape(weights.shape)
        clusters = detected(study_of(areas, counts, weights, window), replicates=99, seed=seed).clusters
        found.append(clusters[0].p_value if clusters else 1)
    tenths = np.bincount((np.round(np.array(found) * 100).astype(int) - 1) // 10)
    assert stats.chisquare(tenths).pvalue > 0.01
    assert stats.binomtest(int(np.sum(np.array(found) <= 0.05)), 600, 0.05).pvalue > 0.01


def test_a_zone_exactly_at_the_share_limit_is_allowed():
    counts = np.array([[5, 5, 5] + [0] * 9])
    best = detected(study_of(plane([(k, 0) for k in range(12)]), counts, np.full((1, 12), 0.1), 1)).clusters[0]
    assert (best.areas, best.centre, best.radius_km) == (("A00", "A01", "A02"), "A01", 1)


def test_one_case_is_never_a_cluster():
    assert detected(study_of(plane([(0, 0), (1, 0)]), np.array([[1, 0]]), np.array([[1, 1e6]]), 1)).clusters == ()


def test_an_area_over_the_limit_by_itself_is_warned_of():
    study = study_of(plane([(0, 0), (1, 0), (2, 0)]), np.array([[50, 1, 1]]), np.array([[8.0, 1, 1]]), 1)
    assert "never in a cluster: A00." in detected(study).notes[0].text


def test_on_the_globe_the_limit_is_a_chord_and_the_radius_an_arc():
    areas = replace(plane([(0, 0), (90, 0), (-170, 0)]), on_globe=True)
    study = study_of(areas, np.array([[20, 20, 0]]), np.ones((1, 3)), 1)
    chord = 6367 * 2**0.5
    assert detected(study, max_km=chord + 0.01).clusters[0].radius_km == pytest.approx(6367 * np.pi / 2)
    assert len(detected(study, max_km=chord - 0.01).clusters[0].areas) == 1


@given(seeds, limits, st.sampled_from([0.1, 0.5]))
def test_a_share_limit_applied_later_gives_the_same_circles(seed, limit, share):
    study = generated(seed, 5)
    sites, sizes = Sites.of(study.areas), study.expected.sum(axis=0)
    later = circles_of(sites, None, **limit | {"max_share": None}).within_share(sizes, share)
    at_once = circles_of(sites, sites.sum_by_site(sizes), **limit | {"max_share": share})
    np.testing.assert_equal(site_lists(later), site_lists(at_once))


@pytest.mark.parametrize(("rate", "width"), [(0.05, np.int16), (12, np.int16), (150, np.int16), (40_000, np.int32)])
def test_long_circles_searched_in_groups_give_every_zones_maximum(rate, width):
    rng = np.random.default_rng(2)
    sites, means = Sites.of(plane(rng.random((90, 2)))), rng.gamma(2, rate / 2, 90)
    circles, counts = (
        circles_of(sites, means, 0.6, None, None),
        rng.poisson(means[:, None], (90, BLOCK)).astype(width),
    )
    cases, wanted = 3 * int(counts.sum(axis=0).max()), np.zeros(BLOCK)
    for zone in site_lists(circles):
        n, mu = counts[zone].cumsum(axis=0), means[zone].cumsum()[:, None]
        scores = n * np.log(np.maximum(n, 1) / mu) + (cases - n) * np.log((cases - n) / (cases - mu))
        wanted = np.maximum(wanted, np.where((n > mu) & (n > 1), scores, 0).max(axis=0))
    search, best = circles.replicate_search(PoissonScore(float(cases)), means.sum()), np.zeros(BLOCK)
    search(counts, means, best)
    assert best == pytest.approx(wanted, abs=1e-7)
    alone = np.zeros(1)
    search(counts * (np.arange(BLOCK) == 0).astype(width), means, alone)
    assert alone[0] == best[0]  # to the bit, though other groups were skipped
