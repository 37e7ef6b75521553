"""The continuous Poisson model (Kulldorff 1997): given their number, cases fall uniformly over a study area.

Each area of the scan is one case's point. A circle is scored as in the discrete Poisson model, and expects cases in
proportion to its whole surface, even where that leaves the study area. Each replicate has its own points, and so its
own circles.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from syndroscan.lib.core import Floats, Ints, Replicates, kernel
from syndroscan.lib.engine.draws import _find, _running, _start, _uniform, stream_key
from syndroscan.lib.engine.interfaces import Candidate, ReportingRule, Scoring
from syndroscan.lib.engine.windows import RunningTotals
from syndroscan.lib.engine.zones.circles import Circles
from syndroscan.lib.engine.zones.polygons import triangle_areas

_RINGS = 4  # to a unit of the square root of the expected cases, so each adds half a standard deviation of them


class _Reach(NamedTuple):
    """How a circle's expected cases grow, and where it must stop."""

    density: float  # expected cases, per square of the radius
    most_cases: int
    most_expected: float


@dataclass(frozen=True, eq=False, kw_only=True)
class ContinuousCircles(Circles):
    """Circles among the cases' points. Their limits are given again, for the replicates' circles."""

    triangles: Floats  # [triangle, corner, axis] that make up the study area
    most_cases: int
    farthest: float = math.inf  # radius

    @property
    def _reach(self) -> _Reach:
        cases = len(self.sites.points)
        density = math.pi * cases / float(triangle_areas(self.triangles).sum())
        return _Reach(density, self.most_cases, min(density * self.farthest**2, cases * (1 - 1e-9)))

    def best_zones(self, totals: RunningTotals, scoring: Scoring, rule: ReportingRule) -> Iterator[Candidate]:
        """Find each centre's best circle. Ties go to the smaller."""
        points, reach = self.sites.points, self._reach
        for centre, origin in enumerate(points if self.grid is None else self.grid):
            near = self.members[self.starts[centre] : self.stops[centre]]
            squares = np.square(points[near] - origin).sum(axis=1)
            llr, size = _best_circle(squares * reach.density, 0, reach, scoring, float(rule.floor))
            if size:
                yield Candidate(llr, near[:size].astype(np.int64), 0, 1, centre, math.sqrt(squares[size - 1]))

    def own_replicates(self, scoring: Scoring, seed: str) -> Replicates:
        grid = np.zeros((0, 2)) if self.grid is None else np.ascontiguousarray(self.grid, float)
        return PointReplicates(stream_key(seed), len(self.sites.points), self.triangles, grid, self._reach, scoring)


@dataclass(frozen=True, eq=False)
class PointReplicates:
    """What a worker needs to draw and score replicates of the continuous model."""

    key: np.uint64
    cases: int
    triangles: Floats
    grid: Floats  # [centre, axis]; if it is empty, circles are centred on the replicate's points
    reach: _Reach
    scoring: Scoring

    def draw(self, replicates: range) -> Iterator[Floats]:
        """Yield each replicate's [axis, case] points."""
        up_to, guide = _running(triangle_areas(self.triangles))
        return (_scatter(self.key, each, self.cases, self.triangles, up_to, guide) for each in replicates)

    def maxima(self, replicates: range) -> Floats:
        """Return the highest score in each of these replicates."""
        grid = np.ascontiguousarray(self.grid.T)
        found = (_highest(each, grid if grid.size else each, self.reach, self.scoring) for each in self.draw(replicates))
        return np.fromiter(found, float, len(replicates))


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
def _best_circle(expected: Floats, inside: int, reach: _Reach, scoring: Scoring, best: float) -> tuple[float, int]:
    """Grow a circle that holds `inside` cases by more, which it reaches at these rising expected counts.

    Return the highest score above `best` and that circle's cases; or `best` and 0.
    """
    size = 0
    for mean in expected:
        inside += 1
        if inside > reach.most_cases or mean > reach.most_expected:
            break
        if mean > 0 and scoring.may_beat(float(inside), mean, best):
            llr = scoring.score(float(inside), mean)
            if llr > best:
                best, size = llr, inside
    return best, size


@kernel
def _highest(points: Floats, centres: Floats, reach: _Reach, scoring: Scoring) -> float:
    """Return the highest score of any circle, among [axis, case] points and about [axis, centre] centres.

    Sorting the points by distance would take most of the time. Instead they are counted in rings about the centre,
    and only a ring that might hold a better circle is sorted. The bound on the score is convex, so it is enough to try
    the most cases at the ring's inner edge, and the fewest at its outer edge.
    """
    cases, rings, best = points.shape[1], int(_RINGS * math.sqrt(reach.most_expected)) + 1, 0.0
    edges = np.minimum(np.square(np.arange(rings + 1) / _RINGS), reach.most_expected)
    east, north, expected, gathered = points[0], points[1], np.empty(cases), np.empty(cases + 1)
    ring_of, counts = np.empty(cases, np.uint32), np.empty(rings + 1, np.int32)  # the last ring is out of reach
    for centre in range(centres.shape[1]):
        x, y = centres[0, centre], centres[1, centre]
        for case in range(cases):
            expected[case] = reach.density * ((east[case] - x) ** 2 + (north[case] - y) ** 2)
            ring_of[case] = np.int32(min(_RINGS * math.sqrt(expected[case]), float(rings)))
        counts[:] = 0
        for case in range(cases):
            counts[ring_of[case]] += 1
        inside = 0
        for ring in range(rings):
            if inside >= reach.most_cases:
                break
            most = float(min(inside + counts[ring], reach.most_cases))
            if ring:
                hopeful = scoring.may_beat(most, edges[ring], best)
                hopeful |= scoring.may_beat(inside + 1.0, edges[ring + 1], best)
            else:
                hopeful = most > 1
            if hopeful and counts[ring]:
                found = 0
                for case in range(cases):
                    gathered[found] = expected[case]
                    found += ring_of[case] == ring
                best = _best_circle(np.sort(gathered[:found]), inside, reach, scoring, best)[0]
            inside += counts[ring]
    return best
