"""Slow twins of the probability models: each from its textbook likelihood, on a list of individuals.

A twin makes a small data set, poses it to the engine, scores one window, and shuffles the data as its null does.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import xlogy

from syndroscan.lib.engine.adjustments.stratified_place import StratifiedByPlace
from syndroscan.lib.engine.adjustments.stratified_time import StratifiedByTime
from syndroscan.lib.engine.combiner import DataSet
from syndroscan.lib.engine.models import bernoulli, exponential, multinomial, normal, ordinal, permutation, poisson
from syndroscan.lib.engine.models.individuals import Observations
from syndroscan.lib.engine.models.uniform_time import UniformTime

DAYS, AREAS, CATEGORIES = 6, 12, 4
PEOPLE = np.outer(np.linspace(1, 2, DAYS), np.arange(AREAS) % 5 + 1.0)


def log_likelihood(counts, exposures):
    """Of counts with a rate each, at the best rates, apart from a constant."""
    counts = np.asarray(counts, float)
    return xlogy(counts, counts / np.where(counts > 0, exposures, 1)).sum()


def signed(llr, excess):
    return (llr if excess > 1e-9 else 0, llr if excess < -1e-9 else 0)


def two_rates(cases, exposure, all_cases, all_exposure):
    """The high and low scores, and the observed, expected and total cases that restrictions test."""
    expected = all_cases * exposure / all_exposure if all_exposure else 0
    apart = log_likelihood([cases, all_cases - cases], [exposure, all_exposure - exposure])
    llr = apart - log_likelihood([all_cases], [all_exposure])
    return *signed(llr, cases - expected), cases, expected, all_cases


def mix(inside, outside):
    """The log likelihood ratio of two groups' counts by category."""
    return sum(log_likelihood(each, each.sum()) for each in (inside, outside)) - log_likelihood(
        inside + outside, (inside + outside).sum()
    )


@dataclass(frozen=True)
class Twin:
    day: np.ndarray  # [individual]
    area: np.ndarray
    marks: np.ndarray  # [individual, 2] between 0 and 1; each model makes its measurements from them

    @classmethod
    def drawn(cls, rng, size):
        cells = rng.choice(PEOPLE.size, size, p=PEOPLE.ravel() / PEOPLE.sum())
        return cls(*np.divmod(cells, AREAS), rng.random((size, 2)))

    def grid(self, chosen=slice(None)):
        return np.bincount((self.day * AREAS + self.area)[chosen], minlength=PEOPLE.size).reshape(PEOPLE.shape) * 1.0

    def inside(self, days, areas):
        return np.isin(self.day, days) & np.isin(self.area, areas)

    def shuffled(self, rng):
        return replace(self, marks=rng.permutation(self.marks))

    def data_set(self, restrictions):
        return DataSet(self.grid(), self.grid(), self.model(Observations(self.day, self.area), restrictions))


class Poisson(Twin):
    def expected(self):
        return PEOPLE * len(self.day) / PEOPLE.sum()

    def data_set(self, restrictions):
        return DataSet(self.grid(), self.expected(), poisson.Poisson(restrictions=restrictions))

    def evidence(self, days, areas):
        total = len(self.day)
        return two_rates(self.inside(days, areas).sum(), self.expected()[np.ix_(days, areas)].sum(), total, total)

    def shuffled(self, rng):
        return self.drawn(rng, len(self.day))


class Permutation(Poisson):
    def expected(self):
        return np.outer(self.grid().sum(axis=1), self.grid().sum(axis=0)) / len(self.day)

    def data_set(self, restrictions):
        margins = self.grid().sum(axis=1)[None], self.grid().sum(axis=0)[None]
        return DataSet(self.grid(), self.expected(), permutation.Permutation(*margins, restrictions))

    def evidence(self, days, areas):
        return *super().evidence(days, areas)[:4], 0

    def shuffled(self, rng):
        return replace(self, area=rng.permutation(self.area))


class PoissonByDay(Twin):
    def expected(self):
        return PEOPLE * (self.grid().sum(axis=1) / PEOPLE.sum(axis=1))[:, None]

    def data_set(self, restrictions):
        return DataSet(self.grid(), self.expected(), StratifiedByTime(poisson.Poisson(True, restrictions)))

    def evidence(self, days, areas):
        total = np.isin(self.day, days).sum()
        return two_rates(self.inside(days, areas).sum(), self.expected()[np.ix_(days, areas)].sum(), total, total)

    def shuffled(self, rng):
        return replace(self, area=self.drawn(rng, len(self.day)).area)


class PoissonByPlace(Poisson):
    def expected(self):
        return PEOPLE * self.grid().sum(axis=0) / PEOPLE.sum(axis=0)

    def data_set(self, restrictions):
        return DataSet(self.grid(), self.expected(), StratifiedByPlace(self.grid().sum(axis=0), restrictions))

    def shuffled(self, rng):
        return replace(self, day=self.drawn(rng, len(self.day)).day)


