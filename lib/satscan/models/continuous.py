"""The continuous Poisson model. It has no case file: each row of the coordinates file is one case."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from syndroscan.lib.core import Bools, Floats, InputError, counted
from syndroscan.lib.data import Sites
from syndroscan.lib.engine.interfaces import Candidate, LayerModel, ZoneFamily
from syndroscan.lib.engine.models.continuous import ContinuousCircles
from syndroscan.lib.engine.models.poisson import Poisson
from syndroscan.lib.engine.zones.limits import ZoneLimits
from syndroscan.lib.engine.zones.polygons import ConvexPolygon
from syndroscan.lib.satscan.figures import EXPECTED, OBSERVED, RATIO, Layout, Line, Tally, compare
from syndroscan.lib.satscan.models.interface import SatscanModel, Window
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.places import Places, Points, read_places
from syndroscan.lib.satscan.polygons import read_polygons
from syndroscan.lib.satscan.records import read_records
from syndroscan.lib.satscan.rows import CaseRows, Source


@dataclass(frozen=True, eq=False, kw_only=True)
class PlacesInPolygons(Places):
    """The cases' points, and the study area that holds them."""

    polygons: list[ConvexPolygon]


@dataclass(frozen=True, eq=False)
class ContinuousData(SatscanModel):
    """Cases at points of a study area."""

    name = "continuous_poisson"
    title = "Continuous Poisson"
    files = ()
    has_risk_table = False
    has_dates = False
    analyses = (1,)
    iterative_analyses = ()
    lacks = (
        *SatscanModel.lacks,
        "SpatialWindowShapeType",
        "UseLocationsNetworkFile",
        "UseMaxCirclePopulationFileOption",
        "UseMaxCirclePopulationFileOption_Reported",
    )

    polygons: list[ConvexPolygon]
    radius: float = 0  # of the cluster that is being described

    @classmethod
    def read_places(cls, params: Parameters) -> Places:
        """Read the cases' points and any grid points. Those outside the study area are errors, or are left out."""
        if params.integer("CoordinatesType", 1, most=1):
            raise params.error("CoordinatesType", "should be 0: the continuous Poisson model needs x and y")
        polygons, places = read_polygons(params), read_places(params)
        assert places.sites
        if (axes := places.sites.coords.shape[1]) != 2:
            raise params.error("CoordinatesFile", f"has {axes} coordinates to a case, and this model needs two")
        for site, (first, second, *_) in ((k, names) for k, names in enumerate(places.names) if len(names) > 1):
            problem = f"'{first}' and '{second}' are at one point, which this model does not allow. Move one slightly"
            raise _error_at(params, "CoordinatesFile", places.sites, site, problem)
        kept = _within(params, "CoordinatesFile", places.sites, polygons)
        areas = tuple(area for area, site in zip(places.areas, places.site_of, strict=True) if kept[site])
        site_of = (kept.cumsum() - 1)[places.site_of[kept[places.site_of]]]
        sites, grid = Points(places.sites.coords[kept], False), places.grid
        grid = grid and Points(grid.coords[_within(params, "GridFile", grid, polygons)], False)
        return PlacesInPolygons(areas, site_of, sites, grid, source=places.source, polygons=polygons)

    @classmethod
    def read(cls, source: Source) -> Self:
        if source.ending:
            raise source.params.error(f"CaseFile{source.ending}", "is a further data set, which this model cannot take")
        places = source.places
        assert isinstance(places, PlacesInPolygons)
        zeros, first_day = np.zeros_like(places.site_of), source.settings.period.first
        cases = CaseRows(np.arange(len(zeros)), places.site_of, zeros + first_day, zeros, zeros, zeros + 1)
        return cls(source, cases, places.polygons)

    def probability_model(self) -> LayerModel:
        return Poisson(restrictions=self.source.settings.restrictions)

    def zones(self, sites: Sites, limits: ZoneLimits, grid: Floats | None) -> ZoneFamily:
        triangles = np.concatenate([polygon.triangles for polygon in self.polygons])
        circles = ContinuousCircles(sites.points, triangles, grid, limits.distance)
        return circles.within_share(self.at_risk, min(cap / float(sizes.sum()) for sizes, cap in limits.caps))

    def around(self, found: Candidate) -> Self:
        return replace(self, radius=found.radius)

    @property
    def layout(self) -> Layout:
        figures = OBSERVED, EXPECTED, RATIO
        return Layout(figures, figures, figures, figures, figures)

    def summary(self) -> Iterator[Line]:
        yield from super().summary()
        yield "Total Area", f"{self._area:.0f}"

    def tally(self, window: Window) -> Tally:
        """Work out the figures of the cluster or of one of its points. As in SaTScan, both expect the circle's."""
        expected = self.total * math.pi * self.radius**2 / self._area
        return compare(float(self.counts[window].sum()), expected, self.total)

    @property
    def _area(self) -> float:
        return sum(polygon.area for polygon in self.polygons)


def _within(params: Parameters, key: str, points: Points, polygons: list[ConvexPolygon]) -> Bools:
    """Return [point] whether it is in the study area."""
    inside = np.any([polygon.holds(points.coords) for polygon in polygons], axis=0)
    if not inside.any():
        raise params.error(key, "has no point in the study area. Check the polygons")
    if not inside.all():
        if not params.integer("GeographicalCoordinatesCheckType", 0, most=1):
            fix = "Correct it, or set GeographicalCoordinatesCheckType=1 to leave such rows out"
            raise _error_at(params, key, points, int(np.argmin(inside)), f"the point is in no polygon. {fix}")
        params.warnings.append(f"{key}: left out {counted(int(np.sum(~inside)), 'point')} outside the polygons.")
    return np.asarray(inside)


def _error_at(params: Parameters, key: str, points: Points, point: int, problem: str) -> InputError:
    """Make an error that names the last row with this point. Earlier ones may be a header."""
    records, wanted = read_records(params, key), points.coords[point].tolist()
    line = next(line for line, cells in reversed(records.rows) if list(map(float, cells[-2:])) == wanted)
    return records.error(line, problem)
