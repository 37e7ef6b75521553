"""The continuous Poisson model (Kulldorff 1997): given their number, cases fall uniformly over a study area.

Each area of the scan is one case's point. A circle is scored as in the discrete Poisson model, and expects cases in
proportion to its whole surface, even where that leaves the study area. Each replicate has its own points, and so its
own circles.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from syndroscan.lib.core import Bools, Floats, Ints, Replicates, kernel
from syndroscan.lib.engine.draws import _find, _running, _start, _uniform, stream_key
from syndroscan.lib.engine.interfaces import AnyScoring, Candidate, ReplicateSearch, ReportingRule, Scoring, ZoneFamily
from syndroscan.lib.engine.layers import LayerScoring
from syndroscan.lib.engine.windows import RunningTotals
from syndroscan.lib.engine.zones.polygons import triangle_areas

_RINGS = 4  # to a unit of the square root of the expected cases, so each adds half a standard deviation of them


@dataclass(frozen=True, eq=False)
class ContinuousCircles(ZoneFamily):
    """Circles of every radius up to a limit, centred on the cases or on a grid."""

    points: Floats  # [case, axis]
    triangles: Floats  # [triangle, corner, axis] that make up the study area
    grid: Floats | None = None  # [centre, axis]
    farthest: float = math.inf  # radius

    @cached_property
    def area(self) -> float:
        """The size of the study area."""
        return float(triangle_areas(self.triangles).sum())

    @property
    def density(self) -> float:
        """A circle's expected cases, per square of its radius."""
        return math.pi * len(self.points) / self.area

    @property
    def most_expected(self) -> float:
        """The expected cases of the largest circle. One that expected them all could not be scored."""
        return min(self.density * self.farthest**2, len(self.points) * (1 - 1e-9))

    @property
    def cell_of_area(self) -> Ints:
        return np.arange(len(self.points))

    def within_share(self, sizes: Floats, share: float) -> Self:
        """As in SaTScan, the share is of the radius of a circle as large as the study area. So 50% covers a quarter."""
        return replace(self, farthest=min(self.farthest, share * math.sqrt(self.area / math.pi)))

    def unreachable(self) -> Bools:
        reached = np.full(len(self.points), self.grid is None)
        for centre in () if self.grid is None else self.grid:
            reached |= self._expected_to_reach(centre) <= self.most_expected
        return ~reached

    def best_zones(self, totals: RunningTotals, scoring: AnyScoring, rule: ReportingRule) -> Iterator[Candidate]:
        """Find each centre's best circle. Ties go to the smaller."""
        assert not isinstance(scoring, LayerScoring)
        for centre, origin in enumerate(self.points if self.grid is None else self.grid):
            expected = self._expected_to_reach(origin)
            near = np.argsort(expected, kind="stable")
            llr, size = _best_circle(expected[near], 0, self.most_expected, scoring, float(rule.floor))
            if size:
                radius = math.dist(origin, self.points[near[size - 1]])
                yield Candidate(llr, near[:size].copy(), 0, 1, centre, radius)

    def replicate_search(self, scoring: AnyScoring, most_expected: float) -> ReplicateSearch:
        raise TypeError("The continuous model has no cells in which to count a replicate's cases. Use own_replicates.")

    def own_replicates(self, scoring: AnyScoring, seed: str) -> Replicates:
        assert not isinstance(scoring, LayerScoring)
        return PointReplicates(self, scoring, stream_key(seed))

    def _expected_to_reach(self, centre: Floats) -> Floats:
        """Return [case] the expected cases of the circle about this centre that just holds it."""
        return np.asarray(self.density * np.square(self.points - centre).sum(axis=1))


