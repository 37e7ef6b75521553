"""Analyse one day. Every command comes through `analyse_day` or its two halves, so no two can disagree."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from syndroscan.lib.calibration.backfill import score_past
from syndroscan.lib.calibration.p_values import calibrate
from syndroscan.lib.calibration.past import Past
from syndroscan.lib.core import Days, InputError, MissingDayError, Note, Runner, counted, listed
from syndroscan.lib.core.errors import NotDueError, notes_by_syndrome
from syndroscan.lib.data import History
from syndroscan.lib.methods import (
    Denominator,
    Detection,
    FittedDenominator,
    Model,
    Settings,
    Study,
    denominator_of,
    detector_of,
)
from syndroscan.lib.methods.records import Series

NO_DAYS: Days = np.array([], "datetime64[D]")
Summed = TypeVar("Summed", bound=Series)


@dataclass(frozen=True, eq=False)
class Setup:
    """One analysis of one day, up to the point where the detector takes over."""

    syndrome: str
    settings: Settings
    model: Model | None
    study: Study
    notes: tuple[Note, ...]
    past: Past | None = field(default=None, kw_only=True)  # if the settings ask for calibration


@dataclass(frozen=True, eq=False)
class DayResult(Setup):
    """One analysis of one day, with everything that led to it."""

    detection: Detection


def analyse_day(history: History, settings: Settings, runner: Runner, model: Model | None = None) -> DayResult:
    """Work out expected counts and scan `history.date`."""
    return detect(set_up(history, settings, model), runner)


def set_up(
    history: History, settings: Settings, model: Model | None, outages: Days = NO_DAYS, ahead: bool = True
) -> Setup:
    """Do the first half: work out expected counts. Without a model, one is fitted afresh if it is needed.

    Calibration does not learn from the days of `outages`. `ahead` asks for alert thresholds for the coming days.
    """
    require_covered(history)
    denominator, detector = denominator_of(settings), detector_of(settings)
    if history.by_syndrome:
        study = _joint_study(history, denominator)
    else:
        model = model or _fresh_model(history, denominator)
        study = replace(denominator.study(history, model, detector.is_scan), period=history.period)
    study = detector.prepare(history, study, denominator, model, ahead)
    notes = [*history.notes, *_missing_days(history, study, denominator), *(model.notes if model else ())]
    if history.period.is_month:
        notes.append(_settings_in_months(history, denominator))
    if settings.denominator != settings.expected:
        unused = f"shape = {settings.shape} has a model of its own, so expected = {settings.expected} is not used."
        notes.append(Note(unused))
    past = score_past(history, settings, study, outages) if settings.calibrate else None
    return Setup(history.syndrome, settings, model, study, (*notes, *study.notes), past=past)


def _fresh_model(history: History, denominator: Denominator) -> Model | None:
    if not isinstance(denominator, FittedDenominator):
        return None
    return denominator.fit(history, denominator.cutoff(history, "daily"))


def _joint_study(history: History, denominator: Denominator) -> Study:
    """Work out each syndrome's expected counts by itself, and make a study of their sums."""
    studies, notes = {}, {}
    for name, own in history.by_syndrome.items():
        try:
            model = _fresh_model(own, denominator)
            studies[name] = study = replace(denominator.study(own, model, True), period=history.period)
        except InputError as error:
            raise type(error)(f"For {name}: {error}") from None
        notes[name] = (*(model.notes if model else ()), *study.notes)
    first, *others = parts = list(studies.values())
    if not all(np.array_equal(first.days, other.days) for other in others):
        raise InputError(f"syndromes: expected = {denominator.name} needs figures for the same days in each of them.")
    earlier = [part.earlier for part in parts if part.earlier]
    return replace(
        _summed(parts),
        notes=notes_by_syndrome(notes),
        earlier=_summed(earlier) if earlier else None,
        denominators=None,
        by_syndrome=studies,
    )


def _summed(parts: Sequence[Summed]) -> Summed:
    counts, expected = np.sum([part.counts for part in parts], 0), np.sum([part.expected for part in parts], 0)
    return replace(parts[0], counts=counts, expected=expected)


def detect(setup: Setup, runner: Runner) -> DayResult:
    """Do the second half: find clusters, which depend on the setup alone."""
    found = detector_of(setup.settings).detect(setup.study, runner)
    if setup.past:
        found = calibrate(setup.study, setup.past, found, detector_of(setup.settings), runner)
    notes = (*setup.notes, *found.notes)
    return DayResult(setup.syndrome, setup.settings, setup.model, setup.study, notes, found, past=setup.past)


def scheduled_model(history: History, settings: Settings, fitted: dict[dt.date, Model]) -> Model | None:
    """Return the model that a workspace would use on this day, if one is needed. `fitted` keeps them by cutoff."""
    if not isinstance(denominator := denominator_of(settings), FittedDenominator):
        return None
    if (cutoff := denominator.cutoff(history)) not in fitted:
        fitted[cutoff] = denominator.fit(history, cutoff)
    return fitted[cutoff]


def require_covered(history: History) -> None:
    """Raise MissingDayError if the day under analysis has no data, which must never be taken for no cases."""
    if history.has_date:
        return
    if not history.is_due:
        raise NotDueError(
            f"The counts are {history.period.adjective}, and no {history.period.name} is dated {history.date}. "
            f"The latest before it is {history.days[-1]}."
        )
    latest = (
        f"The latest earlier day with data is {history.days[-1]}." if len(history.days) else "The data start later."
    )
    reasons = "".join(f" {note.text}" for note in history.notes)
    raise MissingDayError(f"There are no data for {history.date}. {latest}{reasons}")


def _missing_days(history: History, study: Study, denominator: Denominator) -> list[Note]:
    period, first = history.period, max(history.days[0], history.window_start(denominator.period_days))
    used = history.days if study.earlier else study.days  # a young history's study starts later than its data
    missing = np.setdiff1d(period.calendar(first, np.datetime64(history.date) + 1), used)
    if not len(missing):
        return []
    when = listed(period.spans(missing))
    text = f"Left out for lack of data: {counted(len(missing), period.name)} of the study period ({when})."
    return [Note(text, serious=bool(missing[-1] >= history.window_start(denominator.max_days)))]


def _settings_in_months(history: History, denominator: Denominator) -> Note:
    """Say how many months the settings, which are in days, stand for."""
    lengths = denominator.model_dump(include={"max_days", "study_days"})
    used = (f"{key} = {days} is {counted(history.period.count(days), 'month')}" for key, days in lengths.items())
    return Note(f"The counts are monthly, so {listed(used)}.")
