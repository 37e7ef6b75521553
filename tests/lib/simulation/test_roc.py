"""Weights, curves and areas, on examples small enough to work out on paper."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

from syndroscan.lib.simulation.roc import WEIGHTS, Roc, detection_weights, threshold_for
from syndroscan.lib.simulation.signals import Signals

# Four events of 4, 8, 12 and 40 cases: so k is 40, 10 or 19. Each row is the cases on or after days 0, 1 and 2.
SAVED = np.array([[4, 3, 1], [8, 8, 2], [12, 6, 0], [40, 30, 5]])
WORTH = detection_weights(SAVED, SAVED[:, 0], reference_day=4)
BACKGROUND = np.array([1.0, 2, 4, 8])
# Event 0 is never detected; 1 beats two background days on day 1; 2 beats all on day 1;
# and 3 beats one on day 0, and three on day 2.
ROC = Roc.of(BACKGROUND, np.array([1, 2, 3, 3]), np.array([1, 1, 0, 2]), np.array([3, 9, 1.5, 5]), WORTH)


def named(values):
    return dict(zip(WEIGHTS, values, strict=True))


def test_the_weights_of_a_detection():
    assert named(WORTH[1, 1]) == pytest.approx(named([1, 3 / 4, 8 / 40, 8 / 10, 8 / 19, 2 / 4]))
    assert named(WORTH[3, 1]) == pytest.approx(named([1, 3 / 4, 30 / 40, 1, 1, 3 / 4]))
    assert named(WORTH[0, 2]) == pytest.approx(named([1, 2 / 4, 1 / 40, 1 / 10, 1 / 19, 0]))
    assert detection_weights(SAVED, SAVED[:, 0], reference_day=1)[0, :, 1].tolist() == [1, 0, 0]


def test_a_curve_is_sensitivity_times_the_mean_weight_of_those_detected():
    heights = named(ROC.heights(np.array([0, 0.25, 0.5, 0.75, 1])).T)
    assert heights["plain"].tolist() == [1 / 4, 2 / 4, 3 / 4, 3 / 4, 3 / 4]
    assert heights["ideal"] == pytest.approx(np.array([6, 6 + 5, 6 + 5 + 8, 6 + 40 + 8, 6 + 40 + 8]) / 40 / 4)


def test_the_areas():
    # Each is the sum, over the four quarters of the curve, of the detected events' weights, divided by 16.
    sums = [1 + 2 + 3 + 3, 0.75 + 1.25 + 2 + 2.5, 90 / 40, 0.6 + 1.1 + 1.9 + 2.4, (6 + 11 + 19 + 33) / 19]
    sums.append(0.25 + 0.5 + 1 + 1.75)
    assert named(ROC.area()) == pytest.approx(named(np.array(sums) / 16))


def test_only_tolerable_specificities():
    assert ROC.area(0.75)[0] == pytest.approx(1 / 4)
    assert ROC.area(0.6)[0] == pytest.approx((0.25 * 1 / 4 + 0.15 * 2 / 4) / 0.4)


def test_a_tie_with_the_background_counts_half_and_days_with_no_signal_are_beaten():
    tied = Roc.of(np.array([0.0, 0, 5, 5]), np.array([0]), np.array([0]), np.array([5.0]), WORTH[:1])
    assert (tied.area()[0], tied.area(0.75)[0], tied.heights(np.array([0.25]))[0, 0]) == (0.75, 0.25, 0.5)


def test_with_no_detection_every_area_is_zero():
    none = Roc.of(BACKGROUND, np.zeros(0, int), np.zeros(0, int), np.zeros(0), WORTH)
    assert not none.area().any()
    assert not none.interval(0, 20, np.random.default_rng(0)).any()


@given(st.integers(0, 10**6))
def test_the_area_is_that_of_trying_every_threshold(seed):
    rng = np.random.default_rng(seed)
    background, daily = rng.integers(0, 6, 9).astype(float), rng.integers(0, 7, (4, 3)).astype(float)
    points = []
    for threshold in np.arange(7, 0, -1):
        firsts = [(event, np.argmax(row >= threshold)) for event, row in enumerate(daily) if row.max() >= threshold]
        points.append((np.mean(background >= threshold), sum((WORTH[at] for at in firsts), np.zeros(6)) / 4))
    rates, heights = zip(*points, (1, points[-1][1]), strict=True)
    day = np.datetime64(0, "D")
    rows = [Signals.of(day + k, [(e, 0, 0, daily[e, k]) for e in range(4) if daily[e, k]]) for k in range(3)]
    hits = Signals.joined(rows).record_highs()
    roc = Roc.of(background, hits.trial, hits.day.astype(int), hits.recurrence_days, WORTH)
    assert roc.area() == pytest.approx(np.trapezoid(heights, rates, axis=0))


def test_bootstrap_intervals_cover_the_true_area():
    rng, covered, truth = np.random.default_rng(1), 0, 0.8 * 0.76025  # the chance that N(1, 1) beats N(0, 1)
    for _ in range(200):
        found = np.flatnonzero(rng.random(150) < 0.8)
        roc = Roc.of(rng.normal(9, 1, 150), found, found * 0, rng.normal(10, 1, len(found)), np.ones((150, 1, 1)))
        low, high = roc.interval(0, 150, rng)[:, 0]
        covered += low < truth < high
    assert 0.88 <= covered / 200 <= 0.985


def test_the_threshold_for_an_alert_rate():
    background = np.array([0.0, 2, 5, 5, 9])
    alerts = [np.sum(background >= threshold_for(background, rate)) for rate in (0, 0.2, 0.4, 0.6, 0.8, 1)]
    assert alerts == [0, 1, 1, 3, 4, 4]
