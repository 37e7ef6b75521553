from dataclasses import replace

import numpy as np
import pytest

import syndroscan
from support import DAY, history_of, last_days, town
from syndroscan.lib.core.errors import InputError
from syndroscan.lib.methods.settings import Settings, denominator_of

GRID = np.random.default_rng(0).poisson(20, (60, 3))
AGO = np.arange(60)[::-1]  # the last day is a Friday
WEEKEND = np.isin(AGO % 7, (5, 6))


def study(history=None, **settings):
    chosen = Settings(**settings)
    return denominator_of(chosen).study(history or history_of(GRID), None, for_scan=True)


def shared_out(baseline, day=-1):
    cases = GRID[baseline].sum(axis=0)
    return pytest.approx((cases + 1) / (cases.sum() + 3) * GRID[day].sum())


@pytest.mark.parametrize(("expected", "alike"), [("c2", True), ("w2", ~WEEKEND), ("dow", AGO % 7 == 0)])
def test_the_baseline_is_the_like_days_before_the_buffer(expected, alike):
    assert study(expected=expected).expected[0] == shared_out((AGO >= 3) & (AGO <= 30) & alike)
    assert study(expected=expected, baseline_days=14, buffer_days=0).expected[0] == shared_out(
        (AGO >= 1) & (AGO <= 14) & alike
    )


def test_several_test_days_share_a_baseline_and_keep_their_own_totals():
    found, baseline = study(expected="w2", max_days=6), (AGO >= 8) & (AGO <= 35)
    assert found.expected[0] == shared_out(baseline & WEEKEND, -6)
    assert found.expected[5] == shared_out(baseline & ~WEEKEND)


def test_a_holiday_is_a_sunday_as_test_day_and_in_the_baseline():
    history, baseline = history_of(GRID, holidays=last_days(60)[np.isin(AGO, (0, 10))]), (AGO >= 3) & (AGO <= 30)
    assert study(history, expected="w2").expected[0] == shared_out(baseline & (WEEKEND | (AGO == 10)))
    assert study(history, expected="dow").expected[0] == shared_out(baseline & ((AGO % 7 == 5) | (AGO == 10)))


def test_missing_and_excluded_days_are_left_out_aloud():
    gappy = replace(history_of(GRID), days=last_days(60)[AGO != 9], counts=GRID[AGO != 9])
    for found in (study(gappy, expected="c2"), study(expected="c2", exclude="2024-06-05")):
        assert found.expected[0] == shared_out((AGO >= 3) & (AGO <= 30) & (AGO != 9))
        assert "leaves out 1 day" in found.notes[0].text


def test_too_little_history_is_refused():
    with pytest.raises(InputError, match="but the counts start on 2024-04-16"):
        study(expected="c2", baseline_days=58)
    with pytest.raises(InputError, match="no usable day like 2024-06-14"):
        study(expected="dow", baseline_days=8, exclude="2024-06-07")


@pytest.mark.parametrize(
    ("settings", "alike"), [({}, AGO >= 0), ({"by_weekday": True}, AGO % 7 == 0), ({"by_weekend": True}, ~WEEKEND)]
)
def test_permutation_expects_area_total_times_day_total_over_all(settings, alike):
    wanted = GRID[alike].sum(axis=0) * GRID[-1].sum() / GRID[alike].sum()
    assert study(expected="permutation", **settings).expected[-1] == pytest.approx(wanted)


def test_a_short_baseline_is_the_days_that_there_are():
    counts, areas = town(days=19)
    asked = {"max_days": 3, "replicates": 9}
    young = syndroscan.scan(counts, areas, DAY, "w2", baseline_days=56, short_baseline=True, **asked)
    assert young.clusters.equals(syndroscan.scan(counts, areas, DAY, "w2", baseline_days=14, **asked).clusters)
    assert "shorter than baseline_days" in young.warnings[0]
    with pytest.raises(InputError, match="add history"):
        syndroscan.scan(town(days=18)[0], areas, DAY, "w2", baseline_days=56, short_baseline=True, **asked)
