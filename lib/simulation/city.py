"""A made-up city at the scale of Kleinman, Lazarus and Platt (2004), with counts drawn from their Table 1."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from syndroscan.lib.core import Floats, Ints

AREAS = 529
FIRST_DAY, LAST_DAY = dt.date(2022, 1, 1), dt.date(2025, 10, 31)

# Log odds of a visit for lower respiratory illness: January to December, and Monday to Sunday.
INTERCEPT, YEARLY_TREND, AREA_VARIANCE = -8.652, 0.033, 0.033
MONTH_EFFECTS = (0.005, 0.076, -0.369, -0.606, -0.717, -0.807, -1.051, -1.001, -0.677, -0.303, -0.096, 0.0)
WEEKDAY_EFFECTS = (1.087, 0.972, 0.901, 0.838, 0.806, 0.0, -0.022)

OUTBREAK_AREAS = 12
OUTBREAK_CASES = (5, 9, 14)  # on the last three days
_OUTBREAK_KM = (-9.0, 6.0)
_ORIGIN, _KM_PER_DEGREE = np.array([-71.06, 42.36]), np.array([82.2, 111.1])


@dataclass(frozen=True, eq=False)
class SimulatedRegion:
    """The city's areas, outlines and counts, and the codes of the areas that have the outbreak."""

    areas: pd.DataFrame
    outlines: list[shapely.Polygon]
    counts: pd.DataFrame
    outbreak: list[str]


def simulate_region(seed: int = 1) -> SimulatedRegion:
    """Simulate a coastal city with an outbreak that is growing on the last day."""
    rng = np.random.default_rng(seed)
    km, cells = _tracts(rng)
    codes = np.array([f"T{number:03}" for number in range(1, AREAS + 1)])
    population = rng.gamma(7, 4500 / 7, AREAS).round().astype(int)
    eligible = rng.binomial(population, rng.beta(4, 34, AREAS)) + 5
    days = pd.date_range(FIRST_DAY, LAST_DAY)
    counts = _background(days, eligible, rng)
    affected = np.argsort(np.hypot(*(km - _OUTBREAK_KM).T))[:OUTBREAK_AREAS]
    counts[-len(OUTBREAK_CASES) :, affected] += rng.multinomial(
        OUTBREAK_CASES, eligible[affected] / eligible[affected].sum()
    )

    lon, lat = _degrees(km).T
    names = [f"Tract {number}" for number in range(1, AREAS + 1)]
    day, area = counts.nonzero()
    areas = {"area": codes, "name": names, "lat": lat, "lon": lon, "population": population, "eligible": eligible}
    return SimulatedRegion(
        pd.DataFrame(areas),
        [shapely.transform(cell, _degrees) for cell in cells],
        pd.DataFrame({"date": days[day], "area": codes[area], "count": counts[day, area], "syndrome": "respiratory"}),
        sorted(codes[affected].tolist()),
    )


def _degrees(km: Floats) -> Floats:
    degrees: Floats = (_ORIGIN + km / _KM_PER_DEGREE).round(5)
    return degrees


def _tracts(rng: np.random.Generator) -> tuple[Floats, list[shapely.Polygon]]:
    """Draw centres in km, densest downtown, and their Voronoi cells, evened out by moving each to its centroid."""
    angle = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    bay = 18 * np.exp(-(np.sin(angle / 2 - 0.05) ** 2) / 0.04)
    reach = 24 + 2.5 * np.sin(3 * angle + 1) + 1.2 * np.sin(7 * angle) - bay
    land = shapely.Polygon(np.column_stack([reach * np.cos(angle), reach * np.sin(angle)]))
    bearing, distance = rng.uniform(0, 2 * np.pi, 4 * AREAS), rng.gamma(2, 6, 4 * AREAS)
    km = np.column_stack([distance * np.cos(bearing), distance * np.sin(bearing)])
    km = km[shapely.contains_xy(land, km)][:AREAS]
    for _ in range(3):
        diagram = shapely.voronoi_polygons(shapely.MultiPoint(km), extend_to=land, ordered=True)
        cells = shapely.intersection(shapely.get_parts(diagram), land)
        km = shapely.get_coordinates(shapely.centroid(cells))
    order = np.lexsort((km[:, 0], -(km[:, 1] // 4)))
    return km[order], list(cells[order])


def _background(days: pd.DatetimeIndex, eligible: Ints, rng: np.random.Generator) -> Ints:
    years = (np.arange(len(days)) - (len(days) - 1) / 2) / 365.25
    by_day = INTERCEPT + np.take(MONTH_EFFECTS, days.month - 1) + np.take(WEEKDAY_EFFECTS, days.day_of_week)
    odds = np.exp(np.add.outer(by_day + YEARLY_TREND * years, rng.normal(0, AREA_VARIANCE**0.5, len(eligible))))
    return rng.binomial(eligible, odds / (1 + odds))
