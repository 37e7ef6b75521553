"""One syndrome's counts up to a day: everything that an analysis of that day may see."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from syndroscan.lib.core import Bools, Days, Floats, Ints, Note
from syndroscan.lib.data.areas import Areas
from syndroscan.lib.data.calendar import as_date
from syndroscan.lib.data.period import DAILY, CountPeriod

DAYS_AHEAD = 7  # in the per-area test's table of thresholds


@dataclass(frozen=True, eq=False)
class Populations:
    """Eligible people over time. Row k holds from `days[k]` until the next of `days`; row 0 also holds before."""

    days: Days
    eligible: Floats  # [change, area]; NaN where unknown

    def on(self, days: Days) -> Floats:
        """Return [day, area] people, 0 where unknown."""
        people: Floats = np.nan_to_num(self.eligible)[np.maximum(np.searchsorted(self.days, days, side="right") - 1, 0)]
        return people


@dataclass(frozen=True, eq=False)
class Figures:
    """A number by day, by area, or by both: a covariate, or the user's own expected counts."""

    days: Days | None  # None if it is the same every day
    values: Floats  # [day or 1, area or 1]; NaN where unknown
    otherwise: Floats | float = np.nan  # [area or 1] on a day that is not among `days`

    def on(self, days: Days) -> Floats:
        """Return the [day or 1, area or 1] values on these days."""
        if self.days is None:
            return self.values
        place = np.minimum(np.searchsorted(self.days, days), len(self.days) - 1)
        return np.where((self.days[place] == days)[:, None], self.values[place], self.otherwise)


@dataclass(frozen=True, eq=False)
class Strata:
    """Counts and people by group, such as age group and sex. A case of no known group is in none."""

    groups: tuple[tuple[str, ...], ...]  # each one's value in each column of the `strata` setting
    counts: Ints  # [group, day, area]
    populations: tuple[Populations, ...]


@dataclass(frozen=True)
class Volume:
    """How many cases a source or an area reported on a day."""

    unit: str
    day: str
    cases: int | None = None  # None if nothing covers the day
    usual: float | None = None
    share: float | None = None  # of the usual, if the shortfall is more than chance
    heard: str | None = None  # the last day with a case, if this one has none
    overdue: float | None = None  # the cases that would usually have come since


@dataclass(frozen=True, eq=False)
class History:
    """Counts on the days that the data cover. A missing day is absent from `days`; it is never a row of zeros."""

    areas: Areas
    syndrome: str
    date: dt.date  # the day under analysis; no count or population here is later
    days: Days  # rising
    counts: Ints  # [day, area]
    populations: Populations | None = None
    holidays: Days = field(default_factory=lambda: np.array([], "datetime64[D]"))
    notes: tuple[Note, ...] = ()
    figures: Mapping[str, Figures] = field(default_factory=dict)  # may go on past the date, for the days ahead
    strata: Strata | None = None
    volumes: tuple[Volume, ...] = ()
    period: CountPeriod = DAILY  # each of `days` stands for its day, week or month
    denominators: Floats | None = None  # [day, area] all who were tested or seen, cases included; NaN where unknown
    by_syndrome: Mapping[str, "History"] = field(default_factory=dict)  # if several are scanned; `counts` is their sum

    @property
    def is_due(self) -> bool:
        """Whether a row could have this date. In weekly and monthly counts, most days have none."""
        return not len(self.days) or bool(self.period.is_date(np.datetime64(self.date)))

    def window_start(self, max_days: int) -> np.datetime64:
        """Return the earliest date on which a cluster may start."""
        return self.period.window_start(np.datetime64(self.date), max_days)

    @property
    def has_date(self) -> bool:
        """Whether the data cover the day under analysis."""
        return self.index(self.date) < len(self.days)

    def index(self, day: dt.date) -> int:
        """Count the days with data before `day`."""
        return int(np.searchsorted(self.days, np.datetime64(day)))

    def census(self, days: Days) -> Floats | None:
        """Return [day, area] the census population, 0 where unknown; None without such figures."""
        return _every_day(self.areas.population, days)

    def eligible(self, days: Days) -> Floats | None:
        """Return [day, area] the people under surveillance, 0 where unknown; None without such figures."""
        return self.populations.on(days) if self.populations else _every_day(self.areas.eligible, days)

    def people(self, days: Days) -> Floats | None:
        """Return [day, area] the eligible population, or else the census."""
        eligible = self.eligible(days)
        return self.census(days) if eligible is None else eligible

    def until(self, day: np.datetime64) -> "History":
        """Return the history as it stood on an earlier day."""
        return self.only(slice(int(np.searchsorted(self.days, day, side="right"))), as_date(day))

    def only(self, rows: slice | Bools, date: dt.date) -> "History":
        """Return the history for a date with only these of its days. The others are then missing."""
        return replace(
            self,
            date=date,
            days=self.days[rows],
            counts=self.counts[rows],
            strata=self.strata and replace(self.strata, counts=self.strata.counts[:, rows]),
            denominators=None if self.denominators is None else self.denominators[rows],
            by_syndrome={name: own.only(rows, date) for name, own in self.by_syndrome.items()},
        )

    def ahead(self) -> Days:
        """Return the next DAYS_AHEAD days, weeks or months."""
        return self.period.shifted(np.array([self.date], "datetime64[D]"), np.arange(1, 1 + DAYS_AHEAD))

    def last(self, calendar_days: int) -> int:
        """Count the days with data among the last so many calendar days."""
        return int(np.sum(self.days > self.period.earlier(np.datetime64(self.date), calendar_days)))


def _every_day(people: Floats | None, days: Days) -> Floats | None:
    return None if people is None else np.broadcast_to(np.nan_to_num(people), (len(days), len(people)))
