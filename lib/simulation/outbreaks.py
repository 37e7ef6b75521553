"""Xing and others (2009): outbreaks with a lognormal epidemic curve that thin out with distance from a centre."""

import datetime as dt
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field

from syndroscan.lib.core import Bools, Days, Floats, InputError, Ints, Real, Strict, Whole
from syndroscan.lib.data import EARTH_RADIUS_KM, Areas, History, as_date, weekdays
from syndroscan.lib.engine.draws import stream_key
from syndroscan.lib.methods import Study

LEAST_CAP = 2
_LATE = 3.09  # standard deviations beyond which one onset in a thousand falls


@dataclass(frozen=True, eq=False)
class Outbreak:
    """The cases of one event that surveillance sees."""

    start: dt.date
    days: Days  # [case], none before `start`
    areas: Ints  # [case]
    real: bool = False  # it is in the counts already, and these are just the days and areas that it struck

    @property
    def first_day(self) -> np.datetime64:
        """The day of the first case, or `start` if there are none."""
        return np.datetime64(self.days.min() if len(self.days) else self.start, "D")


class OutbreakShape(Strict):
    """The shape of injected outbreaks. The defaults are the paper's."""

    cases: Whole = Field(50, ge=1, le=10**7)
    zeta: Real = Field(1.3, ge=-5, le=6, description="mean of the logarithm of the days to onset")
    sigma: Real = Field(0.4, gt=0, le=2, description="its standard deviation")
    spread: Literal["radial", "wedge", "hourglass"] = "radial"
    decay_km: Real = Field(18, gt=0, description="an area's weight is exp(-km / decay_km)")
    angle: Real = Field(60, gt=0, le=360, description="width of a wedge, or of each half of an hourglass, in degrees")
    cap: bool = Field(True, description="add no more to an area in a day than it has ever had on that weekday")
    centres: tuple[str, ...] = Field((), description="the areas that outbreaks may start in (default: all, alike)")

    @property
    def length(self) -> int:
        """The days within which all but one in a thousand cases fall."""
        return int(np.exp(self.zeta + _LATE * self.sigma)) + 1


def seeded_rng(*parts: object) -> np.random.Generator:
    """Make a generator seeded by these parts alone, so that an outbreak is the same whatever others are drawn."""
    return np.random.default_rng(int(stream_key(*parts)))


def start_dates(first: dt.date, last: dt.date, shape: OutbreakShape, step_days: int = 8) -> list[dt.date]:
    """List the start dates that leave an outbreak time to end by `last`. Steps of eight days visit every weekday."""
    return [first + dt.timedelta(day) for day in range(0, (last - first).days + 2 - shape.length, step_days)]


def draw_outbreaks(history: History, shape: OutbreakShape, starts: list[dt.date], seed: int) -> list[Outbreak]:
    """Draw an outbreak for each start date. A date has the same centre and bearing at every size and spread."""
    centres = history.areas.named(shape.centres, "centres") or list(range(len(history.areas)))
    caps = daily_caps(history) if shape.cap else np.full((7, len(history.areas)), shape.cases)
    return [_draw(history.areas, shape, start, centres, caps, seeded_rng(seed, start)) for start in starts]


def daily_caps(history: History) -> Ints:
    """[weekday, area] the most cases to add in a day: the background's highest count, but at least two."""
    weekday = weekdays(history.days)
    return np.array([history.counts[weekday == day].max(axis=0, initial=LEAST_CAP) for day in range(7)])


def km_and_bearing(areas: Areas, east: float, north: float) -> tuple[Floats, Floats]:
    """Return each area's km over the ground from a point, and its bearing, in radians clockwise from north."""
    if not areas.on_globe:
        return np.hypot(areas.east - east, areas.north - north), np.arctan2(areas.east - east, areas.north - north)
    here, there, turn = np.radians(north), np.radians(areas.north), np.radians(areas.east - east)
    across = np.cos(there) * np.sin(turn)
    up = np.cos(here) * np.sin(there) - np.sin(here) * np.cos(there) * np.cos(turn)
    along = np.sin(here) * np.sin(there) + np.cos(here) * np.cos(there) * np.cos(turn)
    return EARTH_RADIUS_KM * np.arctan2(np.hypot(across, up), along), np.arctan2(across, up)


