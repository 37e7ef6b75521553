"""Elliptic windows: their settings, and their lines and columns in the results."""

from collections.abc import Iterator
from dataclasses import dataclass

from syndroscan.lib.core import Floats, counted
from syndroscan.lib.data import Sites
from syndroscan.lib.engine.interfaces import Candidate
from syndroscan.lib.engine.zones.ellipses import USUAL_SHAPES, Ellipses, EllipticCandidate
from syndroscan.lib.engine.zones.limits import ZoneLimits
from syndroscan.lib.satscan.figures import Figure, Line, Tally, figure_lines
from syndroscan.lib.satscan.parameters import Parameters

ELLIPSE_FIGURES = (
    Figure("semi_minor_axis", "Semiminor axis", "E_MINOR"),
    Figure("semi_major_axis", "Semimajor axis", "E_MAJOR"),
    Figure("angle", "Angle (degrees)", "E_ANGLE"),
    Figure("shape", "Shape", "E_SHAPE"),
)
_MOST_ELLIPSES, _LONGEST_SHAPE = 2000, 1000


@dataclass(frozen=True)
class EllipseSettings:
    """The ellipses that are scanned beside circles."""

    params: Parameters
    shapes: tuple[tuple[float, int], ...]  # each shape, and its number of angles
    strength: float  # of the penalty: 0, 0.5 or 1

    def grow(self, sites: Sites, limits: ZoneLimits, grid: Floats | None) -> Ellipses:
        """Find every zone within the limits."""
        if (axes := sites.points.shape[1]) != 2:
            raise self.params.error("CoordinatesFile", f"has {axes} coordinates to a location, and ellipses need two")
        return Ellipses.grow(sites, limits, grid, self.shapes, self.strength)


def read_ellipses(params: Parameters, has_space: bool) -> EllipseSettings | None:
    """Check the settings of an elliptic window. Return None if the window is circular."""
    if not params.integer("SpatialWindowShapeType", 0, most=1):
        return None
    strength = params.integer("NonCompactnessPenalty", 1, most=2) / 2
    if not has_space:  # the results still have a test statistic
        return EllipseSettings(params, (), strength)
    if params.integer("CoordinatesType", 1, most=1):
        fix = "Project the latitudes and longitudes, and set CoordinatesType=0"
        raise params.error("SpatialWindowShapeType", f"asks for ellipses, which need Cartesian coordinates. {fix}")
    if params.flag("UseLocationsNetworkFile"):
        raise params.error("SpatialWindowShapeType", "asks for ellipses, which cannot follow a network. Turn one off")
    shapes = params.numbers("EllipseShapes", [shape for shape, _ in USUAL_SHAPES], 1, _LONGEST_SHAPE)
    angles = params.numbers("EllipseAngles", [angles for _, angles in USUAL_SHAPES], 1)
    if len(angles) != len(shapes):
        problem = f"has {counted(len(angles), 'number')}, and EllipseShapes has {len(shapes)}. Give one for each shape"
        raise params.error("EllipseAngles", problem)
    if any(each % 1 for each in angles) or sum(angles) > _MOST_ELLIPSES:
        raise params.error("EllipseAngles", f"should be whole numbers that add up to at most {_MOST_ELLIPSES:,}")
    if not params.text("EllipseAngles"):
        params.warnings.append(
            "As in SaTScan, only circles are scanned, since EllipseAngles is not set. For the usual ellipses, add "
            "EllipseShapes=1.5,2,3,4,5 and EllipseAngles=4,6,9,12,15 under [Elliptic Scan]."
        )
        return EllipseSettings(params, (), strength)
    return EllipseSettings(params, tuple(zip(shapes, map(int, angles), strict=True)), strength)


def ellipse_tally(found: Candidate) -> Tally:
    """Return a cluster's axes, angle and shape, if it was found with an elliptic window."""
    if not isinstance(found, EllipticCandidate):
        return {}
    values = found.radius, found.semi_major, found.ellipse.angle, found.ellipse.shape
    return dict(zip(ELLIPSE_FIGURES, values, strict=True))


def ellipse_lines(found: Candidate) -> Iterator[Line]:
    """Yield those figures' lines in the main file."""
    yield from figure_lines(ELLIPSE_FIGURES, ellipse_tally(found))


def unpenalised_llr(found: Candidate) -> float:
    """Return a cluster's score before any penalty for its shape."""
    return found.unpenalised_llr if isinstance(found, EllipticCandidate) else found.llr
