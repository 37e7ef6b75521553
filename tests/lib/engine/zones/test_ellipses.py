import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import naive
from support import plane
from syndroscan.lib.compute.threads import ThreadRunner
from syndroscan.lib.data import Sites
from syndroscan.lib.engine.inference import MonteCarlo
from syndroscan.lib.engine.interfaces import ReportingRule
from syndroscan.lib.engine.models.poisson import Poisson
from syndroscan.lib.engine.problem import ScanProblem
from syndroscan.lib.engine.replicates import ScanReplicates
from syndroscan.lib.engine.solver import find_clusters, solve
from syndroscan.lib.engine.windows import WHOLE_PERIOD, TimeWindows
from syndroscan.lib.engine.zones.ellipses import Ellipses
from syndroscan.lib.engine.zones.limits import ZoneLimits

SHAPES = ((2.0, 3), (4.0, 4))


def slow_zones(points, centre, sizes, cap, semi_minor, strength):
    """For each ellipse round a centre: its penalty, and its zones as lists of sites."""
    for shape, angles in ((1, 1), *SHAPES):
        for turn in np.arange(angles) * math.pi / angles:
            east, north = (points - centre).T
            along, across = east * np.cos(turn) + north * np.sin(turn), north * np.cos(turn) - east * np.sin(turn)
            needed = np.hypot(along / shape, across)
            zones = [np.flatnonzero(needed <= reach).tolist() for reach in np.sort(needed) if reach <= semi_minor]
            yield (4 * shape / (shape + 1) ** 2) ** strength, [zone for zone in zones if sizes[zone].sum() <= cap]


def problem_of(counts, weights, zones, windows=WHOLE_PERIOD, replicates=0, seed=0):
    expected, test = weights * counts.sum() / weights.sum(), MonteCarlo(replicates, str(seed))
    return ScanProblem(counts, expected, counts.sum(), Poisson(), zones, windows, ReportingRule(), test)


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.sampled_from([0, 0.5, 1]), st.sampled_from([0.25, 9]), st.booleans())
def test_clusters_and_replicates_equal_their_twin(seed, strength, semi_minor, on_grid):
    rng = np.random.default_rng(seed)
    points, weights, grid = rng.random((9, 2)), rng.gamma(3, 1, (2, 9)), rng.random((4, 2)) if on_grid else None
    counts, sizes = rng.poisson(weights * rng.gamma(3, 1, 9)), weights.sum(axis=0)
    zones = Ellipses.grow(Sites(points, np.arange(9)), ZoneLimits((), semi_minor), grid, SHAPES, strength)
    problem = problem_of(counts, weights, zones.within_share(sizes, 0.5), TimeWindows(np.full(3, 2), 2, 2))
    centres = points if grid is None else grid
    slow = [list(slow_zones(points, centre, sizes, sizes.sum() / 2, semi_minor, strength)) for centre in centres]

    def best(cases, ellipses):
        return max(p * naive.best_window(each, cases, problem.expected, counts.sum())[0] for p, each in ellipses)

    wanted = {centre: score for centre, ellipses in enumerate(slow) if (score := best(counts, ellipses))}
    clusters = find_clusters(problem)
    assert {found.centre: found.llr for found in clusters} == pytest.approx(wanted)
    for found in clusters:
        inside = [found.radius_to(point - centres[found.centre]) <= found.radius + 1e-9 for point in points]
        assert sorted(found.areas) == np.flatnonzero(inside).tolist()
        observed, expected = (each[found.first :, found.areas].sum() for each in (counts, problem.expected))
        assert found.unpenalised_llr == pytest.approx(naive.score(observed, expected, counts.sum()))
    reached = {site for ellipses in slow for _, each in ellipses for zone in each for site in zone}
    assert set(np.flatnonzero(~problem.zones.unreachable())) == reached
    null = ScanReplicates.of(problem)
    drawn = np.array(list(null.draw(range(3))))
    assert null.maxima(range(3)) == pytest.approx([max(best(drawn[..., k], each) for each in slow) for k in range(3)])


@pytest.mark.parametrize("on_globe", [False, True])
@pytest.mark.parametrize(("east", "north", "angle"), [(1, 0, 0), (0, 1, 90), (1, 1, 45), (1, -1, -45)])
def test_a_row_of_areas_is_found_at_its_angle(east, north, angle, on_globe):
    lattice = [(x, y) for x in range(-3, 4) for y in range(-3, 4)]
    row = [lattice.index((k * east, k * north)) for k in range(-2, 3)]
    across = 2 if on_globe else 1  # at 60 degrees north, a degree of longitude is half one of latitude
    areas = replace(plane([(100 + across * x / 100, 60 + y / 100) for x, y in lattice]), on_globe=on_globe)
    counts = np.full((1, 49), 10)
    counts[0, row] = 40
    zones = Ellipses.grow(Sites.of(areas), ZoneLimits(), shapes=[(5, 4)])
    found = find_clusters(problem_of(counts, np.ones((1, 49)), zones))[0]
    assert (sorted(found.areas), found.ellipse.shape, found.ellipse.angle) == (sorted(row), 5, angle)
    assert found.llr == pytest.approx(found.unpenalised_llr * math.sqrt(20 / 36))


def test_p_values_are_uniform_under_the_null():
    rng = np.random.default_rng(5)
    weights, sites = rng.gamma(3, 1, (1, 20)), Sites(rng.random((20, 2)), np.arange(20))
    zones = Ellipses.grow(sites, ZoneLimits(), shapes=[(3, 3)]).within_share(weights[0], 0.5)
    draws = rng.multinomial(400, weights[0] / weights.sum(), (300, 1))
    problems = (problem_of(counts, weights, zones, replicates=99, seed=seed) for seed, counts in enumerate(draws))
    ranks = np.array([solve(problem, ThreadRunner(1)).significance[0].rank for problem in problems])
    assert stats.chisquare(np.bincount((ranks - 1) // 10)).pvalue > 0.01
    assert stats.binomtest(int(np.sum(ranks <= 5)), 300, 0.05).pvalue > 0.01
