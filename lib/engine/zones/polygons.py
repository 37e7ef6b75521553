"""Convex polygons on a plane, each given by the inequalities that its points satisfy."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from syndroscan.lib.core import Bools, Floats

_ROUNDING = 1e-12  # of a coordinate: a point on an edge is inside


@dataclass(frozen=True, eq=False)
class ConvexPolygon:
    """The points with a x + b y <= c, for each row (a, b, c) of `sides`."""

    sides: Floats

    @property
    def is_closed(self) -> bool:
        """Whether a side bars the way in every direction."""
        facing = np.sort(np.arctan2(self.sides[:, 1], self.sides[:, 0]))
        return bool(np.diff(facing, append=facing[0] + 2 * math.pi).max() < math.pi - _ROUNDING)

    def holds(self, points: Floats) -> Bools:
        """Return [point] whether it is inside or on an edge."""
        slack = _ROUNDING * (abs(points) @ abs(self.sides[:, :2]).T + abs(self.sides[:, 2]))
        return np.asarray((points @ self.sides[:, :2].T <= self.sides[:, 2] + slack).all(axis=1))

    @cached_property
    def triangles(self) -> Floats:
        """[triangle, corner, axis] a fan that covers the polygon, which must be closed. It is empty if that is."""
        pairs = self.sides[np.column_stack(np.triu_indices(len(self.sides), 1))]
        (a, b, c), (d, e, f) = pairs[:, 0].T, pairs[:, 1].T
        meet = a * e != b * d
        crossings = np.column_stack([c * e - b * f, a * f - c * d])[meet] / (a * e - b * d)[meet, None]
        corners = crossings[self.holds(crossings)]
        if len(corners) < 3:
            return np.zeros((0, 3, 2))
        east, north = (corners - corners.mean(axis=0)).T
        corners = corners[np.argsort(np.arctan2(north, east))]
        return np.stack(np.broadcast_arrays(corners[0], corners[1:-1], corners[2:]), axis=1)

    @property
    def area(self) -> float:
        return float(triangle_areas(self.triangles).sum())

    def shared_area(self, other: "ConvexPolygon") -> float:
        """Return the area that lies in both polygons."""
        return ConvexPolygon(np.vstack([self.sides, other.sides])).area


def triangle_areas(triangles: Floats) -> Floats:
    """Return the area of each [triangle, corner, axis]."""
    return np.asarray(abs(np.linalg.det(triangles[:, 1:] - triangles[:, :1])) / 2)
