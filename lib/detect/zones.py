"""Circular zones: from each place, its nearest neighbours until a size limit would be passed."""

from dataclasses import dataclass

import numpy as np

from syndroscan.lib.arrays import Floats, Ints
from syndroscan.lib.region.areas import Areas

_ROUNDING = 1e-12  # a zone exactly at the share limit is inside it, whatever order its areas were added in
_KM_DECIMALS = 9  # distances that differ by rounding alone are ties


def add_up(values: Floats | Ints, cell_of_area: Ints) -> Floats:
    """[day, area] to [day, cell]."""
    return np.array([np.bincount(cell_of_area, day) for day in values], float)


def share_cap(expected: Floats, max_share: float) -> float:
    """The most of these expected cases that a zone may hold."""
    return max_share * float(expected.sum()) * (1 + _ROUNDING)


@dataclass(frozen=True, eq=False)
class Sites:
    """The distinct points of a region, in order of their coordinates. Areas at one point enter a circle together."""

    points: Floats  # [site, axis]
    of_area: Ints

    @classmethod
    def of(cls, areas: Areas) -> "Sites":
        """Merge the areas that share a point."""
        points, of_area = np.unique(areas.points(), axis=0, return_inverse=True)
        return cls(np.asfortranarray(points), of_area)

    def add_up(self, values: Floats | Ints) -> Floats:
        """[area] to [site]."""
        return np.bincount(self.of_area, values).astype(float)

    def km_from(self, centre: int) -> Floats:
        """Every site's distance from one."""
        squares = sum((axis - axis[centre]) ** 2 for axis in self.points.T)
        km: Floats = np.sqrt(squares).round(_KM_DECIMALS)
        return km


@dataclass(frozen=True, eq=False)
class Circles:
    """Centre c's zones are the leading parts of `members[starts[c]:starts[c + 1]]`, which is nearest first."""

    starts: Ints
    members: Ints


def grow_circles(
    sites: Sites, expected: Floats, max_share: float | None, max_areas: int | None, max_km: float | None
) -> Circles:
    """Every circle within all the limits given. `expected` is each site's, over the whole study period."""
    limits = []
    if max_share is not None:
        limits.append((expected, share_cap(expected, max_share)))
    if max_areas is not None:
        limits.append((sites.add_up(np.ones(len(sites.of_area))), max_areas))
    circles = []
    for centre in range(len(sites.points)):
        km = sites.km_from(centre)
        reach = np.inf if max_km is None else max_km
        if max_areas is not None and max_areas < len(km):
            reach = min(reach, np.partition(km, max_areas)[max_areas])
        near = np.flatnonzero(km <= reach)
        near = near[np.argsort(km[near], kind="stable")]  # ties stay in order of coordinates
        for size, limit in limits:
            near = near[: np.searchsorted(size[near].cumsum(), limit, side="right")]
        circles.append(near.astype(np.int32))
    return Circles(np.cumsum([0, *map(len, circles)]), np.concatenate(circles))
