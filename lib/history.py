"""One syndrome's counts up to a day: everything that an analysis of that day may see."""

import datetime as dt
from dataclasses import dataclass, field

import numpy as np

from syndroscan.lib.arrays import Days, Floats, Ints
from syndroscan.lib.errors import Note
from syndroscan.lib.region.areas import Areas


@dataclass(frozen=True, eq=False)
class Populations:
    """Eligible people over time. Row k holds from `days[k]` until the next of `days`; row 0 also holds before."""

    days: Days
    eligible: Floats  # [change, area]; NaN where unknown


@dataclass(frozen=True, eq=False)
class History:
    """Counts on the days that the data cover. A missing day is absent from `days`; it is never a row of zeros."""

    areas: Areas
    syndrome: str
    date: dt.date  # the day under analysis; nothing here is later
    days: Days  # rising
    counts: Ints  # [day, area]
    populations: Populations | None = None
    holidays: Days = field(default_factory=lambda: np.array([], "datetime64[D]"))
    notes: tuple[Note, ...] = ()

    @property
    def has_date(self) -> bool:
        """Whether the data cover the day under analysis."""
        return self.index(self.date) < len(self.days)

    def index(self, day: dt.date) -> int:
        """How many covered days come before `day`."""
        return int(np.searchsorted(self.days, np.datetime64(day)))

    def census(self, days: Days) -> Floats | None:
        """[day, area] census population, 0 where unknown; None without such figures."""
        return _every_day(self.areas.population, days)

    def eligible(self, days: Days) -> Floats | None:
        """[day, area] people under surveillance, 0 where unknown; None without such figures."""
        if self.populations is None:
            return _every_day(self.areas.eligible, days)
        change = np.searchsorted(self.populations.days, days, side="right") - 1
        people: Floats = np.nan_to_num(self.populations.eligible)[np.maximum(change, 0)]
        return people


def _every_day(people: Floats | None, days: Days) -> Floats | None:
    return None if people is None else np.broadcast_to(np.nan_to_num(people), (len(days), len(people)))


def as_date(day: np.datetime64) -> dt.date:
    """A NumPy day as a plain date."""
    return dt.date.fromisoformat(str(day))


def spans(days: Days) -> list[str]:
    """Rising days, with each unbroken run written as 'first to last'."""
    runs = np.split(days, np.flatnonzero(np.diff(days).astype(int) > 1) + 1)
    return [str(run[0]) if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs if len(run)]
