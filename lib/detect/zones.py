"""Circular zones: from each place, its nearest neighbours until a size limit would be passed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from syndroscan.lib.arrays import Floats, Ints
from syndroscan.lib.detect.neighbours import KM_DECIMALS, nearest_first
from syndroscan.lib.region.areas import Areas

_ROUNDING = 1e-12  # a zone exactly at the share limit is inside it, whatever order its areas were added in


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

    @cached_property
    def first_area(self) -> Ints:
        """[site] the first of its areas."""
        return np.unique(self.of_area, return_index=True)[1]

    @cached_property
    def _by_site(self) -> tuple[Ints, Ints, Ints]:
        sizes = np.bincount(self.of_area)
        return np.argsort(self.of_area, kind="stable"), sizes, sizes.cumsum() - sizes

    def areas_in(self, zone: Ints) -> Ints:
        """The areas at these sites."""
        if len(self.points) == len(self.of_area):
            return self.first_area[zone]
        areas, sizes, begins = self._by_site
        ends = sizes[zone].cumsum()
        places: Ints = np.repeat(begins[zone] + sizes[zone] - ends, sizes[zone]) + np.arange(ends[-1])
        return areas[places]

    def km_from(self, centre: int) -> Floats:
        """Every site's distance from one."""
        squares = sum((axis - axis[centre]) ** 2 for axis in self.points.T)
        km: Floats = np.sqrt(squares).round(KM_DECIMALS)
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

    def wanted(near: Ints, km: Floats) -> Ints:
        within = km <= (np.inf if max_km is None else max_km)
        for size, limit in limits:
            within &= size[near].cumsum(axis=1) <= limit
        taken: Ints = within.sum(axis=1)
        return taken

    circles = nearest_first(sites.points, wanted)
    return Circles(np.cumsum([0, *map(len, circles)]), np.concatenate(circles))
