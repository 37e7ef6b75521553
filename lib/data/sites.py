"""Sites: the distinct points at which areas lie."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from syndroscan.lib.core import Floats, Ints
from syndroscan.lib.data.areas import Areas
from syndroscan.lib.data.neighbours import KM_DECIMALS


def sum_by_cell(values: Floats | Ints, cell_of_area: Ints) -> Floats:
    """Add up a [day, area] grid into [day, cell], where a cell is a group of areas. Further axes are kept."""
    if np.array_equal(cell_of_area, np.arange(len(cell_of_area))):
        return np.asarray(values, float)
    if values.ndim > 2:
        return np.stack([sum_by_cell(part, cell_of_area) for part in np.moveaxis(values, -1, 0)], axis=-1)
    return np.array([np.bincount(cell_of_area, day) for day in values], float)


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

    @classmethod
    def unplaced(cls, of_area: Ints) -> "Sites":
        """Make sites that have no coordinates, and so are no distance apart."""
        return cls(np.zeros((of_area.max() + 1, 0)), of_area)

    def sum_by_site(self, values: Floats | Ints) -> Floats:
        """Add up each area's value into its site's."""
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
        """Return the areas at these sites."""
        if len(self.points) == len(self.of_area):
            return self.first_area[zone]
        areas, sizes, begins = self._by_site
        ends = sizes[zone].cumsum()
        places: Ints = np.repeat(begins[zone] + sizes[zone] - ends, sizes[zone]) + np.arange(ends[-1])
        return areas[places]

    def km_from(self, centre: int) -> Floats:
        """Return every site's distance from one."""
        squares = sum((axis - axis[centre]) ** 2 for axis in self.points.T)
        km: Floats = np.sqrt(squares).round(KM_DECIMALS)
        return km
