"""What denominators share: the study period, conditioning on its cases, and days left out of learning."""

import numpy as np

from syndroscan.lib.arrays import Bools, Days, Floats, Ints
from syndroscan.lib.errors import InputError, Note, counted, listed
from syndroscan.lib.history import History, day_kinds
from syndroscan.lib.seams import Study
from syndroscan.lib.settings import Exclusion, Settings

DAYS_AHEAD = 7  # in the per-area test's table of thresholds


def study_period(history: History, settings: Settings) -> Days:
    """The covered days among the last `study_days`."""
    return history.days[-history.last(settings.study_days) :]


def days_ahead(history: History) -> Days:
    """The coming days."""
    return np.datetime64(history.date) + history.step * np.arange(1, 1 + DAYS_AHEAD)


def weighted_study(
    history: History, settings: Settings, days: Days, weights: Floats, are_means: bool, lack: str = "a population"
) -> Study:
    """Scale [day, area] weights to sum to the cases on those days. Means stay as they are, unless for a scan.

    A case where the weight is zero would score infinitely high. Such cases are left out, and the user is told.
    """
    if not weights.any():
        raise InputError(f"No area has {lack} above zero in the study period. Correct the figures.")
    counts = history.counts[np.searchsorted(history.days, days)]
    window = int(np.sum(days > days[-1] - settings.max_days))
    stray = np.where(weights > 0, 0, counts)
    notes: tuple[Note, ...] = ()
    if stray.any():
        where = listed(history.areas.label(int(area)) for area in np.flatnonzero(stray.any(axis=0)))
        recent = int(stray[-window:].sum())
        text = (
            f"Left out for lack of {lack}: {counted(int(stray.sum()), 'case')} of the study period "
            f"({recent:,} on the days scanned), in {where}. Give each area {lack} to have it scanned."
        )
        counts, notes = counts - stray, (Note(text, serious=recent > 0),)
    scale = 1 if are_means and not settings.is_scan else counts.sum() / weights.sum()
    return Study(days, counts, weights * scale, history.areas, window, notes)


def excluded(history: History, settings: Settings, days: Days) -> Bools:
    """[day, area] the cells that the `exclude` setting names."""
    cells = np.zeros((len(days), len(history.areas)), bool)
    for first, last, areas in map(Exclusion.read, settings.exclude):
        if strangers := sorted(set(areas) - set(history.areas.codes)):
            raise InputError(f"exclude: the areas file has no {listed(strangers)}. Correct the code.")
        during = (np.datetime64(first) <= days) & (days <= np.datetime64(last))
        cells |= during[:, None] & (np.isin(history.areas.codes, areas) if areas else True)
    return cells


def weekday_or_holiday(history: History, days: Days) -> Ints:
    """The weekday, with a holiday counted as a Sunday."""
    return day_kinds(days, history.holidays)


def working_day(history: History, days: Days) -> Ints:
    """1 on working days; 0 on weekends and holidays."""
    return (weekday_or_holiday(history, days) % 6 > 0).astype(np.int64)
