"""Regression terms that describe a day, and whether a history is long enough to fit them.

Reference levels are those of Table 1 in Kleinman, Lazarus and Platt (2004): December and Saturday.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from syndroscan.lib.arrays import Bools, Days, Floats
from syndroscan.lib.errors import Note, counted, listed
from syndroscan.lib.settings import Term

FEWEST_DAYS = 14  # for any regression
FEWEST_TREND_DAYS = 90  # a line through less is mostly noise, and is then extrapolated
FEWEST_LEVEL_DAYS = {"month": 7, "weekday": 2, "holiday": 2, "after-holiday": 2}
FEWEST_CASES = {"month": 36, "weekday": 21, "holiday": 10, "after-holiday": 10, "trend": 10}

_MONTHS = "January February March April May June July August September October November December"
_WEEKDAYS = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday"


@dataclass(frozen=True, eq=False)
class Calendar:
    """What the terms need beside the days themselves."""

    holidays: Days
    first_day: dt.date  # the trend is in years from the middle of these two
    last_day: dt.date

    def levels(self, term: Term, days: Days) -> dict[str, Bools]:
        """Which days fall in each level of a categorical term. The last is the reference level."""
        if term == "month":
            month = days.astype("datetime64[M]").astype(int) % 12
            return {name: month == k for k, name in enumerate(_MONTHS.split())}
        if term == "weekday":
            weekday = (days.astype(int) + 4) % 7  # day 0 was a Thursday
            return {name: weekday == k for k, name in enumerate(_WEEKDAYS.split())}
        holiday = np.isin(days, self.holidays)
        marked = holiday if term == "holiday" else np.isin(days - 1, self.holidays) & ~holiday
        return {term: marked, "ordinary": ~marked}

    def design(self, terms: Sequence[Term], days: Days) -> tuple[list[str], Floats]:
        """Column names, and the [day, column] design matrix."""
        columns: dict[str, Floats | Bools] = {"intercept": np.ones(len(days))}
        for term in terms:
            if term == "trend":
                since_first = (days - np.datetime64(self.first_day)).astype(float)
                columns[term] = (since_first - (self.last_day - self.first_day).days / 2) / 365.25
            else:
                for level, member in list(self.levels(term, days).items())[:-1]:
                    columns[term if level == term else f"{term}:{level}"] = member
        return list(columns), np.column_stack(list(columns.values()))


def supported_terms(
    wanted: Sequence[Term], calendar: Calendar, days: Days, cases: int
) -> tuple[tuple[Term, ...], list[Note]]:
    """The terms that these training days can support, and a note for each that they cannot."""
    kept: list[Term] = []
    notes = []
    for term in wanted:
        if lack := _lack(term, kept, calendar, days, cases):
            notes.append(Note(f"The '{term}' term was dropped from the model: {lack}."))
        else:
            kept.append(term)
    return tuple(kept), notes


def _lack(term: Term, kept: list[Term], calendar: Calendar, days: Days, cases: int) -> str | None:
    if term == "trend":
        if len(days) < FEWEST_TREND_DAYS:
            return f"it needs {FEWEST_TREND_DAYS} days of history, and there are {len(days)}"
    else:
        fewest = FEWEST_LEVEL_DAYS[term]
        if short := [level for level, member in calendar.levels(term, days).items() if member.sum() < fewest]:
            return f"the {len(days):,} days of history have fewer than {fewest} days of {listed(short, 3)}"
    if cases < FEWEST_CASES[term]:
        return f"it needs {FEWEST_CASES[term]} cases, and the history has {counted(cases, 'case')}"
    _, design = calendar.design([*kept, term], days)
    if np.linalg.matrix_rank(design) < design.shape[1]:
        return "on the days of the history it cannot be told apart from the other terms"
    return None


def half_cases(terms: Sequence[Term], calendar: Calendar, days: Days, cases: Floats) -> tuple[Floats, list[Note]]:
    """[day] cases to add, so that no level is empty.

    A level with no case (Sundays, where clinics close) has a fitted rate of zero, which would turn its first two
    cases into an alert of any size. Half a case, spread over the level's days, keeps the rate small but finite.
    """
    levels = {"any day": np.ones(len(days), bool)}
    for term in terms:
        levels |= {} if term == "trend" else calendar.levels(term, days)
    empty = {level: member for level, member in levels.items() if not cases[member].any()}
    added = sum((0.5 * member / member.sum() for member in empty.values()), np.zeros(len(days)))
    text = f"The history has no case for {listed(empty, 12)}, so the model assumes half a case for each."
    return added, [Note(text)] if empty else []
