"""The space-time scan with distances along a network, such as roads, rivers or sewers."""

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from syndroscan.lib.core import BlindSpot, Floats, Note, counted, listed
from syndroscan.lib.data import Areas, Sites
from syndroscan.lib.engine.interfaces import Candidate, ZoneFamily
from syndroscan.lib.engine.zones.shortest_paths import ShortestPaths
from syndroscan.lib.methods.detectors.circle import CircularScan
from syndroscan.lib.methods.records import Study
from syndroscan.lib.methods.scan import MOST_NAMED, NeighbourScan

_paths = lru_cache(maxsize=1)(ShortestPaths.of)  # one scan asks for them once for each cluster


class NetworkScan(NeighbourScan, CircularScan):
    """Zones are each area and those nearest to it along the links between neighbours."""

    name, reads_distances = "network", True

    def zones(self, areas: Areas, sizes: Floats | None) -> ZoneFamily:
        self.require_neighbours(areas)
        return _paths(areas).zones(self.limits(Sites.unplaced(np.arange(len(areas))), sizes))

    def radius_km(self, areas: Areas, found: Candidate) -> float:
        """Measure along the network."""
        return float(_paths(areas).km_from(np.array([found.centre]))[0, found.areas].max())

    def zone_notes(self, study: Study, zones: ZoneFamily) -> Iterator[Note]:
        """Warn of areas that are too large, of those that the network leaves out, and of dead ends."""
        yield from super().zone_notes(study, zones)
        areas = study.areas
        if len(alone := np.flatnonzero(_paths(areas).unlinked())):
            where = listed((areas.label(int(area)) for area in alone), MOST_NAMED)
            text = (
                f"The network has no path from {counted(len(alone), 'area')} to any other: {where}. Each is scanned "
                "only by itself, so an outbreak that spans them can be missed. Add their links to the adjacency file."
            )
            yield BlindSpot(text) if 2 * len(alone) > len(areas) else Note(text)
        ends = Counter(code for link in areas.links for code in (link.area, link.neighbor))
        if dead_ends := sorted({code for code, links in ends.items() if links == 1} - set(areas.codes)):
            yield Note(
                f"Not in the areas file, and at the end of only one link that leads no further: {listed(dead_ends)}. "
                "Check the spelling in the adjacency file."
            )

    def explain(self, study: Study) -> str:
        return f"Distances are the shortest along the network. {super().explain(study)}"
