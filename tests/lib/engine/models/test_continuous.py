import math

import numpy as np
import pytest
import shapely
from hypothesis import given, settings, strategies as st
from scipy import stats

from syndroscan.lib.compute.threads import ThreadRunner
from syndroscan.lib.engine.inference import MonteCarlo
from syndroscan.lib.engine.interfaces import ReportingRule
from syndroscan.lib.engine.models.continuous import ContinuousCircles
from syndroscan.lib.engine.models.poisson import Poisson
from syndroscan.lib.engine.problem import ScanProblem
from syndroscan.lib.engine.restrictions import HIGH_RATES, Restrictions
from syndroscan.lib.engine.solver import replicates_of, solve
from syndroscan.lib.engine.windows import WHOLE_PERIOD
from syndroscan.lib.engine.zones.polygons import ConvexPolygon

SQUARE = ConvexPolygon(np.array([[-1.0, 0, 0], [1, 0, 2], [0, -1, 0], [0, 1, 2]]))  # from (0, 0) to (2, 2)
WEDGE = ConvexPolygon(np.array([[-1.0, 0, -3], [0, -1, 0], [1, 2, 5]]))  # (3, 0), (5, 0) and (3, 1)
TRIANGLES, AREA = np.concatenate([SQUARE.triangles, WEDGE.triangles]), 5


def uniform_points(rng, cases):
    points = rng.random((10 * cases, 2)) * [5, 2]
    return points[SQUARE.holds(points) | WEDGE.holds(points)][:cases]


def problem_of(circles, restrictions=HIGH_RATES, replicates=0, seed=0):
    ones, test = np.ones((1, len(circles.points))), MonteCarlo(replicates, str(seed))
    model = Poisson(restrictions=restrictions)
    return ScanProblem(ones, ones, ones.size, model, circles, WHOLE_PERIOD, ReportingRule(), test)


def slow_best(points, centre, farthest, wanted):
    """The best score of any circle about one centre."""
    best, total = 0, len(points)
    for cases, radius in enumerate(sorted(math.dist(centre, point) for point in points), 1):
        mean = total * math.pi * radius**2 / AREA
        allowed = (wanted.high and cases >= wanted.fewest) if cases > mean else wanted.low
        if allowed and radius <= farthest and mean < total:
            outside = (total - cases) * math.log((total - cases) / (total - mean)) if cases < total else 0
            best = max(best, cases * math.log(cases / mean) + outside)
    return best


@settings(max_examples=40)
@given(
    st.integers(0, 2**32),
    st.sampled_from([2, 9, 70]),
    st.sampled_from([0.2, 0.9, math.inf]),
    st.sampled_from([HIGH_RATES, Restrictions(fewest=8), Restrictions(False, True), Restrictions(True, True, 5)]),
    st.booleans(),
)
def test_clusters_and_replicates_equal_their_twin(seed, cases, farthest, wanted, on_grid):
    rng = np.random.default_rng(seed)
    points, grid = uniform_points(rng, cases), uniform_points(rng, 6) if on_grid else None
    problem = problem_of(ContinuousCircles(points, TRIANGLES, grid, farthest), wanted, 3, seed)

    def scores(points):
        return [slow_best(points, centre, farthest, wanted) for centre in (points if grid is None else grid)]

    solution = solve(problem, ThreadRunner(1))
    found = {each.centre: each.llr for each in solution.candidates}
    assert found == pytest.approx({centre: score for centre, score in enumerate(scores(points)) if score})
    for each in solution.candidates:
        away = np.linalg.norm(points - (points if grid is None else grid)[each.centre], axis=1)
        assert sorted(each.areas) == np.flatnonzero(away <= each.radius + 1e-12).tolist()
    assert solution.null_maxima == pytest.approx(
        [max(scores(each.T)) for each in replicates_of(problem).draw(range(3))]
    )


def test_replicates_are_uniform_over_the_study_area():
    null = replicates_of(problem_of(ContinuousCircles(np.zeros((500, 2)), TRIANGLES)))
    points = np.hstack(list(null.draw(range(40)))).T
    assert (SQUARE.holds(points) | WEDGE.holds(points)).all()
    wanted, cells = uniform_points(np.random.default_rng(0), 20_000), (np.arange(11) / 2, np.arange(9) / 4)
    table = np.array([np.histogram2d(*each.T, cells)[0].ravel() for each in (points, wanted)])
    assert stats.chi2_contingency(table[:, table.any(axis=0)]).pvalue > 0.01


def test_p_values_are_uniform_under_the_null():
    rng = np.random.default_rng(1)
    studies = (ContinuousCircles(uniform_points(rng, 20), TRIANGLES, farthest=0.6) for _ in range(300))
    problems = (problem_of(each, replicates=99, seed=seed) for seed, each in enumerate(studies))
    ranks = np.array([solve(problem, ThreadRunner(1)).significance[0].rank for problem in problems])
    assert stats.chisquare(np.bincount((ranks - 1) // 10)).pvalue > 0.01
    assert stats.binomtest(int(np.sum(ranks <= 5)), 300, 0.05).pvalue > 0.01


@given(st.integers(0, 2**32), st.sampled_from([0, 1e6]))
def test_polygons_have_the_areas_that_shapely_finds(seed, offset):
    rng = np.random.default_rng(seed)
    hulls = [shapely.MultiPoint(rng.random((8, 2)) * 100 + offset).convex_hull for _ in range(2)]

    def polygon_of(hull):
        corners = shapely.get_coordinates(shapely.orient_polygons(hull))
        outwards = np.diff(corners, axis=0)[:, ::-1] * [1, -1]
        return ConvexPolygon(np.column_stack([outwards, (outwards * corners[1:]).sum(axis=1)]))

    one, other = map(polygon_of, hulls)
    assert one.is_closed
    assert one.area == pytest.approx(hulls[0].area)
    assert one.shared_area(other) == pytest.approx(hulls[0].intersection(hulls[1]).area, abs=1e-5)
    assert one.holds(shapely.get_coordinates(hulls[0])).all()


def test_a_strip_is_not_closed():
    assert not ConvexPolygon(SQUARE.sides[:3]).is_closed
