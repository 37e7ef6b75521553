"""Kleinman, Abrams, Kulldorff and Platt (2005): the model-adjusted denominators."""

import datetime as dt
import hashlib
from functools import cache, partial

import numpy as np
from threadpoolctl import ThreadpoolController

from syndroscan.lib.arrays import Days, Floats
from syndroscan.lib.errors import InputError, Note, counted, listed
from syndroscan.lib.expected.date_model import fit_date_model
from syndroscan.lib.expected.mixed_model import Training, fit_mixed_model
from syndroscan.lib.expected.model import Coefficient, Link, Model
from syndroscan.lib.expected.study import conditioned, study_period
from syndroscan.lib.expected.terms import FEWEST_DAYS, Calendar, half_cases, supported_terms
from syndroscan.lib.history import History, as_date
from syndroscan.lib.seams import Denominator, Study
from syndroscan.lib.settings import Settings

_MOST_CAPPED = 0.01  # of all cases: one tiny area must not stop surveillance, but populations in the wrong unit must


def fitted_means(model: Model, history: History, days: Days) -> Floats:
    """[day, area] expected cases under the model, before any conditioning."""
    _, design = Calendar(history.holidays, model.first_day, model.last_day).design(model.terms, days)
    day_terms = (design * [coefficient.estimate for coefficient in model.coefficients]).sum(axis=1)
    odds = np.outer(np.exp(day_terms), np.exp(model.area_effects))
    rates: Floats = odds / (1 + odds) if model.link == "logit" else odds
    return _people(history, days, model.link) * rates


def fingerprint(history: History, settings: Settings, cutoff: dt.date) -> str:
    """A hash of all that a fit depends on. A stored model with the same one is the model that a refit would give."""
    end = history.index(cutoff)
    days = history.days[:end]
    digest = hashlib.sha256(repr((settings.expected, settings.terms, settings.holidays, history.areas.codes)).encode())
    holidays = history.holidays[history.holidays < np.datetime64(cutoff)]
    for array in (days.astype(int), holidays.astype(int), history.counts[:end], _people(history, days, "log")):
        digest.update(repr(array.shape).encode() + array.tobytes())
    return digest.hexdigest()


def _people(history: History, days: Days, link: Link) -> Floats:
    for people in (history.eligible(days), history.census(days)):
        if people is not None:
            return people
    if link == "logit":
        raise InputError(
            "A logistic model needs an 'eligible' or 'population' column in the areas file. "
            "Add one, or use expected = date-area-poisson, which needs none."
        )
    return np.broadcast_to(1.0, (len(days), len(history.areas)))


def _training_data(history: History, cutoff: dt.date, link: Link) -> tuple[Days, Floats, Floats, list[Note]]:
    """The days before the cutoff on which anyone was under surveillance, with their [day, area] counts and people."""
    end = history.index(cutoff)
    days, counts = history.days[:end], history.counts[:end]
    people = _people(history, days, link)
    if not (peopled := people.any(axis=1)).all():
        days, counts, people = days[peopled], counts[peopled], people[peopled]
    if len(days) < FEWEST_DAYS:
        raise InputError(
            f"A regression needs {FEWEST_DAYS} days with counts and a population before {cutoff}, and there are "
            f"{len(days)}. Supply more history, or use expected = census or eligible."
        )
    usable, notes = np.where(people > 0, counts, 0.0), []
    if (stray := counts.sum(axis=0) - usable.sum(axis=0)).any():
        where = listed(history.areas.label(int(area)) for area in np.flatnonzero(stray))
        notes.append(Note(f"The model leaves out {counted(int(stray.sum()), 'case')} with no population, in {where}."))
    if link == "logit" and (over := usable > people).any():
        day, area = np.argwhere(over)[0]
        problem = (
            f"On {counted(int(over.sum()), 'area-day')} there are more cases than people, first in "
            f"{history.areas.label(area)} on {days[day]} ({counts[day, area]:,} against {people[day, area]:g})."
        )
        fix = "Correct the population, or use expected = date-area-poisson."
        if (usable - people)[over].sum() > _MOST_CAPPED * usable.sum():
            raise InputError(f"{problem} A logistic model cannot fit that. {fix}")
        usable = np.minimum(usable, people)
        notes.append(Note(f"{problem} The model trains on at most one case a person. {fix}"))
    return days, usable, people, notes


@cache
def _linear_algebra() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (the controller sees only libraries that are loaded)

    return ThreadpoolController()


def _fit(history: History, settings: Settings, cutoff: dt.date, *, link: Link, by_area: bool) -> Model:
    days, counts, people, notes = _training_data(history, cutoff, link)
    cases = int(counts.sum())
    calendar = Calendar(history.holidays, as_date(days[0]), as_date(days[-1]))
    wanted = [term for term in settings.terms if settings.holidays != "none" or "holiday" not in term]
    # One thread is faster on matrices this small, and gives the same bits on any number of cores.
    with _linear_algebra().limit(limits=1):
        terms, dropped = supported_terms(wanted, calendar, days, cases)
        added, assumed = half_cases(terms, calendar, days, counts.sum(axis=1))
        names, design = calendar.design(terms, days)
        day_cases = counts.sum(axis=1) + added
        estimates, covariance = fit_date_model(design, day_cases, people.sum(axis=1), link)
        variance, effects = 0.0, np.zeros(len(history.areas))
        if by_area and cases:
            area_cases = counts.sum(axis=0) * (day_cases.sum() / cases)
            fit = fit_mixed_model(Training(design, people, day_cases, area_cases, link), estimates)
            estimates, covariance, variance, effects = fit.coefficients, fit.covariance, fit.variance, fit.area_effects
    return Model(
        link=link,
        terms=terms,
        coefficients=tuple(map(Coefficient, names, estimates.tolist(), np.sqrt(np.diag(covariance)).tolist())),
        variance=variance,
        area_effects=tuple(effects.tolist()),
        first_day=calendar.first_day,
        last_day=calendar.last_day,
        days=len(days),
        cases=cases,
        notes=(*notes, *dropped, *assumed),
    )


def _study(history: History, settings: Settings, model: Model | None) -> Study:
    assert model is not None
    return conditioned(history, settings, fitted_means(model, history, study_period(history, settings)))


DATE = Denominator(_study, partial(_fit, link="logit", by_area=False))
DATE_AREA = Denominator(_study, partial(_fit, link="logit", by_area=True))
DATE_AREA_POISSON = Denominator(_study, partial(_fit, link="log", by_area=True))
