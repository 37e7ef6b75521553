"""Kleinman, Lazarus and Platt (2004): the date model with a normal random intercept per area.

Maximum likelihood by the Laplace approximation, as in lme4's glmer. Given the fixed effects and the variance, each
area's effect is a one-dimensional problem, so the likelihood and its exact gradient take one sweep over the grid.
The counts enter only through their totals by row and by area, and their products with the local predictors.
"""

import math
from dataclasses import dataclass

import numpy as np

from syndroscan.lib.core import Floats, summing_kernel
from syndroscan.lib.methods.regression.date_model import Fit, not_converged
from syndroscan.lib.methods.regression.model import Link

# The search runs in units of standard errors. It aims for the first gradient; rounding in a likelihood of
# billions of cases can stop it sooner, and anything under the second is still far inside the intervals.
_GRADIENT_SOUGHT, _GRADIENT_ACCEPTED = 1e-5, 0.02
_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Training:
    """The data of one fit."""

    design: Floats  # [row, column]; a row is one day of one stratum, and rows run through the days of each in turn
    people: Floats  # [row, area]
    row_cases: Floats
    area_cases: Floats
    link: Link
    local: Floats  # [predictor, day, area]: the predictors that differ between areas
    local_cases: Floats  # each of them times the cases, summed


@dataclass(frozen=True, eq=False)
class Laplace:
    """The approximate likelihood at one point."""

    log_likelihood: float  # less the terms that depend on the data alone
    gradient: Floats  # by each fixed effect, then by the standard deviation
    information: Floats  # [column, column], with the area effects profiled out
    area_effects: Floats
    area_information: Floats


def maximise(training: Training, start: Floats, by_area: bool = True) -> Fit:
    """Maximise the likelihood, from the date model's coefficients. Without `by_area` the variance stays at zero."""
    date_expected = np.exp(training.design @ start[: training.design.shape[1]]) @ training.people
    crude = np.log((training.area_cases + 0.5) / (date_expected + 0.5)) * by_area
    noise = float(np.mean(1 / (date_expected + 1)))
    best = np.append(start, math.sqrt(max(crude.var() - noise, min(noise, 0.01))) * by_area)
    best[0] += crude.mean()
    first = point = laplace(training, best, crude - crude.mean())
    for _ in range(_ROUNDS):  # far from the start, the scale that suited it may not
        best, point, gradient = _climb(training, best, point)
        if gradient < _GRADIENT_ACCEPTED:
            break
    else:
        raise not_converged()
    covariance = np.linalg.inv(point.information).astype(float)
    if not (np.diag(covariance) < 1e3 * np.diag(np.linalg.inv(first.information)))[training.design.shape[1] :].all():
        raise not_converged()  # the likelihood has gone flat: a local predictor's coefficient is on its way to infinity
    return Fit(best[:-1], covariance, point.log_likelihood, float(best[-1] ** 2), point.area_effects * by_area)


def _climb(training: Training, origin: Floats, point: Laplace) -> tuple[Floats, Laplace, float]:
    """Run BFGS in units of standard errors, where the problem is nearly round and takes about ten sweeps."""
    from scipy.optimize import minimize

    scale = np.zeros((len(origin), len(origin)))
    try:
        scale[:-1, :-1] = np.linalg.inv(np.linalg.cholesky(point.information)).T
    except np.linalg.LinAlgError:
        raise not_converged() from None
    reliability = 1 - 1 / (1 + origin[-1] ** 2 * point.area_information)
    scale[-1, -1] = origin[-1] / math.sqrt(1 + 2 * np.sum(reliability**2))

    def loss(step: Floats) -> tuple[float, Floats]:
        nonlocal point
        trial = laplace(training, origin + scale @ step, point.area_effects)
        if not np.isfinite(trial.log_likelihood) or not np.isfinite(trial.gradient).all():
            return math.inf, np.zeros(len(step))
        point = trial
        return -point.log_likelihood, -scale.T @ point.gradient

    found = minimize(loss, np.zeros(len(origin)), jac=True, method="BFGS", options={"gtol": _GRADIENT_SOUGHT})
    best = origin + scale @ found.x
    point = laplace(training, best, point.area_effects)
    return best, point, float(np.abs(scale.T @ point.gradient).max())


def variance_interval(training: Training, fit: Fit) -> tuple[float, float]:
    """Return the variance's 95% interval: the Wald interval of the standard deviation, cut at zero and squared."""
    sd = math.sqrt(fit.variance)
    step = max(sd * 1e-3, 1e-6)
    below, above = (
        laplace(training, np.append(fit.coefficients, sd + sign * step), fit.area_effects).gradient for sign in (-1, 1)
    )
    curvature = (below - above) / (2 * step)
    reach = 1.959964 / math.sqrt(max(curvature[-1] - curvature[:-1] @ fit.covariance @ curvature[:-1], 1e-12))
    return max(0.0, sd - reach) ** 2, (sd + reach) ** 2


