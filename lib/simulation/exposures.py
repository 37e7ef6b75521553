"""Simulated exposure events, in the design of Kleinman and Abrams (2008). The footprints and their figures are ours.

A footprint is a relative dose. Each is blurred by an area's own size, so that a narrow one cannot slip between centres.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy.special import ndtr

from syndroscan.lib.core import Bools, Floats, Ints
from syndroscan.lib.data import Areas, Sites
from syndroscan.lib.simulation.outbreaks import Outbreak, km_and_bearing, seeded_rng

Footprint: TypeAlias = Literal["plume", "ellipse"]
Location: TypeAlias = Literal["urban", "suburban"]

_PILOT_RELEASES = 500  # from which a footprint's mean dose is taken


@dataclass(frozen=True, eq=False)
class Landscape:
    """The areas that a release can reach: their people, and the share of their cases that surveillance sees."""

    areas: Areas
    people: Floats  # [area]
    coverage: Floats  # [area] the chance that a case is seen
    radius: Floats  # [area] in km, roughly
    urban: Bools  # [area]

    @classmethod
    def of(cls, areas: Areas, people: Floats, coverage: Floats, urban: Sequence[str] = ()) -> "Landscape":
        """Estimate each area's radius. Unless named, the urban areas are the densest, up to half of the people."""
        sites = Sites.of(areas)
        third = [np.sort(sites.km_from(site))[:4][-1] for site in range(len(sites.points))]
        radius = np.maximum(0.3 * np.array(third), 0.01)[sites.of_area]
        densest = np.argsort(-sites.sum_by_site(people)[sites.of_area] / radius**2, kind="stable")
        dense = np.isin(np.arange(len(areas)), densest[people[densest].cumsum() - people[densest] < people.sum() / 2])
        return cls(areas, people, coverage, radius, np.isin(areas.codes, urban) if urban else dense)

    def peopled(self, location: Location) -> Ints:
        """Return the indices of the urban, or the suburban, areas that have people."""
        return np.flatnonzero((self.urban == (location == "urban")) & (self.people > 0))

    def exposed(self, footprint: Footprint, location: Location, length_km: float, rng: np.random.Generator) -> Floats:
        """[area] people times their dose, for a release drawn about evenly over the ground of that kind of location."""
        peopled = self.peopled(location)
        home = rng.choice(peopled, p=self.radius[peopled] ** 2 / np.sum(self.radius[peopled] ** 2))
        km, bearing = km_and_bearing(self.areas, self.areas.east[home], self.areas.north[home])
        turn, (ahead, aside) = bearing - rng.uniform(0, 2 * np.pi), rng.normal(0, self.radius[home], 2)
        along, across = km * np.cos(turn) - ahead, km * np.sin(turn) - aside
        return self.people * dose(footprint, along, across, length_km, self.radius)


@dataclass(frozen=True)
class EventCourse:
    """How far a release reaches, when its cases fall ill, and how long it is followed."""

    length_km: float
    median_onset: float
    onset_sigma: float
    days: int


@dataclass(frozen=True, eq=False)
class EventSet:
    """The events of one footprint, kind of location and size."""

    footprint: Footprint
    location: Location
    size: float
    outbreaks: list[Outbreak]  # the cases seen
    saved: Ints  # [event, day] cases, seen or not, with onset on or after each day from the release


def dose(footprint: Footprint, along: Floats, across: Floats, length_km: float, radius: Floats) -> Floats:
    """Return the relative dose so many km downwind of the release and to its side, in areas of this radius."""
    if footprint == "plume":  # it widens, and thins out downwind
        downwind, fading = np.maximum(along, 0), length_km / 3 + radius
        lengthwise = ndtr(along / radius) * np.exp(-downwind / fading) / fading
        width = np.sqrt((downwind / 4) ** 2 + (length_km / 100) ** 2 + radius**2)
    else:
        lengthwise = _bell(along - length_km / 2, np.hypot(length_km / 4, radius))
        width = np.hypot(length_km / 30, radius)
    return np.asarray(lengthwise * _bell(across, width))


def draw_event_sets(
    land: Landscape,
    footprint: Footprint,
    location: Location,
    sizes: Sequence[float],
    releases: Sequence[tuple[dt.date, int]],
    course: EventCourse,
    seed: int,
) -> list[EventSet]:
    """Draw a set for each size. A release, a date and a number, has one place and bearing but new cases at each size.

    A size is the expected number of cases over all places and bearings. An event that covers more people has more.
    """

    def exposed(*key: object) -> Floats:
        return land.exposed(footprint, location, course.length_km, seeded_rng(seed, footprint, location, *key))

    usual = np.mean([exposed("pilot", k).sum() for k in range(_PILOT_RELEASES)])
    sets = [EventSet(footprint, location, size, [], np.zeros((len(releases), course.days), np.int64)) for size in sizes]
    for event, (date, number) in enumerate(releases):
        shares = exposed(date, number) / max(usual, 1e-300)
        for each in sets:
            rng = seeded_rng(seed, footprint, location, date, number, float(each.size))
            homes = np.repeat(np.arange(len(shares), dtype=np.int32), rng.poisson(each.size * shares))
            onsets = rng.lognormal(np.log(course.median_onset), course.onset_sigma, len(homes))
            day = np.minimum(onsets, course.days).astype(np.int64)
            each.saved[event] = np.bincount(day, minlength=course.days + 1)[::-1].cumsum()[:0:-1]
            seen = (rng.random(len(homes)) < land.coverage[homes]) & (day < course.days)
            each.outbreaks.append(Outbreak(date, np.datetime64(date) + day[seen], homes[seen]))
    return sets


def _bell(distance: Floats, spread: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * (distance / spread) ** 2) / spread)
