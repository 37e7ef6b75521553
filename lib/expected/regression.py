"""Kleinman, Abrams, Kulldorff and Platt (2005): the model-adjusted denominators."""

import datetime as dt
import hashlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from syndroscan.lib.arrays import Days, Floats
from syndroscan.lib.errors import InputError, Note
from syndroscan.lib.expected.date_model import Fit, fit_date_model
from syndroscan.lib.expected.mixed_model import Training, maximise, variance_interval
from syndroscan.lib.expected.model import Coefficient, Link, Model, TermTest
from syndroscan.lib.expected.predictors import people_by_stratum, predictors
from syndroscan.lib.expected.study import days_ahead, study_period, weighted_study
from syndroscan.lib.expected.training import Prepared, prepare
from syndroscan.lib.history import History
from syndroscan.lib.seams import Denominator, Study
from syndroscan.lib.settings import Settings

_TURN = threading.Lock()


def fitted_means(model: Model, history: History, days: Days) -> Floats:
    """[day, area] expected cases under the model, before any conditioning."""
    found = predictors(model.layout, history, days)
    shared, local = np.split([each.estimate for each in model.coefficients], [found.design.shape[1]])
    by_row = (found.design * shared).sum(axis=1).reshape(-1, len(days), 1)
    by_area = sum(
        (weight * grid for weight, grid in zip(local, found.local, strict=True)), np.array(model.area_effects)
    )
    with np.errstate(over="ignore", invalid="ignore"):
        odds = np.exp(by_row) * np.exp(by_area)
    if not ((odds > 1e-100) & (odds < 1e100)).all():
        raise InputError(
            f"A covariate lies so far outside its past range that the model fails. Check {days[0]} to {days[-1]}."
        )
    rates = odds / (1 + odds) if model.link == "logit" else odds
    means: Floats = (people_by_stratum(history, days, model.link) * rates).sum(axis=0) * model.uplift
    return means


def fingerprint(history: History, settings: Settings, cutoff: dt.date) -> str:
    """A hash of all that a fit depends on. A stored model with the same one is the model that a refit would give."""
    with _one_thread():
        data = _prepare(history, settings, cutoff)
    words = (settings.expected, history.areas.codes, data.names, data.layout, data.uplift, data.cases, data.notes)
    digest = hashlib.sha256(repr(words).encode())
    for array in map(np.asarray, vars(data.training).values()):
        digest.update(repr(array.shape).encode() + array.tobytes())
    return digest.hexdigest()


def significance(
    history: History, settings: Settings, cutoff: dt.date
) -> tuple[list[TermTest], tuple[float, float] | None]:
    """Likelihood-ratio tests of each term with several columns and of the area effects, and the variance's interval."""
    from scipy.special import chdtrc

    with _one_thread():
        data = _prepare(history, settings, cutoff)
        training, by_area = data.training, _by_area(settings, data)
        full = _estimate(training, by_area)
        owners = np.array([name.partition(":")[0] for name in data.names[: training.design.shape[1]]])
        smaller = {
            str(term): (
                _estimate(replace(training, design=training.design[:, owners != term]), by_area),
                int(np.sum(owners == term)),
            )
            for term in dict.fromkeys(owners)
            if np.sum(owners == term) > 1
        }
        if by_area:
            smaller["variance"] = (_estimate(training, by_area=False), 1)
        interval = variance_interval(training, full) if by_area else None
    tests = []
    for term, (fit, freedom) in smaller.items():
        gain = max(0.0, 2 * (full.log_likelihood - fit.log_likelihood))
        halved = 2 if term == "variance" else 1  # a variance of zero lies on the edge of its range
        tests.append(TermTest(term, gain, freedom, max(float(chdtrc(freedom, gain)) / halved, 1e-300)))
    return tests, interval


@cache
def _linear_algebra() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (the controller sees only libraries that are loaded)

    return ThreadpoolController()


@contextmanager
def _one_thread() -> Iterator[None]:
    """One thread is faster on matrices this small, and gives the same bits on any number of cores.

    The limit is the whole process's, so fits take turns: one that ended would lift it from under another.
    """
    with _TURN, _linear_algebra().limit(limits=1):
        yield


def _prepare(history: History, settings: Settings, cutoff: dt.date) -> Prepared:
    link: Link = "log" if settings.expected == "date-area-poisson" else "logit"
    return prepare(history, settings, cutoff, link)


def _by_area(settings: Settings, data: Prepared) -> bool:
    return settings.expected != "date" and data.cases > 0


def _estimate(training: Training, by_area: bool) -> Fit:
    people = training.people.sum(axis=1)
    used = people > 0
    fit = fit_date_model(training.design[used], training.row_cases[used], people[used], training.link)
    if by_area or len(training.local):
        return maximise(training, np.append(fit.coefficients, np.zeros(len(training.local))), by_area)
    return replace(fit, area_effects=np.zeros(training.people.shape[1]))


def _fit(history: History, settings: Settings, cutoff: dt.date) -> Model:
    with _one_thread():
        data = _prepare(history, settings, cutoff)
        fit = _estimate(data.training, _by_area(settings, data))
    errors = np.sqrt(np.diag(fit.covariance))
    return Model(
        link=data.training.link,
        layout=data.layout,
        coefficients=tuple(map(Coefficient, data.names, fit.coefficients.tolist(), errors.tolist())),
        variance=fit.variance,
        area_effects=tuple(fit.area_effects.tolist()),
        uplift=data.uplift,
        days=data.training.local.shape[1],
        cases=data.cases,
        notes=data.notes,
    )


def _study(history: History, settings: Settings, model: Model | None) -> Study:
    assert model is not None
    days = study_period(history, settings)
    study = weighted_study(history, settings, days, fitted_means(model, history, days), are_means=True)
    ahead = fitted_means(model, history, days_ahead(history)) if settings.shape == "area" else None
    return replace(study, ahead=ahead, notes=(*study.notes, *unknown_covariates(model, history, days[-study.window :])))


def unknown_covariates(model: Model, history: History, days: Days) -> list[Note]:
    """Say which covariates have no value on the days predicted."""
    lacking = [
        term
        for term in model.layout.terms
        if term in history.figures and np.isnan(history.figures[term].on(days)).any()
    ]
    return [Note(f"'{term}' lacks a value on a day under analysis. Its mean stands in.") for term in lacking]


REGRESSION = Denominator(_study, _fit)
