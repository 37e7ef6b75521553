"""Zones along a network by true shortest paths: from each area, the areas that are nearest along its links.

`network.py` keeps SaTScan's distances instead, which pass over some short cuts.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from syndroscan.lib.core import Bools, Floats, Ints
from syndroscan.lib.data import Areas, Sites
from syndroscan.lib.data.neighbours import KM_DECIMALS
from syndroscan.lib.engine.zones.circles import Circles
from syndroscan.lib.engine.zones.limits import ZoneLimits

_CELLS = 2**20  # distances worked on at once


@dataclass(frozen=True, eq=False)
class ShortestPaths:
    """A network whose first nodes are the areas. Any others are junctions."""

    areas: int
    graph: Any  # SciPy's sparse [node, node] km

    @classmethod
    def of(cls, areas: Areas) -> "ShortestPaths":
        """Link the neighbours. A link is as long as the least distance given for it, or else is straight."""
        from scipy.sparse import csr_array

        nodes, given = {code: k for k, code in enumerate(areas.codes)}, dict[tuple[int, int], float]()
        for link in sorted(areas.links, key=lambda link: -link.km):
            a, b = sorted(nodes.setdefault(code, len(nodes)) for code in (link.area, link.neighbor))
            given[a, b] = link.km
        points, neighbours = areas.points(), np.asarray(areas.adjacency)
        chords = np.linalg.norm(points[neighbours[:, 0]] - points[neighbours[:, 1]], axis=1)
        straight = zip(np.sort(neighbours).tolist(), map(areas.ground_km, chords), strict=True)
        km = {(a, b): length for (a, b), length in straight} | given
        ends = np.array(list(km), np.int32).reshape(-1, 2)
        return cls(len(areas), csr_array((np.array(list(km.values()), float), tuple(ends.T)), (len(nodes),) * 2))

    def km_from(self, centres: Ints, farthest: float = np.inf) -> Floats:
        """Return the [centre, area] distances; infinite where there is no path, or none within `farthest`."""
        from scipy.sparse.csgraph import dijkstra

        km = dijkstra(self.graph, directed=False, indices=centres, limit=farthest + 10**-KM_DECIMALS)
        return np.asarray(km[:, : self.areas].round(KM_DECIMALS))

    def unlinked(self) -> Bools:
        """Return [area] whether no path leads from it to another area."""
        from scipy.sparse.csgraph import connected_components

        part = connected_components(self.graph, directed=False)[1][: self.areas]
        return np.asarray(np.bincount(part)[part] == 1)

    def zones(self, limits: ZoneLimits) -> Circles:
        """Find every zone within the limits. The centre comes first, and other ties are in order of code."""
        nearest, step = [], max(1, _CELLS // self.graph.shape[0])
        for first in range(0, self.areas, step):
            centres = np.arange(first, min(first + step, self.areas))
            km = self.km_from(centres, limits.distance)
            km[np.arange(len(centres)), centres] = -1
            near = np.argsort(km, axis=1, kind="stable")
            taken = np.minimum(limits.sites_within(near, np.take_along_axis(km, near, 1)), np.isfinite(km).sum(axis=1))
            nearest += [own[:size].astype(np.int32) for own, size in zip(near, taken, strict=True)]
        return Circles.of_lists(Sites.unplaced(np.arange(self.areas)), nearest)
