"""Kulldorff's prospective space-time scan with circular zones, as in Kleinman, Abrams, Kulldorff and Platt (2005)."""

import math

import numpy as np

from syndroscan.lib.core import Floats
from syndroscan.lib.data import Areas, Sites
from syndroscan.lib.engine.interfaces import ZoneFamily
from syndroscan.lib.engine.zones.circles import Circles
from syndroscan.lib.engine.zones.limits import ZoneLimits, share_cap
from syndroscan.lib.methods.scan import DEFAULT_SHARE, Scan


class CircularScan(Scan):
    """Zones are each area and its nearest neighbours."""

    name = "circle"

    @property
    def share_limit(self) -> float | None:
        """The limit in force on a zone's share. With no limit of any kind, it is DEFAULT_SHARE."""
        return DEFAULT_SHARE if (self.max_share, self.max_areas, self.max_km) == (None,) * 3 else self.max_share

    def zones(self, areas: Areas, sizes: Floats | None) -> ZoneFamily:
        return Circles.grow(sites := Sites.of(areas), self.limits(sites, sizes))

    def limits(self, sites: Sites, sizes: Floats | None) -> ZoneLimits:
        """Return the size limits. That on a zone's share is of these [area] sizes."""
        caps = list[tuple[Floats, float]]()
        if sizes is not None and self.share_limit is not None:
            caps.append((by_site := sites.sum_by_site(sizes), share_cap(by_site, self.share_limit)))
        if self.max_areas is not None:
            caps.append((sites.sum_by_site(np.ones(len(sites.of_area))), self.max_areas))
        return ZoneLimits(caps, math.inf if self.max_km is None else self.max_km)
