"""Takahashi, Kulldorff, Tango and Yih (2008): the flexibly shaped space-time scan, searched exactly."""

from collections.abc import Iterator, Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from syndroscan.lib.core import Floats, Note, counted, listed
from syndroscan.lib.data import Areas
from syndroscan.lib.engine.interfaces import ZoneFamily
from syndroscan.lib.engine.zones.flexible import FlexibleZones
from syndroscan.lib.methods.interfaces import NEVER_IGNORED
from syndroscan.lib.methods.records import Study
from syndroscan.lib.methods.scan import DEFAULT_NEAREST, NeighbourScan

MOST_NEAREST = 30


class FlexibleScan(NeighbourScan):
    """Zones are connected sets among each area's nearest others."""

    name, plain_scores_only = "flexible", True

    restricted: Annotated[bool, NEVER_IGNORED] = Field(
        False, description="flexible zones hold only areas with a mid-p below 0.2"
    )

    def zones(self, areas: Areas, sizes: Floats | None) -> ZoneFamily:
        pairs, nearest = self.require_neighbours(areas), self.max_areas or DEFAULT_NEAREST
        return self.limited(FlexibleZones.grow(areas, pairs, nearest, self.max_km, self.restricted), sizes)

    def check(self) -> None:
        super().check()
        if (self.max_areas or 0) > MOST_NEAREST:
            raise ValueError(
                f"max_areas can be at most {MOST_NEAREST} for flexible zones. For larger clusters use circles."
            )

    def filled_in(self) -> Mapping[str, object]:
        return {"max_areas": self.max_areas or DEFAULT_NEAREST}

    def zone_notes(self, study: Study, zones: ZoneFamily) -> Iterator[Note]:
        """Warn of areas that are too large, and of those with no neighbour."""
        yield from super().zone_notes(study, zones)
        areas = study.areas
        if len(alone := np.setdiff1d(np.arange(len(areas)), np.asarray(areas.adjacency))):
            where = f"{counted(len(alone), 'area')}: {listed(areas.label(int(area)) for area in alone)}"
            yield Note(f"Islands can be in a cluster only by themselves. No neighbour touches {where}.")
