import itertools

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import optimize, stats

from syndroscan.lib.compute.threads import ThreadRunner
from syndroscan.lib.data import Sites
from syndroscan.lib.engine.adjustments.place import adjust_for_places
from syndroscan.lib.engine.adjustments.trend import Trend
from syndroscan.lib.engine.inference import MonteCarlo
from syndroscan.lib.engine.interfaces import Keep, ReportingRule
from syndroscan.lib.engine.models.poisson import Poisson
from syndroscan.lib.engine.problem import ScanProblem
from syndroscan.lib.engine.solver import solve
from syndroscan.lib.engine.windows import TimeWindows
from syndroscan.lib.engine.zones.circles import Circles
from syndroscan.lib.engine.zones.limits import ZoneLimits


def fitted_slowly(counts, expected, times, degree):
    """The expected counts under the most likely trend, found by a general optimiser."""
    powers = np.vander((times - times.mean()) / times.std(), degree + 1)[:, :-1]

    def means(slopes):
        grid = expected * np.exp(powers @ slopes)[:, None]
        return grid * counts.sum() / grid.sum()

    def loss(slopes):
        return -np.sum(counts * np.log(means(slopes))) / counts.sum()

    return means(optimize.minimize(loss, np.zeros(degree), jac="3-point", tol=1e-9).x)


@given(st.integers(0, 2**32), st.sampled_from([1, 2]), st.sampled_from([3, 3e4]))
def test_fitted_trends_equal_their_twin(seed, degree, rate):
    rng = np.random.default_rng(seed)
    times, expected = np.sort(rng.choice(40, 12, replace=False)) + 700, rng.gamma(3, 1, (12, 4))
    counts = rng.poisson(rate * expected * np.exp(rng.normal(0, 0.04) * (times - 720))[:, None])
    expected *= counts.sum() / expected.sum()
    found = Trend.fit(counts, expected, times, degree).adjust(expected, times)
    assert found == pytest.approx(fitted_slowly(counts, expected, times, degree), rel=1e-5)


@pytest.mark.parametrize("degree", [1, 2])
def test_a_trend_is_refused_just_when_no_fit_is_best(degree):
    times = np.arange(6)
    powers = np.vander(times, degree + 1)
    for counts in map(np.array, itertools.product([0, 3], repeat=6)):
        # Is there a polynomial that is zero at the cases, and elsewhere never positive and somewhere negative?
        busy = powers[counts > 0]
        lowest = optimize.linprog(powers.sum(axis=0), powers, np.zeros(6), busy, np.zeros(len(busy)), (-1, 1)).fun
        trend = Trend.fit(counts[:, None], np.ones((6, 1)), times, degree)
        assert (trend is None) == (lowest < -1e-9)
        if trend:
            assert np.exp(trend.log_rate(times)) @ powers == pytest.approx(counts @ powers)


def test_a_steep_trend_is_fitted_and_intervals_with_nobody_at_risk_stay_empty():
    counts, expected, times = np.zeros((400, 1)), np.ones((400, 1)), np.arange(400)
    counts[-3:-1, 0], expected[-1] = (1, 1000), 0
    adjusted = Trend.fit(counts, expected, times, 1).adjust(expected, times)[:, 0]
    assert adjusted[-1] == 0
    assert adjusted @ times / adjusted.sum() == pytest.approx(counts[:, 0] @ times / 1001, abs=1e-8)


def test_a_given_percentage_compounds_and_keeps_the_total():
    trend = Trend.of_percentage(21, per=2)
    assert trend.percentage() == pytest.approx(10)
    assert trend.adjust(np.full((3, 1), 331 / 3), np.arange(3))[:, 0] == pytest.approx([100, 110, 121])


def test_each_place_comes_to_expect_its_own_total():
    expected, counts = np.array([[1.0, 2, 0], [3, 2, 0]]), np.array([[8.0, 0, 0], [0, 0, 0]])
    assert adjust_for_places(expected, counts).tolist() == [[2, 0, 0], [6, 0, 0]]


@pytest.mark.parametrize("degree", [1, 2])
def test_p_values_are_uniform_under_a_trend_that_is_fitted(degree):
    rng, times = np.random.default_rng(3), np.arange(30)
    flat, windows = np.tile(rng.gamma(4, 1, 25), (30, 1)), TimeWindows(np.full(31, 3), 30, 30)
    truth = flat * np.exp(0.06 * times - 0.001 * (degree - 1) * times**2)[:, None]
    zones = Circles.grow(Sites(rng.random((25, 2)), np.arange(25)), ZoneLimits([(np.ones(25), 4)]))
    flat *= 3000 / flat.sum()
    ranks = []
    for seed in range(300):
        counts = rng.multinomial(3000, truth.ravel() / truth.sum()).reshape(truth.shape)
        expected = Trend.fit(counts, flat, times, degree).adjust(flat, times)
        parts = Poisson(), zones, windows, ReportingRule(Keep.OVERALL), MonteCarlo(99, str(seed))
        ranks.append(solve(ScanProblem(counts, expected, 3000, *parts), ThreadRunner(1)).significance[0].rank)
    assert stats.chisquare(np.bincount((np.array(ranks) - 1) // 20)).pvalue > 0.01
    assert stats.binomtest(int(np.sum(np.array(ranks) <= 5)), 300, 0.05).pvalue > 0.01
