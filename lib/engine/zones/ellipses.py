"""Elliptic zones (Kulldorff, Huang, Pickle and Duczmal 2006): circles, and ellipses of several shapes and angles.

An ellipse is a circle on a map that has been squeezed along the ellipse's long axis, so each is searched as `Circles`.
Long, thin zones are many, and score highly by chance, so a zone's score is multiplied by a penalty for its shape.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Self

import numpy as np

from syndroscan.lib.core import Bools, Floats, Ints
from syndroscan.lib.data import Sites
from syndroscan.lib.engine.inference import TIE
from syndroscan.lib.engine.interfaces import AnyScoring, Candidate, Keep, ReplicateSearch, ReportingRule, ZoneFamily
from syndroscan.lib.engine.windows import RunningTotals, TimeWindows
from syndroscan.lib.engine.zones.circles import Circles
from syndroscan.lib.engine.zones.limits import ZoneLimits

USUAL_SHAPES = ((1.5, 4), (2.0, 6), (3.0, 9), (4.0, 12), (5.0, 15))  # each shape, and its number of angles
MEDIUM_PENALTY = 0.5  # 0 is none, and 1 is strong


@dataclass(frozen=True, eq=False)
class Ellipse:
    """The form of a zone, whatever its centre and size."""

    shape: float  # the long axis over the short one; 1 for a circle
    angle: float  # of the long axis, in degrees anticlockwise from east: above -90, and at most 90
    long_axis: Floats  # [axis] a step of length 1 along it
    penalty: float  # what the log likelihood ratio is multiplied by

    def squeeze(self, points: Floats) -> Floats:
        """Move [..., axis] points to where this ellipse is a circle, whose radius is its semi-minor axis."""
        return points - (1 - 1 / self.shape) * np.multiply.outer(points @ self.long_axis, self.long_axis)


@dataclass(frozen=True, eq=False, kw_only=True)
class EllipticCandidate(Candidate):
    """A candidate whose `llr` has been penalised, and whose `radius` is the semi-minor axis."""

    ellipse: Ellipse

    @property
    def unpenalised_llr(self) -> float:
        return self.llr / self.ellipse.penalty

    @property
    def semi_major(self) -> float:
        return self.radius * self.ellipse.shape

    def radius_to(self, offset: Floats) -> float:
        return float(np.linalg.norm(self.ellipse.squeeze(offset)))


@dataclass(frozen=True, eq=False)
class Ellipses(ZoneFamily):
    """Each ellipse's zones, as circles among the squeezed sites. The true circles come first."""

    zones: dict[Ellipse, Circles]

    @classmethod
    def grow(
        cls,
        sites: Sites,
        limits: ZoneLimits,
        grid: Floats | None = None,
        shapes: Sequence[tuple[float, int]] = USUAL_SHAPES,
        strength: float = MEDIUM_PENALTY,
    ) -> "Ellipses":
        """Find every zone within the limits. A limit on distance applies to the semi-minor axis.

        Sites with three axes are taken to be on the globe. A shape s has the penalty (4s / (s + 1)^2)^strength.
        """
        compass, zones = _east_and_north(sites.points), {}
        for shape, angles in ((1.0, 1), *shapes):
            for step in range(angles):
                angle = 180 * (step if 2 * step <= angles else step - angles) / angles
                long_axis = np.array([math.cos(math.radians(angle)), math.sin(math.radians(angle))]) @ compass
                ellipse = Ellipse(shape, angle, long_axis, (4 * shape / (shape + 1) ** 2) ** strength)
                squeezed = replace(sites, points=np.asfortranarray(ellipse.squeeze(sites.points)))
                zones[ellipse] = Circles.grow(squeezed, limits, None if grid is None else ellipse.squeeze(grid))
        return cls(zones)

    @property
    def cell_of_area(self) -> Ints:
        return next(iter(self.zones.values())).cell_of_area

    def within_share(self, sizes: Floats, share: float) -> Self:
        return replace(self, zones={each: circles.within_share(sizes, share) for each, circles in self.zones.items()})

    def unreachable(self) -> Bools:
        return np.asarray(np.all([circles.unreachable() for circles in self.zones.values()], axis=0))

    def best_zones(self, totals: RunningTotals, scoring: AnyScoring, rule: ReportingRule) -> Iterator[Candidate]:
        """Search the observed data. The ellipses about one centre compete, and ties go to the earlier one."""
        by_window = rule.keep == Keep.EACH_WINDOW
        leaders: defaultdict[int, dict[tuple[int, int] | None, Candidate]] = defaultdict(dict)  # by centre and window
        for ellipse, circles in self.zones.items():
            for found in circles.best_zones(totals, scoring, replace(rule, floor=rule.floor / ellipse.penalty)):
                assert found.centre is not None
                rivals, window = leaders[found.centre], (found.first, found.after) if by_window else None
                if (score := found.llr * ellipse.penalty) > (rivals[window].llr + TIE if window in rivals else 0):
                    rivals[window] = EllipticCandidate(**vars(found) | {"llr": score}, ellipse=ellipse)
        for centre in sorted(leaders):
            yield from _chosen(list(leaders[centre].values()), totals.windows, rule)

    def replicate_search(self, scoring: AnyScoring, most_expected: float) -> ReplicateSearch:
        """Prepare one search for all the ellipses that have the same penalty."""
        searches = []
        for penalty, ellipses in groupby(self.zones, lambda ellipse: ellipse.penalty):
            together = _joined([self.zones[ellipse] for ellipse in ellipses])
            searches.append((penalty, together.replicate_search(scoring, most_expected)))
        return _PenalisedSearch(searches)


@dataclass(frozen=True, eq=False)
class _PenalisedSearch:
    searches: list[tuple[float, ReplicateSearch]]  # each with its penalty

    def __call__(self, counts: Ints | Floats, expected: Floats, best: Floats) -> None:
        for penalty, search in self.searches:
            to_beat = best / penalty
            search(counts, expected, found := to_beat.copy())
            np.maximum(best, found * penalty, out=best, where=found > to_beat)


def _chosen(rivals: list[Candidate], windows: TimeWindows, rule: ReportingRule) -> list[Candidate]:
    """Let the rule choose again among one centre's windows, which several ellipses have put forward."""
    if len(rivals) < 2:
        return rivals
    first, after = windows.observed.T
    by_column = {np.flatnonzero((first == each.first) & (after == each.after))[-1]: each for each in rivals}
    scores, sizes = np.zeros((1, len(first))), np.zeros((1, len(first)), np.int64)
    for column, found in by_column.items():
        scores[0, column], sizes[0, column] = found.llr, len(found.areas)
    return [by_column[column] for _, column in rule.choose_windows(scores, sizes, windows)]


def _joined(several: list[Circles]) -> Circles:
    """Put the zones of several ellipses in one list, for a search that does not ask where they are centred."""
    nearest = [
        each.members[start:stop] for each in several for start, stop in zip(each.starts, each.stops, strict=True)
    ]
    return Circles.of_lists(several[0].sites, nearest)


def _east_and_north(points: Floats) -> Floats:
    """Return [2, axis] a step east and a step north. On the globe, they are those at the middle of the points."""
    if points.shape[1] == 2:
        return np.eye(2)
    x, y, z = points.mean(axis=0)
    longitude, latitude = math.atan2(y, x), math.atan2(z, math.hypot(x, y))
    east = [-math.sin(longitude), math.cos(longitude), 0]
    north = [-math.sin(latitude) * math.cos(longitude), -math.sin(latitude) * math.sin(longitude), math.cos(latitude)]
    return np.array([east, north])
