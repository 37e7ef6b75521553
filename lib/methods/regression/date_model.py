"""Kleinman, Abrams, Kulldorff and Platt (2005), appendix: a regression on the region's daily total."""

import warnings
from dataclasses import dataclass

import numpy as np

from syndroscan.lib.core import Floats, InputError
from syndroscan.lib.methods.regression.model import Link


@dataclass(frozen=True, eq=False)
class Fit:
    """A regression's estimates."""

    coefficients: Floats
    covariance: Floats
    log_likelihood: float  # less the terms that depend on the data alone
    variance: float
    area_effects: Floats


def not_converged() -> InputError:
    """Make the error for a regression that finds no maximum."""
    return InputError("The regression did not converge. Use fewer terms or more history, or expected = census.")


def fit_date_model(design: Floats, cases: Floats, people: Floats, link: Link) -> Fit:
    """Fit the daily totals, from a [day, column] design and each day's cases and people."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    if link == "logit":
        model = GLM(np.column_stack([cases, people - cases]), design, family=families.Binomial())
    else:
        model = GLM(cases, design, family=families.Poisson(), exposure=people)
    start = np.zeros(design.shape[1])
    start[0] = np.log(cases.sum() / people.sum())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an exact fit draws a warning; convergence is checked below
        # The default test, an absolute change in deviance, is never met when counts are in the millions.
        fit = model.fit(start_params=start, maxiter=200, tol=1e-9, tol_criterion="params")
    # A coefficient on its way to infinity can stall and pass for converged, with a rate of all but zero.
    if not fit.converged or not np.abs(design @ fit.params).max() < 30:
        raise not_converged()
    linear = design @ fit.params
    cumulant = np.logaddexp(0, linear) if link == "logit" else np.exp(linear)
    return Fit(fit.params, fit.cov_params(), float(cases @ linear - people @ cumulant), 0.0, np.zeros(0))