def _draw(
    areas: Areas, shape: OutbreakShape, start: dt.date, centres: list[int], caps: Ints, rng: np.random.Generator
) -> Outbreak:
    centre, heading = centres[rng.integers(len(centres))], rng.uniform(0, 2 * np.pi)
    km, bearing = km_and_bearing(areas, areas.east[centre], areas.north[centre])
    ahead = np.cos(bearing - heading)
    facing = {"radial": np.ones(len(km)), "wedge": ahead, "hourglass": np.abs(ahead)}[shape.spread]
    within = (facing >= np.cos(np.radians(shape.angle / 2))) | (km < 1e-6)
    days = np.datetime64(start) + np.sort(rng.lognormal(shape.zeta, shape.sigma, shape.cases).astype(np.int64))
    homes = []
    distinct, daily_cases = np.unique(days, return_counts=True)
    for day, weekday, cases in zip(distinct, weekdays(distinct), daily_cases, strict=True):
        if cases > caps[weekday].sum():
            raise InputError(
                f"{cases:,} cases on {as_date(day)} are more than all the areas' caps allow. "
                "Make the outbreaks smaller, or set cap = false."
            )
        placed = _place(int(cases), km / shape.decay_km, within, caps[weekday], rng)
        homes.append(np.repeat(np.arange(len(km)), placed))
    return Outbreak(start, days, np.concatenate(homes))


def _place(cases: int, distance: Floats, within: Bools, caps: Ints, rng: np.random.Generator) -> Ints:
    """[area] place a day's cases. Those over a cap are drawn again where there is room, if need be off the shape."""
    placed = np.zeros(len(caps), np.int64)
    while left := cases - int(placed.sum()):
        room = placed < caps
        eligible = np.flatnonzero(room & within if (room & within).any() else room)
        weights = np.exp(distance[eligible].min() - distance[eligible])
        placed[eligible] += rng.multinomial(left, weights / weights.sum())
        placed = np.minimum(placed, caps)
    return placed


def facility_shares(homes: Areas, facilities: Areas, decay_km: float, sizes: Ints | None = None) -> Floats:
    """[home, facility] the chance that a case goes to each: its size, if any is given, times exp(-km / decay_km)."""
    km = np.array([km_and_bearing(facilities, *home)[0] for home in zip(homes.east, homes.north, strict=True)])
    sizes = np.ones(len(facilities), np.int64) if sizes is None else sizes
    km[:, sizes == 0] = np.inf
    weights = sizes * np.exp((km.min(axis=1, keepdims=True) - km) / decay_km)
    shares: Floats = weights / weights.sum(axis=1, keepdims=True)
    return shares


def at_facilities(outbreak: Outbreak, shares: Floats, rng: np.random.Generator) -> Outbreak:
    """Return the outbreak with each case moved from its home to a facility, drawn by `facility_shares`."""
    passed = shares.cumsum(axis=1)[outbreak.areas, :-1] <= rng.random(len(outbreak.areas))[:, None]
    return replace(outbreak, areas=passed.sum(axis=1))


@dataclass(frozen=True, eq=False)
class OutbreakCases:
    """The cases of many outbreaks, in order of day. Each array has an entry for each case."""

    trials: Ints
    days: Days
    areas: Ints

    @classmethod
    def of(cls, outbreaks: Sequence[Outbreak]) -> "OutbreakCases":
        """Gather the cases. An outbreak's place in the list is its trial's number."""
        trials = np.repeat(np.arange(len(outbreaks), dtype=np.int32), [len(outbreak.days) for outbreak in outbreaks])
        days = np.concatenate([np.array([], "datetime64[D]"), *(outbreak.days for outbreak in outbreaks)])
        areas = np.concatenate([np.array([], np.int32), *(outbreak.areas for outbreak in outbreaks)], dtype=np.int32)
        return cls(trials, days, areas)[np.argsort(days, kind="stable")]

    def counted_in(self, study: Study, last: int) -> "OutbreakCases":
        """Keep the cases of the study's `last` days, but none on a missing day or where nothing is expected."""
        cases = self.between(study.days[-last], study.days[-1])
        row = np.searchsorted(study.days, cases.days)
        return cases[(study.days[row] == cases.days) & (study.expected[row, cases.areas] > 0)]

    def in_scan(self, study: Study) -> Ints:
        """Return the trials that have a case on a day that the study scans."""
        return np.unique(self.between(study.days[-study.window], study.days[-1]).trials)

    @contextmanager
    def added_to(self, history: History) -> Iterator[None]:
        """Add the cases to the history's counts for a while, since a copy for each trial costs more than its scan."""
        covered = self[np.isin(self.days, history.days)]
        cells = np.searchsorted(history.days, covered.days), covered.areas
        np.add.at(history.counts, cells, 1)
        try:
            yield
        finally:
            np.subtract.at(history.counts, cells, 1)

    def between(self, first: np.datetime64, last: np.datetime64) -> "OutbreakCases":
        """Keep the cases from the first day to the last, both included."""
        return self[slice(*np.searchsorted(self.days, [first, last + 1]))]

    def __getitem__(self, chosen: slice | np.ndarray) -> "OutbreakCases":
        return OutbreakCases(self.trials[chosen], self.days[chosen], self.areas[chosen])


def first_case_days(outbreaks: Sequence[Outbreak]) -> Days:
    return np.array([outbreak.first_day for outbreak in outbreaks], "datetime64[D]")
