"""Analyse one day. Every command comes through `analyse_day` or its two halves, so no two can disagree."""

import datetime as dt
from dataclasses import dataclass, field, replace
from functools import partial
from pkgutil import resolve_name
from typing import TYPE_CHECKING

import numpy as np

from syndroscan.lib.arrays import Days, Floats
from syndroscan.lib.errors import BetweenWeeksError, InputError, MissingDayError, Note, counted, listed
from syndroscan.lib.expected.model import Model
from syndroscan.lib.expected.study import days_ahead
from syndroscan.lib.expected.terms import FEWEST_DAYS
from syndroscan.lib.history import History, spans, unit
from syndroscan.lib.methods import DENOMINATORS, DETECTORS
from syndroscan.lib.seams import Denominator, Detection, Detector, Runner, Study
from syndroscan.lib.settings import Refit, Settings

if TYPE_CHECKING:  # it loads the kernels, which a command that scans nothing should not wait for
    from syndroscan.lib.calibration.past import Past

_NO_DAYS = np.array([], "datetime64[D]")


@dataclass(frozen=True, eq=False)
class Setup:
    """One analysis of one day, up to the point where the detector takes over."""

    syndrome: str
    settings: Settings
    model: Model | None
    study: Study
    notes: tuple[Note, ...]
    past: "Past | None" = field(default=None, kw_only=True)  # if the settings ask for calibration


@dataclass(frozen=True, eq=False)
class DayResult(Setup):
    """One analysis of one day, with everything that led to it."""

    detection: Detection


def denominator(settings: Settings) -> Denominator:
    """The denominator that the settings name."""
    found: Denominator = resolve_name(DENOMINATORS[settings.denominator].path)
    return found


def training_cutoff(history: History, max_days: int, refit: Refit) -> dt.date:
    """The first day that a model may not train on: the earliest that a cluster may cover since the last refit point.

    Refit points are every day, Mondays, or the first of the month. A stream too young to have been fitted at the
    last point is fitted daily.
    """
    since_point = {"daily": 0, "weekly": history.date.weekday(), "monthly": history.date.day - 1}[refit]
    latest = history.date - dt.timedelta(history.reach(max_days))
    scheduled = latest - dt.timedelta(since_point)
    return scheduled if history.index(scheduled) >= FEWEST_DAYS else latest


def require_covered(history: History) -> None:
    """Refuse to go on if the day under analysis is missing: no data must never pass for no cases."""
    if history.has_date:
        return
    if history.between_weeks:
        raise BetweenWeeksError(
            f"The counts are weekly, and no week is dated {history.date}. The latest before it is {history.days[-1]}."
        )
    latest = (
        f"The latest earlier day with data is {history.days[-1]}." if len(history.days) else "The data start later."
    )
    reasons = "".join(f" {note.text}" for note in history.notes)
    raise MissingDayError(f"There are no data for {history.date}. {latest}{reasons}")


def analyse_day(history: History, settings: Settings, runner: Runner, model: Model | None = None) -> DayResult:
    """Work out expected counts and scan `history.date`."""
    return detect(set_up(history, settings, model), runner)


def set_up(history: History, settings: Settings, model: Model | None, outages: Days = _NO_DAYS) -> Setup:
    """The first half: expected counts. Without a model, one is fitted afresh if it is needed.

    Calibration does not learn from the days of `outages`, nor from those that the counts show to be such.
    """
    require_covered(history)
    method = denominator(settings)
    if method.fit and model is None:
        model = method.fit(history, settings, training_cutoff(history, settings.max_days, "daily"))
    study = replace(method.study(history, settings, model), step=history.step)
    if settings.shape == "area":
        study = replace(study, people=_person_days(history, study, settings, model))
    notes = (*history.notes, *_gaps(history, study, settings), *(model.notes if model else ()), *study.notes)
    past = None
    if settings.calibrate:
        from syndroscan.lib.calibration.past import look_back

        monthly = partial(training_cutoff, max_days=settings.max_days, refit="monthly")
        past = look_back(history, settings, study, method, monthly, outages)
    return Setup(history.syndrome, settings, model, study, notes, past=past)


def detect(setup: Setup, runner: Runner) -> DayResult:
    """The second half: clusters, which depend on the setup alone."""
    detector: Detector = resolve_name(DETECTORS[setup.settings.shape].path)
    found = detector(setup.study, setup.settings, runner)
    if setup.past:
        found = _calibrated(setup, setup.past, found, detector, runner)
    notes = (*setup.notes, *found.notes)
    return DayResult(setup.syndrome, setup.settings, setup.model, setup.study, notes, found, past=setup.past)


def _calibrated(setup: Setup, past: "Past", found: Detection, detector: Detector, runner: Runner) -> Detection:
    from syndroscan.lib.calibration.judging import calibrate, too_little

    if not past.is_enough:
        return replace(found, notes=(*found.notes, too_little(past)))
    one_day = found
    if found.analyses > 1:  # a corrected p-value near the threshold is large, and may rest on few replicates
        one_day = detector(setup.study, setup.settings.model_copy(update={"correct_since": None}), runner)
    return calibrate(setup.study, setup.settings, past, found, one_day.null_maxima)


def _person_days(history: History, study: Study, settings: Settings, model: Model | None) -> Floats | None:
    """The trials of the binomial per-area test; None for the Poisson one."""
    if (settings.distribution or ("binomial" if model and model.link == "logit" else "poisson")) == "poisson":
        return None
    days = np.append(study.days[-study.window :], days_ahead(history))
    people = history.census(days) if settings.expected == "census" else history.people(days)
    if people is None:
        raise InputError("distribution = binomial needs populations in the areas file. Add them, or use poisson.")
    return people


def _gaps(history: History, study: Study, settings: Settings) -> list[Note]:
    end = np.datetime64(history.date) + 1
    length = settings.study_days if "study_days" in DENOMINATORS[settings.denominator].settings else settings.max_days
    missing = np.setdiff1d(history.calendar(max(history.days[0], end - length), end), study.days)
    if not len(missing):
        return []
    when = listed(spans(missing, history.step))
    text = f"Left out for lack of data: {counted(len(missing), unit(history.step))} of the study period ({when})."
    return [Note(text, serious=bool(missing[-1] >= end - settings.max_days))]
