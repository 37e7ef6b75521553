"""Xing and others (2009): each area's share of a sliding baseline, times the test day's total."""

from collections.abc import Callable
from functools import partial

import numpy as np

from syndroscan.lib.arrays import Days, Ints
from syndroscan.lib.errors import InputError, Note, counted, listed
from syndroscan.lib.expected.model import Model
from syndroscan.lib.expected.study import excluded, weekday_or_holiday, working_day
from syndroscan.lib.expected.terms import FEWEST_DAYS
from syndroscan.lib.history import History, spans, unit
from syndroscan.lib.seams import Denominator, Series, Study
from syndroscan.lib.settings import Settings


def _study(kind_of: Callable[[History, Days], Ints], history: History, settings: Settings, _: Model | None) -> Study:
    stop = np.datetime64(history.date) - history.reach(settings.max_days) - settings.buffer_days
    baseline = history.calendar(stop - max(settings.baseline_days, history.step), stop)
    if settings.short_baseline and stop - history.days[0] >= FEWEST_DAYS:
        baseline = baseline[baseline >= history.days[0]]
    span = f"The baseline for {history.date} is {baseline[0]} to {baseline[-1]}"
    if baseline[0] < history.days[0]:
        raise InputError(f"{span}, but the counts start on {history.days[0]}. Lower baseline_days, or add history.")
    start, window = np.searchsorted(history.days, baseline[0]), history.last(settings.max_days)
    days, counts = history.days[start:], history.counts[start:]
    usable = (days < stop) & ~excluded(history, settings, days).any(axis=1)
    kinds, expected = kind_of(history, days), np.empty(counts.shape)
    for kind in np.unique(kinds):
        if kind in kinds[-window:] and not usable[kinds == kind].any():
            raise InputError(f"{span}, and has no usable day like {days[kinds == kind][-1]}. Raise baseline_days.")
        cases = counts[usable & (kinds == kind)].sum(axis=0) + 1
        expected[kinds == kind] = np.outer(counts[kinds == kind].sum(axis=1), cases / cases.sum())
    lacking = np.setdiff1d(baseline, days[usable])
    when = listed(spans(lacking, history.step))
    text = f"The baseline leaves out {counted(len(lacking), unit(history.step))}, missing or excluded: {when}."
    notes: tuple[Note, ...] = (Note(text, serious=2 * len(lacking) > len(baseline)),) if len(lacking) else ()
    if len(baseline) < settings.baseline_days // history.step:
        notes += (Note(f"{span}, which is shorter than baseline_days because the counts start then."),)
    earlier = Series(days[:-window], counts[:-window], expected[:-window])
    return Study(
        days[-window:], counts[-window:], expected[-window:], history.areas, window, notes, "days", earlier=earlier
    )


def _any_day(_: History, days: Days) -> Ints:
    return np.zeros(len(days), np.int64)


C2 = Denominator(partial(_study, _any_day))
W2 = Denominator(partial(_study, working_day))
DOW = Denominator(partial(_study, weekday_or_holiday))