def laplace(training: Training, parameters: Floats, guess: Floats) -> Laplace:
    """Evaluate the likelihood at the fixed effects and standard deviation, from a guess at the area effects."""
    design, sd, shared = training.design, parameters[-1], training.design.shape[1]
    variance = max(sd**2, 1e-30)
    row_terms, local_terms = design @ parameters[:shared], parameters[shared:-1]
    effects = guess.copy() if sd else np.zeros(len(guess))
    with np.errstate(all="ignore"):  # the search may try a point that overflows; it then steps back
        cumulant, (weight, skew), (row_drag, row_weight), border, local_drag, local_information = _sweep(
            np.exp(row_terms),
            training.people.T,
            training.area_cases,
            np.ascontiguousarray(design.T),
            training.local,
            local_terms,
            variance,
            training.link == "logit",
            effects,
        )
        inflation = 1 + variance * weight
        uncertainty = variance / inflation  # the conditional variance of each area's effect
        pull = effects / variance
        fit = training.row_cases @ row_terms + training.local_cases @ local_terms + training.area_cases @ effects
        by_coefficient = np.append(design.T @ (training.row_cases - row_drag), training.local_cases - local_drag)
        by_coefficient += border.T @ (skew * uncertainty**2) / 2
        by_sd = sd * np.sum(pull**2 - (weight + skew * uncertainty * pull) / inflation)
        information = np.block(
            [[(design.T * row_weight) @ design, local_information[:, :shared].T], [local_information]]
        )
        return Laplace(
            log_likelihood=float(fit - cumulant - effects @ pull / 2 - np.log(inflation).sum() / 2),
            gradient=np.append(by_coefficient, by_sd),
            information=information - (border.T * uncertainty) @ border,
            area_effects=effects,
            area_information=weight,
        )


@summing_kernel
def _area_effect(day_odds: Floats, people: Floats, cases: float, variance: float, bend: float, effect: float) -> float:
    """Find one area's most likely effect, by Newton steps that are kept inside a shrinking bracket."""
    low, high = -np.inf, np.inf
    for _ in range(200):
        factor = math.exp(effect)
        mean = weight = 0.0
        for day in range(len(day_odds)):
            odds = day_odds[day] * factor
            spared = 1 / (1 + bend * odds)
            mean += people[day] * odds * spared
            weight += people[day] * odds * spared * spared
        step = (variance * (cases - mean) - effect) / (1 + variance * weight)
        if not abs(step) > 1e-7:  # convergence is quadratic: after this step the error is about 1e-14
            return effect + step
        if step > 0:
            low = effect
        else:
            high = effect
        effect += max(-2.0, min(2.0, step))
        if not low < effect < high:
            effect = (low + high) / 2
    return math.nan


@summing_kernel
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for row in range(len(first)):
        total += first[row] * second[row]
    return total


@summing_kernel
def _sweep(
    row_odds: Floats,
    people: Floats,
    cases: Floats,
    design: Floats,
    local: Floats,
    local_terms: Floats,
    variance: float,
    logit: bool,
    effects: Floats,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats]:
    """Update `effects`, then sum each cell's cumulant and its three derivatives: mean, weight and skew.

    `people` is [area, row] and `design` is [column, row]. A cell's drag on the gradient is its mean plus half its
    skew times its area's uncertainty. Returns the cumulant's total; weight and skew by area; drag and weight by row;
    the Hessian's [area, predictor] border; and each local predictor's drag, and its row of the Hessian.
    """
    (areas, rows), shared, extra = people.shape, len(design), len(local)
    bend = 1.0 if logit else 0.0  # with no bend the logit's formulas are those of the log link
    by_area, by_row, border = np.zeros((2, areas)), np.zeros((2, rows)), np.zeros((areas, shared + extra))
    local_drag, local_information = np.zeros(extra), np.zeros((extra, shared + extra))
    columns = np.empty((shared + extra, rows))
    columns[:shared] = design
    here, odds, drag, weight, skew = np.empty(rows), np.empty(rows), np.empty(rows), np.empty(rows), np.empty(rows)
    cumulant = 0.0
    for area in range(areas):
        for row in range(rows):
            here[row], odds[row] = people[area, row], row_odds[row]
        for k in range(extra):
            for row in range(rows):
                columns[shared + k, row] = local[k, row % local.shape[1], area]
                odds[row] *= math.exp(local_terms[k] * columns[shared + k, row])
        effects[area] = _area_effect(odds, here, cases[area], variance, bend, effects[area])
        factor = math.exp(effects[area])
        area_weight = area_skew = area_cumulant = 0.0
        for row in range(rows):
            odds[row] *= factor
            spared = 1 / (1 + bend * odds[row])
            drag[row] = here[row] * odds[row] * spared
            weight[row] = drag[row] * spared
            skew[row] = weight[row] * (2 * spared - 1)
            area_weight += weight[row]
            area_skew += skew[row]
        for row in range(rows):
            area_cumulant += here[row] * (math.log1p(odds[row]) if logit else odds[row])
        uncertainty = variance / (1 + variance * area_weight)
        for row in range(rows):
            drag[row] += uncertainty * skew[row] / 2
            by_row[0, row] += drag[row]
            by_row[1, row] += weight[row]
        for column in range(shared + extra):
            border[area, column] = _dot(columns[column], weight)
        for k in range(extra):
            local_drag[k] += _dot(columns[shared + k], drag)
            weighted = columns[shared + k] * weight
            for column in range(shared + extra):
                local_information[k, column] += _dot(columns[column], weighted)
        by_area[0, area], by_area[1, area] = area_weight, area_skew
        cumulant += area_cumulant
    return cumulant, by_area, by_row, border, local_drag, local_information
