"""From weights to expected counts: condition on the cases in the study period."""

import datetime as dt

import numpy as np

from syndroscan.lib.arrays import Days, Floats
from syndroscan.lib.errors import InputError, Note, counted, listed
from syndroscan.lib.history import History
from syndroscan.lib.seams import Study
from syndroscan.lib.settings import Settings


def study_period(history: History, settings: Settings) -> Days:
    """The covered days among the last `study_days`."""
    return history.days[history.index(history.date - dt.timedelta(settings.study_days - 1)) :]


def conditioned(history: History, settings: Settings, weights: Floats) -> Study:
    """Scale [day, area] weights over the study period so that they sum to its cases.

    A case where the weight is zero would score infinitely high. Such cases are left out, and the user is told.
    """
    if not weights.any():
        raise InputError("No area has a population in the study period. Give populations above zero.")
    days, counts = history.days[-len(weights) :], history.counts[-len(weights) :]
    window = len(history.days) - history.index(history.date - dt.timedelta(settings.max_days - 1))
    stray = np.where(weights > 0, 0, counts)
    notes: tuple[Note, ...] = ()
    if stray.any():
        where = listed(history.areas.label(int(area)) for area in np.flatnonzero(stray.any(axis=0)))
        recent = int(stray[-window:].sum())
        text = (
            f"Left out for lack of a population: {counted(int(stray.sum()), 'case')} of the study period "
            f"({recent:,} on the days scanned), in {where}. Give each area a population to have it scanned."
        )
        counts, notes = counts - stray, (Note(text, serious=recent > 0),)
    return Study(history.areas, days, counts, weights * (counts.sum() / weights.sum()), window, notes)
