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
from syndroscan.lib.simulation.outbreaks import Outbreak, generator, seen_from

Footprint: TypeAlias = Literal["plume", "ellipse"]
Setting: TypeAlias = Literal["urban", "suburban"]

_PILOT = 500  # releases, from which a footprint's mean dose is taken


@dataclass(frozen=True, eq=False)
class Landscape:
    """Who can be exposed, and who of them would be seen."""

    areas: Areas
    people: Floats  # [area]
    coverage: Floats  # [area] the chance that a case is seen
    radius: Floats  # [area] in km, roughly
    urban: Bools  # [area]

    @classmethod
    def of(cls, areas: Areas, people: Floats, coverage: Floats, urban: Sequence[str] = ()) -> "Landscape":
        """Unless they are named, the urban areas are the densest, up to half of the people."""
        sites = Sites.of(areas)
        third = [np.sort(sites.km_from(site))[:4][-1] for site in range(len(sites.points))]
        radius = np.maximum(0.3 * np.array(third), 0.01)[sites.of_area]
        densest = np.argsort(-sites.sum_by_site(people)[sites.of_area] / radius**2, kind="stable")
        dense = np.isin(np.arange(len(areas)), densest[people[densest].cumsum() - people[densest] < people.sum() / 2])
        return cls(areas, people, coverage, radius, np.isin(areas.codes, urban) if urban else dense)

    def part(self, setting: Setting) -> Ints:
        """The peopled areas of that kind."""
        return np.flatnonzero((self.urban == (setting == "urban")) & (self.people > 0))


@dataclass(frozen=True)
class Course:
    """How far a release reaches, when its cases fall ill, and how long it is followed."""

    length_km: float
    median_onset: float
    onset_sigma: float
    days: int


@dataclass(frozen=True, eq=False)
class EventSet:
    """The events of one footprint, setting and size."""

    footprint: Footprint
    setting: Setting
    size: float
    outbreaks: list[Outbreak]  # the cases seen
    saved: Ints  # [event, day] cases, seen or not, with onset on or after each day from the release


def dose(footprint: Footprint, along: Floats, across: Floats, length_km: float, radius: Floats) -> Floats:
    """The relative dose so many km downwind of the release and to its side, in areas of this radius."""
    if footprint == "plume":  # it widens, and thins out downwind
        downwind, fading = np.maximum(along, 0), length_km / 3 + radius
        lengthwise = ndtr(along / radius) * np.exp(-downwind / fading) / fading
        width = np.sqrt((downwind / 4) ** 2 + (length_km / 100) ** 2 + radius**2)
    else:
        lengthwise = _bell(along - length_km / 2, np.hypot(length_km / 4, radius))
        width = np.hypot(length_km / 30, radius)
    return np.asarray(lengthwise * _bell(across, width))


def draw_sets(
    land: Landscape,
    footprint: Footprint,
    setting: Setting,
    sizes: Sequence[float],
    releases: Sequence[tuple[dt.date, int]],
    course: Course,
    seed: int,
) -> list[EventSet]:
    """A set for each size. A release is a date and a number: it has one place and bearing, and new cases at each size.

    A size is the expected number of cases over all places and bearings. An event that covers more people has more.
    """

    def exposed(*key: object) -> Floats:
        return _exposed(land, footprint, setting, course.length_km, generator(seed, footprint, setting, *key))

    usual = np.mean([exposed("pilot", k).sum() for k in range(_PILOT)])
    sets = [EventSet(footprint, setting, size, [], np.zeros((len(releases), course.days), np.int64)) for size in sizes]
    for event, (date, number) in enumerate(releases):
        shares = exposed(date, number) / max(usual, 1e-300)
        for each in sets:
            rng = generator(seed, footprint, setting, date, number, float(each.size))
            homes = np.repeat(np.arange(len(shares), dtype=np.int32), rng.poisson(each.size * shares))
            onsets = rng.lognormal(np.log(course.median_onset), course.onset_sigma, len(homes))
            day = np.minimum(onsets, course.days).astype(np.int64)
            each.saved[event] = np.bincount(day, minlength=course.days + 1)[::-1].cumsum()[:0:-1]
            seen = (rng.random(len(homes)) < land.coverage[homes]) & (day < course.days)
            each.outbreaks.append(Outbreak(date, np.datetime64(date) + day[seen], homes[seen]))
    return sets


def _exposed(
    land: Landscape, footprint: Footprint, setting: Setting, length_km: float, rng: np.random.Generator
) -> Floats:
    """[area] people times their dose, from a point that is about evenly spread over the ground of the setting."""
    part = land.part(setting)
    home = rng.choice(part, p=land.radius[part] ** 2 / np.sum(land.radius[part] ** 2))
    km, bearing = seen_from(land.areas, land.areas.east[home], land.areas.north[home])
    turn, (ahead, aside) = bearing - rng.uniform(0, 2 * np.pi), rng.normal(0, land.radius[home], 2)
    return land.people * dose(footprint, km * np.cos(turn) - ahead, km * np.sin(turn) - aside, length_km, land.radius)


def _bell(distance: Floats, spread: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * (distance / spread) ** 2) / spread)
