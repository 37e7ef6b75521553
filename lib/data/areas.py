"""The small areas that cases are counted in."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from syndroscan.lib.core import Floats, InputError, Ints, listed

EARTH_RADIUS_KM = 6367.0  # SaTScan's figure, so that size limits select the same areas


class Link(NamedTuple):
    """A link of a network, with its length. An end that is not an area's code is a junction, where links only meet."""

    area: str
    neighbor: str
    km: float


@dataclass(frozen=True, eq=False)
class Areas:
    """Areas in order of their codes, so that no result depends on a file's row order.

    A population is None if the file has no such figures, and NaN for an area whose cell is blank.
    """

    codes: tuple[str, ...]
    names: tuple[str, ...]
    east: Floats  # longitude, or x in km
    north: Floats  # latitude, or y in km
    on_globe: bool
    population: Floats | None = None
    eligible: Floats | None = None
    adjacency: Ints | None = None  # [pair, 2] indices of neighbours; None if unknown
    links: tuple[Link, ...] = ()  # the rows of the adjacency file that give a distance

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def people(self) -> Floats | None:
        """The eligible population, or else the census."""
        return self.population if self.eligible is None else self.eligible

    def points(self) -> Floats:
        """Return [area, axis] in km. The straight line between two points is their distance: on the globe, a chord."""
        if not self.on_globe:
            return np.column_stack([self.east, self.north])
        lat, lon = np.radians(self.north), np.radians(self.east)
        across, up = EARTH_RADIUS_KM * np.cos(lat), EARTH_RADIUS_KM * np.sin(lat)
        return np.column_stack([across * np.cos(lon), across * np.sin(lon), up])

    def ground_km(self, distance: float) -> float:
        """Turn the straight-line distance between two points into the distance over the ground."""
        if not self.on_globe:
            return distance
        return float(2 * EARTH_RADIUS_KM * np.arcsin(min(1.0, distance / (2 * EARTH_RADIUS_KM))))

    def named(self, codes: Iterable[str], setting: str) -> list[int]:
        """Return the rising indices of the codes that a setting names, or raise InputError if one is unknown."""
        if unknown := sorted((wanted := set(codes)) - set(self.codes)):
            raise InputError(f"{setting}: the areas file has no {listed(unknown)}. Correct the code.")
        return self.places(sorted(wanted))

    def places(self, codes: Iterable[str]) -> list[int]:
        """Return the indices of known codes."""
        return [bisect_left(self.codes, code) for code in codes]

    def label(self, index: int) -> str:
        """Name an area, as 'Polk (12105)' or by its code alone."""
        return f"{self.names[index]} ({self.codes[index]})" if self.names[index] else self.codes[index]
