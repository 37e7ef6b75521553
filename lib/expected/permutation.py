"""Kulldorff's space-time permutation model, as compared in Xing and others (2009)."""

import numpy as np

from syndroscan.lib.errors import Note
from syndroscan.lib.expected.model import Model
from syndroscan.lib.expected.study import study_period, working_day
from syndroscan.lib.history import History, weekdays
from syndroscan.lib.seams import Denominator, Study
from syndroscan.lib.settings import Settings


def _study(history: History, settings: Settings, _: Model | None) -> Study:
    days = study_period(history, settings)
    counts, groups = history.counts[-len(days) :], np.zeros(len(days), np.int64)
    if settings.by_weekday or settings.by_weekend:
        groups = weekdays(days) if settings.by_weekday else working_day(history, days)
    expected = np.zeros(counts.shape)
    for group in np.unique(groups):
        alike = counts[groups == group]
        expected[groups == group] = np.outer(alike.sum(axis=1), alike.sum(axis=0) / max(alike.sum(), 1))
    alone = Note("The study period has no other day to compare this one with, so its cases cannot stand out.", True)
    notes = (alone,) if np.sum(groups == groups[-1]) == 1 else ()
    return Study(days, counts, expected, history.areas, history.last(settings.max_days), notes, "margins", groups)


PERMUTATION = Denominator(_study)