@dataclass(frozen=True, eq=False)
class PointReplicates:
    """What a worker needs to draw and score replicates of the continuous model."""

    circles: ContinuousCircles
    scoring: Scoring
    key: np.uint64

    def draw(self, replicates: range) -> Iterator[Floats]:
        """Yield each replicate's [axis, case] points."""
        cases, triangles = len(self.circles.points), self.circles.triangles
        up_to, guide = _running(triangle_areas(triangles))
        return (_scatter(self.key, each, cases, triangles, up_to, guide) for each in replicates)

    def maxima(self, replicates: range) -> Floats:
        """Return the highest score in each of these replicates."""
        circles = self.circles
        grid = None if circles.grid is None else np.ascontiguousarray(circles.grid.T)
        terms = circles.density, circles.most_expected, self.scoring
        return np.array([_highest(each, each if grid is None else grid, *terms) for each in self.draw(replicates)])


@kernel
def _scatter(key: np.uint64, replicate: int, cases: int, triangles: Floats, up_to: Floats, guide: Ints) -> Floats:
    """Draw [axis, case] points: each takes a triangle by its area, and then a place in it."""
    state, points = _start(key, replicate), np.empty((2, cases))
    for case in range(cases):
        triangle = _find(up_to, guide, _uniform(state))
        one, other = _uniform(state), _uniform(state)
        if one + other > 1:  # in the far half of the parallelogram, so fold it back
            one, other = 1 - one, 1 - other
        for axis in range(2):
            a, b, c = triangles[triangle, 0, axis], triangles[triangle, 1, axis], triangles[triangle, 2, axis]
            points[axis, case] = a + one * (b - a) + other * (c - a)
    return points


@kernel
def _best_circle(
    expected: Floats, inside: int, most_expected: float, scoring: Scoring, best: float
) -> tuple[float, int]:
    """Grow a circle that holds `inside` cases by more, which it reaches at these rising expected counts.

    Return the highest score above `best` and that circle's cases; or `best` and 0.
    """
    size = 0
    for mean in expected:
        inside += 1
        if mean > most_expected:
            break
        if mean > 0 and scoring.may_beat(float(inside), mean, best):
            llr = scoring.score(float(inside), mean)
            if llr > best:
                best, size = llr, inside
    return best, size


@kernel
def _highest(points: Floats, centres: Floats, density: float, most_expected: float, scoring: Scoring) -> float:
    """Return the highest score of any circle, among [axis, case] points and about [axis, centre] centres.

    Sorting the points by distance would take most of the time. Instead they are counted in rings about the centre,
    and only a ring that might hold a better circle is sorted. The bound on the score is convex, so it is enough to try
    the most cases at the ring's inner edge, and the fewest at its outer edge.
    """
    rings, radius, best = int(_RINGS * math.sqrt(most_expected)) + 1, math.sqrt(most_expected / density), 0.0
    edges = np.minimum(np.square(np.arange(rings + 1) / _RINGS), most_expected)
    order = np.argsort(points[0])  # so that those too far east or west of a centre are never looked at
    all_east, all_north = points[0][order], points[1][order]
    expected, gathered, ring_of = np.empty(len(order)), np.empty(len(order) + 1), np.empty(len(order), np.uint32)
    counts = np.empty(2 * rings + 1, np.int32)  # the outer half is out of reach
    for centre in range(centres.shape[1]):
        x, y = centres[0, centre], centres[1, centre]
        first, after = np.searchsorted(all_east, x - 1.001 * radius), np.searchsorted(all_east, x + 1.001 * radius)
        east, north = all_east[first:after], all_north[first:after]
        for case in range(len(east)):
            expected[case] = density * ((east[case] - x) ** 2 + (north[case] - y) ** 2)
            ring_of[case] = np.int32(min(_RINGS * math.sqrt(expected[case]), 2.0 * rings))
        counts[:] = 0
        for case in range(len(east)):
            counts[ring_of[case]] += 1
        inside = 0
        for ring in range(rings):
            most = float(inside + counts[ring])
            hopeful = scoring.may_beat(most, edges[ring], best) if ring else most > 1
            if scoring.restrictions.low:
                hopeful |= scoring.may_beat(inside + 1.0, edges[ring + 1], best)
            if hopeful and counts[ring]:
                found = 0
                for case in range(len(east)):
                    gathered[found] = expected[case]
                    found += ring_of[case] == ring
                best = _best_circle(np.sort(gathered[:found]), inside, most_expected, scoring, best)[0]
            inside += counts[ring]
    return best
