"""SaTScan's dates. A day is a whole number: a calendar ordinal, or the number itself where time is generic."""

import calendar
import datetime as dt
import re
from dataclasses import dataclass
from enum import IntEnum


class Unit(IntEnum):
    """A precision or a unit of time, numbered as in SaTScan."""

    NONE = 0
    YEAR = 1
    MONTH = 2
    DAY = 3
    GENERIC = 4


UNSPECIFIED = "unspecified"
_TIME_OF_DAY = r"(?:[ T]\d\d?:\d\d[\d:. ]*(?:[AP]M|Z|[+-][\d:]+)?)?"
_DATE = re.compile(rf"(\d{{1,4}})(?:[-/.*](\d{{1,4}})(?:[-/.*](\d{{1,4}}){_TIME_OF_DAY})?)?", re.ASCII | re.I)
_FIRST_YEAR, _LAST_YEAR = 1400, 9998


def _parts(text: str) -> list[str]:
    """Split a date into year, month and day, as many as it has. The month leads only if a four-digit year is last."""
    if re.fullmatch(r"\d{8}", text, re.ASCII):
        return [text[:4], text[4:6], text[6:]]
    if not (found := _DATE.fullmatch(text)):
        raise ValueError("is not a date. Write it as YYYY/MM/DD")
    parts = [part for part in found.groups() if part]
    return [parts[-1], *parts[:-1]] if len(parts[-1]) == 4 else parts


def _day(year: int, month: int, day: int) -> int:
    if not (_FIRST_YEAR <= year <= _LAST_YEAR and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]):
        raise ValueError("is not a date. Write it as YYYY/MM/DD, or month first as MM/DD/YYYY")
    return dt.date(year, month, day).toordinal()


def read_day(text: str, unit: Unit) -> int:
    """Parse a date of the parameter file, which is always written in full."""
    if unit is Unit.GENERIC:
        if not re.fullmatch(r"[+-]?\d{1,7}(\.0*)?", text, re.ASCII):
            raise ValueError("is not a whole number, which generic time (PrecisionCaseTimes=4) needs")
        return int(float(text))
    if len(parts := _parts(text)) < 3:
        raise ValueError("is not a full date. Write it as YYYY/MM/DD")
    return _day(*map(int, parts))


@dataclass(frozen=True)
class StudyPeriod:
    """The study period and the precision of its cases' times. Its parsers raise ValueError, saying what is wrong."""

    first: int
    last: int
    precision: Unit

    def case_day(self, text: str) -> int:
        """Parse a case's date. A year or a month stands for its first day."""
        if self.precision is Unit.GENERIC:
            return read_day(text, self.precision)
        parts = self._numbers(text)
        if len(parts) < self.precision:
            unit = self.precision.name.lower()
            raise ValueError(f"does not give the {unit}. Add it, or lower PrecisionCaseTimes")
        return _day(*[*parts, 1, 1][:3])

    def census_day(self, text: str) -> tuple[int, bool]:
        """Parse a population's date. The flag says if the figure holds for that whole day, or just for its start."""
        if text.lower() == UNSPECIFIED:
            return self.first, self.precision is not Unit.GENERIC
        if self.precision is Unit.GENERIC:
            return read_day(text, self.precision), False
        parts = self._numbers(text)
        return _day(*parts, *([7, 1], [15], [])[len(parts) - 1]), len(parts) == 3

    def _numbers(self, text: str) -> list[int]:
        year, *rest = map(int, _parts(text))
        if year < 100:
            first, last = dt.date.fromordinal(self.first).year, dt.date.fromordinal(self.last).year
            centuries = range(first // 100 * 100, last + 1, 100)
            fits = [century + year for century in centuries if len(centuries) == 1 or first <= century + year <= last]
            if len(fits) != 1:
                raise ValueError("has a year whose century the study period does not settle. Write all four digits")
            year = fits[0]
        return [year, *rest]

    def iso(self, day: int) -> str:
        """Format a day for JSON, as 2024-06-01."""
        return str(day if self.precision is Unit.GENERIC else dt.date.fromordinal(day))

    def slashed(self, day: int) -> str:
        """Format a day for SaTScan's files, as 2024/6/1."""
        if self.precision is Unit.GENERIC:
            return str(day)
        return "{0.year}/{0.month}/{0.day}".format(dt.date.fromordinal(day))


def step_back(day: int, steps: int, unit: Unit) -> int:
    """Return the day so many units earlier. A day that the month lacks becomes the first of the next.

    As in SaTScan, a month's last day counts as the 31st, unless it is a leap day.
    """
    if not steps or unit not in (Unit.YEAR, Unit.MONTH):
        return day - steps
    date = dt.date.fromordinal(day)
    into_month = 30 if dt.date.fromordinal(day + 1).day == 1 and date.day != 29 else date.day - 1
    year, month = divmod(date.year * 12 + date.month - 1 - steps * (12 if unit is Unit.YEAR else 1), 12)
    if year < 1:
        return 0
    return dt.date(year, month + 1, 1).toordinal() + min(into_month, calendar.monthrange(year, month + 1)[1])


def units_between(first: int, after: int, unit: Unit) -> float:
    """Measure the days from `first` up to `after` in this unit. Part of a unit at the start counts as a fraction."""
    if unit not in (Unit.YEAR, Unit.MONTH):
        return after - first
    date = dt.date.fromordinal(first)
    whole = (after - first) // (366 if unit is Unit.YEAR else 31)
    while (edge := step_back(after, whole, unit)) > first:
        whole += 1
    days = 365 + calendar.isleap(date.year) if unit is Unit.YEAR else calendar.monthrange(date.year, date.month)[1]
    return whole - (first - edge) / days


def interval_edges(period: StudyPeriod, unit: Unit, length: int) -> list[int]:
    """Return each interval's first day, then the day after the last. Intervals are counted back from the end.

    Days left over at the start join the first whole interval.
    """
    edges = [period.last + 1]
    while (edge := step_back(edges[0], length * len(edges), unit)) >= period.first:
        edges.append(edge)
    return [period.first, *reversed(edges[:-1] or edges)]