class Uniform(Twin):
    @classmethod
    def drawn(cls, rng, size):
        return super().drawn(rng, size).shuffled(rng)

    def data_set(self, restrictions):
        by_area = self.grid().sum(axis=0)
        return DataSet(self.grid(), np.tile(by_area / DAYS, (DAYS, 1)), UniformTime(by_area, restrictions))

    def evidence(self, days, areas):
        cases, in_zone = self.inside(days, areas).sum(), np.isin(self.area, areas).sum()
        due = max(in_zone - cases, 0.5) * len(days) / (DAYS - len(days))
        llr = xlogy(cases, cases / due) - cases + due if in_zone else 0
        return *signed(llr, cases - due), cases, due * (in_zone > 0), 0

    def shuffled(self, rng):
        return replace(self, day=rng.integers(DAYS, size=len(self.day)))


class Bernoulli(Twin):
    @property
    def is_case(self):
        return self.marks[:, 0] < 0.4

    def data_set(self, restrictions):
        model = bernoulli.Bernoulli(self.grid(), restrictions)
        return DataSet(self.grid(self.is_case), model.expected(self.grid(self.is_case)), model)

    def evidence(self, days, areas, among=True):
        inside = self.inside(days, areas)
        counts = [np.bincount(self.is_case[group & among], minlength=2) for group in (inside, ~inside)]
        total = counts[0] + counts[1]
        expected = inside.sum() * total[1] / max(total.sum(), 1)
        return *signed(mix(*counts), counts[0][1] - expected), counts[0][1], expected, total[1]


class BernoulliByDay(Bernoulli):
    def data_set(self, restrictions):
        model, cases = bernoulli.Bernoulli(self.grid(), restrictions, fixes_totals=True), self.grid(self.is_case)
        return DataSet(cases, model.expected(cases), StratifiedByTime(model))

    def evidence(self, days, areas):
        return super().evidence(days, areas, np.isin(self.day, days))

    def shuffled(self, rng):
        marks = self.marks.copy()
        for day in range(DAYS):
            marks[self.day == day] = rng.permutation(marks[self.day == day])
        return replace(self, marks=marks)


class Normal(Twin):
    def measured(self):
        return 1000 - np.log(self.marks[:, 0]), np.ones(len(self.day))

    def model(self, observations, restrictions):
        return normal.Normal(observations, *self.measured(), restrictions)

    def evidence(self, days, areas):
        inside, (values, weights) = self.inside(days, areas), self.measured()
        if inside.all() or not inside.any():
            return 0, 0, inside.sum(), inside.sum(), len(inside)
        means = [np.average(values[group], weights=weights[group]) for group in (inside, ~inside, slice(None))]
        together, apart = (np.sum(weights * (values - fit) ** 2) for fit in (means[2], np.where(inside, *means[:2])))
        llr = len(values) / 2 * np.log(together / apart)
        return *signed(llr, means[0] - means[1]), inside.sum(), inside.sum(), len(inside)


class WeightedNormal(Normal):
    def measured(self):
        return super().measured()[0], 50 * self.marks[:, 1] ** 2


class Exponential(Twin):
    def measured(self):
        return -np.log(self.marks[:, 0]), self.marks[:, 1] < 0.7

    def model(self, observations, restrictions):
        return exponential.Exponential(observations, *self.measured(), restrictions)

    def evidence(self, days, areas):
        inside, (times, events) = self.inside(days, areas), self.measured()
        return two_rates(events[inside].sum(), times[inside].sum(), events.sum(), times.sum())


class Multinomial(Twin):
    engine_model = multinomial.Multinomial

    @property
    def category(self):
        return (self.marks[:, 0] ** 2 * CATEGORIES).astype(int)

    def model(self, observations, restrictions):
        grids = [self.grid(self.category == k) for k in range(CATEGORIES)]
        return self.engine_model(np.stack(grids, axis=2), restrictions)

    def evidence(self, days, areas):
        inside = self.inside(days, areas)
        counts = np.array([np.bincount(self.category[group], minlength=CATEGORIES) for group in (inside, ~inside)])
        return *self.scores(counts[:, counts.any(axis=0)]), inside.sum(), inside.sum(), 0

    def scores(self, counts):
        return mix(*counts), mix(*counts)


class Ordinal(Multinomial):
    engine_model = ordinal.Ordinal

    def scores(self, counts):
        totals = counts.sum(axis=0)
        fits = (isotonic_regression(counts[0] / totals, weights=totals, increasing=up) for up in (True, False))
        return [mix(*np.add.reduceat(counts, fit.blocks[:-1], axis=1)) for fit in fits]


TWINS = [Poisson, Permutation, PoissonByDay, PoissonByPlace, Uniform, Bernoulli, BernoulliByDay]
TWINS += [Normal, WeightedNormal, Exponential, Multinomial, Ordinal]


def slow_score(twins, days, areas, restrictions, adjusting):
    """One window's score, over one data set or several."""
    evidence, best = np.array([twin.evidence(days, areas) for twin in twins], float), 0
    for side, wanted, fewest in (
        (0, restrictions.high, restrictions.fewest),
        (1, restrictions.low, restrictions.fewest_low),
    ):
        llr = evidence[:, side] - adjusting * evidence[:, 1 - side]
        observed, expected, total = evidence[(llr > 0) | adjusting, 2:].sum(axis=0)
        with np.errstate(all="ignore"):
            risk = observed / expected / ((total - observed) / (total - expected) if total else 1)
        limit = restrictions.most_risk if side else restrictions.least_risk
        if wanted and observed >= fewest and (limit == 1 or (risk <= limit if side else risk >= limit)):
            best = max(best, llr.sum())
    return best
