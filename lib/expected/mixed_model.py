"""Kleinman, Lazarus and Platt (2004): the date model with a normal random intercept per area.

Maximum likelihood by the Laplace approximation, as in lme4's glmer. Given the fixed effects and the variance, each
area's effect is a one-dimensional problem, so the likelihood and its exact gradient take one sweep over the grid.
The counts enter only through their totals by day and by area.
"""

import math
from dataclasses import dataclass

import numpy as np

from syndroscan.lib.arrays import Floats, summing_kernel
from syndroscan.lib.expected.date_model import not_converged
from syndroscan.lib.expected.model import Link

# The search runs in units of standard errors. It aims for the first gradient; rounding in a likelihood of
# billions of cases can stop it sooner, and anything under the second is still far inside the intervals.
_GRADIENT_SOUGHT, _GRADIENT_ACCEPTED = 1e-5, 0.02


@dataclass(frozen=True, eq=False)
class Training:
    """The data of one fit."""

    design: Floats  # [day, column]
    people: Floats  # [day, area]
    day_cases: Floats
    area_cases: Floats
    link: Link


@dataclass(frozen=True, eq=False)
class Laplace:
    """The approximate likelihood at one point."""

    log_likelihood: float  # less the terms that depend on the data alone
    gradient: Floats  # by each fixed effect, then by the standard deviation
    information: Floats  # [column, column], with the area effects profiled out
    area_effects: Floats
    area_information: Floats


@dataclass(frozen=True, eq=False)
class MixedFit:
    """The estimates."""

    coefficients: Floats
    covariance: Floats
    variance: float
    area_effects: Floats


def fit_mixed_model(training: Training, start: Floats) -> MixedFit:
    """Maximise the likelihood, starting from the date model's coefficients."""
    from scipy.optimize import minimize

    date_expected = np.exp(training.design @ start) @ training.people
    crude = np.log((training.area_cases + 0.5) / (date_expected + 0.5))
    sd = math.sqrt(max(crude.var() - np.mean(1 / (date_expected + 1)), 0.01))
    origin = np.append(start, sd)
    origin[0] += crude.mean()
    point = laplace(training, origin, crude - crude.mean())

    # Rescaled like this the problem is nearly round, and BFGS needs about ten sweeps.
    scale = np.zeros((len(origin), len(origin)))
    try:
        scale[:-1, :-1] = np.linalg.inv(np.linalg.cholesky(point.information)).T
    except np.linalg.LinAlgError:
        raise not_converged() from None
    reliability = 1 - 1 / (1 + sd**2 * point.area_information)
    scale[-1, -1] = sd / math.sqrt(1 + 2 * np.sum(reliability**2))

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
    if not np.abs(scale.T @ point.gradient).max() < _GRADIENT_ACCEPTED:
        raise not_converged()
    return MixedFit(best[:-1], np.linalg.inv(point.information).astype(float), float(best[-1] ** 2), point.area_effects)


def laplace(training: Training, parameters: Floats, guess: Floats) -> Laplace:
    """Evaluate at `parameters` (the fixed effects, then the standard deviation), given a guess at the area effects."""
    design, sd = training.design, parameters[-1]
    variance = max(sd**2, 1e-30)
    day_terms = design @ parameters[:-1]
    effects = guess.copy()
    with np.errstate(all="ignore"):  # the search may try a point that overflows; it then steps back
        cumulant, by_area, by_day, border = _sweep(
            np.exp(day_terms),
            training.people.T,
            training.area_cases,
            np.ascontiguousarray(design.T),
            variance,
            training.link == "logit",
            effects,
        )
        weight, skew = by_area
        day_mean, day_weight, day_skew = by_day
        inflation = 1 + variance * weight
        uncertainty = variance / inflation  # the conditional variance of each area's effect
        pull = effects / variance
        fit = training.day_cases @ day_terms + training.area_cases @ effects - cumulant
        by_coefficient = design.T @ (training.day_cases - day_mean - day_skew / 2)
        by_coefficient += border.T @ (skew * uncertainty**2) / 2
        by_sd = sd * np.sum(pull**2 - (weight + skew * uncertainty * pull) / inflation)
        return Laplace(
            log_likelihood=float(fit - effects @ pull / 2 - np.log(inflation).sum() / 2),
            gradient=np.append(by_coefficient, by_sd),
            information=(design.T * day_weight) @ design - (border.T * uncertainty) @ border,
            area_effects=effects,
            area_information=weight,
        )


@summing_kernel
def _area_effect(day_odds: Floats, people: Floats, cases: float, variance: float, bend: float, effect: float) -> float:
    """One area's most likely effect, by Newton steps that are kept inside a shrinking bracket."""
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
def _sweep(
    day_odds: Floats, people: Floats, cases: Floats, design: Floats, variance: float, logit: bool, effects: Floats
) -> tuple[float, Floats, Floats, Floats]:
    """Update `effects`, then sum each cell's cumulant and its three derivatives: mean, weight and skew.

    `people` is [area, day] and `design` is [column, day]. Returns the cumulant's total; weight and skew by area;
    mean, weight and uncertainty-weighted skew by day; and the Hessian's [area, column] border.
    """
    areas, days = people.shape
    bend = 1.0 if logit else 0.0  # with no bend the logit's formulas are those of the log link
    by_area, by_day, border = np.zeros((2, areas)), np.zeros((3, days)), np.zeros((areas, len(design)))
    row, weight, skew = np.empty(days), np.empty(days), np.empty(days)
    cumulant = 0.0
    for area in range(areas):
        for day in range(days):
            row[day] = people[area, day]
        effects[area] = _area_effect(day_odds, row, cases[area], variance, bend, effects[area])
        factor = math.exp(effects[area])
        area_weight = area_skew = area_cumulant = 0.0
        for day in range(days):
            odds = day_odds[day] * factor
            spared = 1 / (1 + bend * odds)
            mean = row[day] * odds * spared
            weight[day] = mean * spared
            skew[day] = weight[day] * (2 * spared - 1)
            by_day[0, day] += mean
            area_weight += weight[day]
            area_skew += skew[day]
        for day in range(days):
            odds = day_odds[day] * factor
            area_cumulant += row[day] * (math.log1p(odds) if logit else odds)
        uncertainty = variance / (1 + variance * area_weight)
        for day in range(days):
            by_day[1, day] += weight[day]
            by_day[2, day] += uncertainty * skew[day]
        for column in range(len(design)):
            total = 0.0
            for day in range(days):
                total += design[column, day] * weight[day]
            border[area, column] = total
        by_area[0, area], by_area[1, area] = area_weight, area_skew
        cumulant += area_cumulant
    return cumulant, by_area, by_day, border
