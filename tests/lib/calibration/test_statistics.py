from bisect import bisect_left
from dataclasses import replace

import numpy as np
import pytest

from support import detected, generated, history_of
from syndroscan.lib.calibration.dispersion import Dispersion, fit_dispersion
from syndroscan.lib.calibration.outages import outage_days
from syndroscan.lib.calibration.scores import Standardiser
from syndroscan.lib.calibration.tail import fit_tail
from syndroscan.lib.data import Sites
from syndroscan.lib.engine.models.poisson import Poisson
from syndroscan.lib.methods.settings import Settings


def spread_of(extra, shared=0.0):
    return Dispersion((1,), np.array([extra], float), np.ones((1, len(extra))), np.array([shared]))


def test_dispersion_recovers_each_areas_variance_and_the_regions():
    rng = np.random.default_rng(0)
    expected, squared_cv = np.full((4000, 40), 20.0), np.where(np.arange(40) == 0, 0.2, 1e-9)
    counts = rng.poisson(
        expected * rng.gamma(1 / squared_cv, squared_cv, expected.shape) * rng.gamma(50, 0.02, (4000, 1))
    )
    found = fit_dispersion(counts.astype(float), expected, 3)
    assert found.variance_ratio(1, expected[0]) == pytest.approx([5, *[1] * 39], rel=0.15)
    assert found.variance_ratio(1, 2 * expected[0])[0] == pytest.approx(9, rel=0.15)
    assert found.steadiness(1) == pytest.approx(50, rel=0.15)
    assert found.variance_ratio(3, 3 * expected[0])[0] == pytest.approx(5, rel=0.15)


def test_neither_one_spike_nor_a_long_rise_up_to_the_present_makes_an_area_noisy():
    expected = np.full((182, 30), 10.0)
    counts = np.random.default_rng(1).poisson(expected).astype(float)
    counts[120, 0], counts[-50:, 1] = 200, counts[-50:, 1] + 20
    assert fit_dispersion(counts, expected, 1).variance_ratio(1, expected[0])[:2].max() < 1.4


@pytest.mark.parametrize("seed", range(12))
def test_the_fast_search_finds_the_best_of_all_weighted_circles(seed):
    study = generated(seed, 6)
    settings = Settings(expected="given", max_days=study.window, max_share=0.6)
    dispersion = spread_of(np.random.default_rng(seed).gamma(1, 1, len(study.areas)), 0.05)
    sites = Sites.of(study.areas)
    standardiser, sizes, best = Standardiser.of(study.areas, settings), study.expected.sum(axis=0), 0
    for length in range(1, study.window + 1):
        weighted = standardiser.weigh(study, dispersion, length)
        for centre in range(len(sites.points)):
            nearest = np.argsort(sites.km_from(centre), kind="stable")
            for size in range(1, len(nearest) + 1):
                inside = np.flatnonzero(np.isin(sites.of_area, nearest[:size]))
                if sizes[inside].sum() <= 0.6 * sizes.sum() + 1e-9:
                    best = max(best, weighted.score_of(inside))
    for just_one in (True, False):
        found = standardiser.candidates(study, dispersion, just_one)
        assert (found[0].llr if found else 0) == pytest.approx(best)


@pytest.mark.parametrize("more", [{}, {"shape": "flexible"}, {"shape": "flexible", "restricted": True}])
def test_with_no_dispersion_the_standardised_score_is_the_uncalibrated_one(more):
    for seed in range(10):
        study = replace(generated(seed, 4), window=1)
        day = replace(
            study, days=study.days[-1:], counts=study.counts[-1:], probability_model=Poisson(fixes_totals=True)
        )
        day = replace(day, expected=study.expected[-1:] * day.counts.sum() / study.expected[-1].sum())
        settings = Settings(expected="c2", replicates=1, **more)
        own = Standardiser.of(day.areas, settings).candidates(day, spread_of([0] * len(day.areas)))
        plain = detected(day, **settings.model_dump()).clusters
        assert (own[0].llr if own else 0) == pytest.approx(plain[0].llr if plain else 0)


@pytest.mark.parametrize(
    ("draw", "excess_share"),
    [
        (lambda rng, n: rng.gumbel(3, 1, n), 0),
        (lambda rng, n: rng.lognormal(1, 0.5, n), 0.3),
        (lambda rng, n: rng.gumbel(3, 1, n) * (rng.random(n) < 0.15), 0),
    ],
)
def test_the_tail_gives_the_stated_rates_on_light_heavy_and_sparse_scores(draw, excess_share):
    rng = np.random.default_rng(2)
    coming, rates = np.sort(draw(rng, 200_000)), []
    for _ in range(60):
        tail = fit_tail(draw(rng, 365), excess_share, 7)
        rates.append(
            [1 - bisect_left(coming, True, key=lambda s: tail.chance(s) <= p) / len(coming) for p in (0.05, 1 / 365)]
        )
    at_five, yearly = np.mean(rates, axis=0)
    assert 0.04 < at_five < 0.06
    assert 0.4 < 365 * yearly < 1.3


def test_a_past_episode_however_strong_or_long_has_a_limited_effect():
    scores = np.random.default_rng(3).gumbel(3, 1, 365)

    def chance(height, days):
        return fit_tail(np.insert(scores, 100, [height] * days), 0.1, 7).chance(25)

    assert chance(50, 10) == chance(5000, 10) < 1 / 365
    assert chance(50, 40) == pytest.approx(chance(50, 10), rel=0.5)


def test_chances_fall_with_the_score_and_a_day_with_no_cluster_has_one():
    for scores in (np.random.default_rng(4).gumbel(3, 1, 99), np.zeros(99), np.full(99, 2.0), np.r_[np.zeros(95), 1:5]):
        chances = [fit_tail(scores, 0.1, 7).chance(score) for score in np.linspace(0, 30, 200)]
        assert chances[0] == 1
        assert np.all(np.diff(chances) <= 0)


def test_outages_are_low_days_and_silent_busy_areas_but_not_closures():
    counts = np.random.default_rng(5).poisson([40, 40, 40, 40, 1], (100, 5))
    counts[::7, 1] = 0  # closed on one day of each week
    counts[50:60] //= 4
    counts[80, 0] = counts[90] = 0
    history = history_of(counts)
    assert np.flatnonzero(outage_days(replace(history, holidays=history.days[90:91]))).tolist() == [*range(50, 60), 80]
