"""Zones along a network: from each site, the sites that are nearest by its links."""

import heapq
from dataclasses import dataclass

import numpy as np

from syndroscan.lib.core import Floats, Ints, kernel
from syndroscan.lib.data import Sites
from syndroscan.lib.engine.zones.circles import Circles
from syndroscan.lib.engine.zones.limits import ZoneLimits


@dataclass(frozen=True, eq=False)
class Network:
    """Site s is linked to `ends[starts[s]:starts[s + 1]]`."""

    starts: Ints
    ends: Ints
    lengths: Floats

    def zones(self, limits: ZoneLimits) -> Circles:
        """Find every zone within the limits. Each centre's zones are nested, so they are searched as circles are."""
        centres, nearest = range(len(self.starts) - 1), []
        for centre in centres:
            near, distances = along_network(self.starts, self.ends, self.lengths, centre, float(limits.distance))
            nearest.append(near[: limits.sites_within(near[None], distances[None])[0]].astype(np.int32))
        return Circles.of_lists(Sites.unplaced(np.array(centres)), nearest)


@kernel
def along_network(starts: Ints, ends: Ints, lengths: Floats, centre: int, farthest: float) -> tuple[Ints, Floats]:
    """List the sites within reach of a centre, nearest first and then in order of name, with distances.

    As in SaTScan, a site's distance is by way of the first of its neighbours to join, even if another is a short cut.
    """
    sites, distances = np.empty(len(starts), np.int64), np.empty(len(starts))
    met, waiting, joined = np.zeros(len(starts), np.bool_), [(0.0, centre)], 0
    met[centre] = True
    while waiting and waiting[0][0] <= farthest:
        distance, site = heapq.heappop(waiting)
        sites[joined], distances[joined] = site, distance
        joined += 1
        for edge in range(starts[site], starts[site + 1]):
            if not met[ends[edge]]:
                met[ends[edge]] = True
                heapq.heappush(waiting, (distance + lengths[edge], ends[edge]))
    return sites[:joined], distances[:joined]
