"""Fit a regression, test its terms, and predict from it."""

import datetime as dt
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from syndroscan.lib.core import Days, Floats, InputError, Note, hash_of
from syndroscan.lib.data import History
from syndroscan.lib.methods.regression.date_model import Fit, fit_date_model
from syndroscan.lib.methods.regression.mixed_model import Training, maximise, variance_interval
from syndroscan.lib.methods.regression.model import Coefficient, Formula, Model, TermTest
from syndroscan.lib.methods.regression.predictors import people_by_stratum, predictors
from syndroscan.lib.methods.regression.training import prepare

_TURN = threading.Lock()


def fitted_means(model: Model, history: History, days: Days) -> Floats:
    """Return [day, area] expected cases under the model, before any scaling."""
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


def fingerprint(history: History, formula: Formula, cutoff: dt.date) -> str:
    """Hash the training data, and all else that a fit depends on."""
    with _one_thread():
        return hash_of(formula.by_area, history.areas.codes, prepare(history, formula, cutoff))


def term_tests(
    history: History, formula: Formula, cutoff: dt.date
) -> tuple[list[TermTest], tuple[float, float] | None]:
    """Run likelihood-ratio tests of the area effects and of each term with several columns.

    The 95% interval of the area effects' variance is returned too.
    """
    from scipy.special import chdtrc

    with _one_thread():
        data = prepare(history, formula, cutoff)
        training, by_area = data.training, formula.by_area and data.cases > 0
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


def _estimate(training: Training, by_area: bool) -> Fit:
    people = training.people.sum(axis=1)
    used = people > 0
    fit = fit_date_model(training.design[used], training.row_cases[used], people[used], training.link)
    if by_area or len(training.local):
        return maximise(training, np.append(fit.coefficients, np.zeros(len(training.local))), by_area)
    return replace(fit, area_effects=np.zeros(training.people.shape[1]))


def fit_model(history: History, formula: Formula, cutoff: dt.date) -> Model:
    """Fit the regression to the days before `cutoff`."""
    with _one_thread():
        data = prepare(history, formula, cutoff)
        fit = _estimate(data.training, formula.by_area and data.cases > 0)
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


def unknown_covariates(model: Model, history: History, days: Days) -> list[Note]:
    """Say which covariates have no value on the days predicted."""
    lacking = [
        term
        for term in model.layout.terms
        if term in history.figures and np.isnan(history.figures[term].on(days)).any()
    ]
    return [Note(f"'{term}' lacks a value on a day under analysis. Its mean stands in.") for term in lacking]
