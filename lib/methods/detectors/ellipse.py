"""Kulldorff, Huang, Pickle and Duczmal (2006): the scan with elliptic zones as well as circles."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from syndroscan.lib.core import Floats
from syndroscan.lib.data import Areas, Sites
from syndroscan.lib.engine.interfaces import Candidate, ZoneFamily
from syndroscan.lib.engine.zones.ellipses import Ellipses
from syndroscan.lib.methods.detectors.circle import CircularScan
from syndroscan.lib.methods.interfaces import NEVER_IGNORED
from syndroscan.lib.methods.records import Study

PENALTIES = {"none": 0.0, "medium": 0.5, "strong": 1.0}


class EllipticScan(CircularScan):
    """Zones are circles, and ellipses of five shapes at several angles."""

    name, can_calibrate, can_simulate = "ellipse", False, False

    ellipse_penalty: Annotated[Literal["none", "medium", "strong"], NEVER_IGNORED] = Field(
        "medium", description="how far the scores of long, thin ellipses are lowered: none, medium or strong"
    )

    def zones(self, areas: Areas, sizes: Floats | None) -> ZoneFamily:
        sites = Sites.of(areas)
        return Ellipses.grow(sites, self.limits(sites, sizes), strength=PENALTIES[self.ellipse_penalty])

    def radius_km(self, areas: Areas, found: Candidate) -> float:
        """Return the distance from the centre to the farthest area."""
        points = areas.points()
        return areas.ground_km(float(np.linalg.norm(points[found.areas] - points[found.centre], axis=1).max()))

    def explain(self, study: Study) -> str:
        penalised = "A score is lowered if its ellipse is long and thin. " * (self.ellipse_penalty != "none")
        return penalised + super().explain(study)
