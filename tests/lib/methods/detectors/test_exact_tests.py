from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import syndroscan
from support import DAY, history_of, last_days, tidy_of
from syndroscan.lib.analysis.day import analyse_day
from syndroscan.lib.data.history import Figures
from syndroscan.lib.methods.settings import Settings


def given(counts, means, people=None, **settings):
    """Analyse with known means, which go on for a week beyond the counts."""
    figures = {
        "expected": Figures(last_days(len(counts) + 7, np.datetime64(DAY) + 7), np.tile(means, (len(counts) + 7, 1)))
    }
    return analyse_day(
        history_of(counts, people, figures=figures), Settings(expected="given", **settings), None
    ).detection


@pytest.mark.parametrize("days", [1, 3, 7])
def test_the_poisson_test_covers_exactly_so_many_days(days):
    counts = np.array([[9, 0]] * 9 + [[2, 0]])
    [cluster] = given(counts, [1.5, 2], shape="area", max_days=days).clusters
    assert (cluster.observed, cluster.expected) == (9 * days - 7, 1.5 * days)
    assert cluster.p_value == pytest.approx(1 - stats.poisson.cdf(cluster.observed - 1, 1.5 * days), abs=1e-15)
    assert cluster.recurrence_days == 1 / (2 * cluster.p_value)


@pytest.mark.parametrize("distribution", ["binomial", "poisson"])
@pytest.mark.parametrize("days", [1, 3])
def test_a_threshold_is_the_least_count_that_alerts(distribution, days):
    means, people = [0.001, 0.4, 30, 2e6, 0.9], [50, 400, 100, 1e8, 2]
    settings, counts = {"shape": "area", "max_days": days, "distribution": distribution}, np.zeros((5, 5), int)
    table = given(counts, means, people, **settings).thresholds
    assert table.days.tolist() == last_days(7, np.datetime64(DAY) + 7).tolist()
    for below, alerts in ((0, 5), (1, 0)):
        counts[-1] = table.cases[0] - below
        assert sum(cluster.alert for cluster in given(counts, means, people, **settings).clusters) == alerts


def test_the_per_area_test_uses_the_fitted_means_as_they_are():
    grid = np.random.default_rng(0).poisson(3, (200, 6))
    grid[-1, 4] = 14
    counts, areas, _ = tidy_of(grid, people=900)
    found, fit = (
        syndroscan.scan(counts, areas, DAY, "date-area", shape="area"),
        syndroscan.fit(counts, areas, DAY, "date-area"),
    )
    best = found.clusters.iloc[0]
    assert (best.areas, best.expected) == (["A04"], fit.expected["A04"])
    assert best.p_value == pytest.approx(stats.binom.sf(13, 900, best.expected / 900))
    assert len(found.to_dict()["thresholds"]) == 7 * 6


def seasonal(days, seed=0):
    """A strong week and year, and a level that wanders."""
    rng, level = np.random.default_rng(seed), np.zeros(days)
    for day in range(1, days):
        level[day] = 0.9 * level[day - 1] + rng.normal(0, 0.03)
    means = 300 * np.exp(level + 0.5 * np.cos(np.arange(days) / 58.13)) * np.resize([1, 1, 1, 1, 1, 0.4, 0.4], days)
    return rng.poisson(means[:, None] * [0.3, 0.7]), means


def region(grid, **settings):
    return analyse_day(history_of(grid), Settings(shape="region", **settings), None)


def test_the_time_series_follows_week_year_and_level():
    grid, means = seasonal(1100)
    result = region(grid)
    assert np.abs(result.study.expected.sum(axis=1) / means - 1)[-365:].mean() < 0.045
    assert result.notes == ()
    assert "yearly profile was dropped" in region(grid[-400:]).notes[0].text


def test_one_day_finds_a_spike_and_the_seven_day_filter_a_slow_rise():
    grid = np.random.default_rng(1).poisson(50, (300, 2))
    spike, rise = grid.copy(), grid.copy()
    spike[-1], rise[-7:] = 75, 60
    alerts = [[region(each, max_days=days).detection.clusters[0].alert for days in (1, 7)] for each in (spike, rise)]
    assert alerts == [[True, False], [False, True]]
    assert region(spike).detection.clusters[0].areas == ("A00", "A01")


def test_the_time_series_passes_over_missing_and_excluded_days():
    grid = np.random.default_rng(1).poisson(50, (300, 2))
    grid[100:110] = 5000
    history = history_of(grid)
    gappy = replace(history, days=np.delete(history.days, range(100, 110)), counts=np.delete(grid, range(100, 110), 0))
    missing = analyse_day(gappy, Settings(shape="region"), None).study
    excluded = region(grid, exclude=f"{history.days[100]}..{history.days[109]}").study
    assert missing.expected[-1] == pytest.approx(excluded.expected[-1])
    assert missing.expected[-1] == pytest.approx([50, 50], rel=0.05)


def test_given_counts_need_the_day_and_may_lack_others():
    counts, areas, _ = tidy_of(np.array([[1, 1, 1, 1]] * 4 + [[9, 1, 1, 1]]))
    means = counts.rename(columns={"count": "expected"}).assign(expected=2.0)
    found = syndroscan.scan(counts, areas, DAY, "given", given=means[4:])
    assert (found.clusters["expected"][0], found.to_dict()["study"]["days"]) == (24 / 16, 4)
    for lacking in (None, means[:-4]):
        with pytest.raises(syndroscan.InputError, match="no figures for 2024-06-14"):
            syndroscan.scan(counts, areas, DAY, "given", given=lacking)
    other = pd.concat([means.assign(syndrome="all"), means.assign(syndrome="other", expected=99)])
    assert syndroscan.scan(counts, areas, DAY, "given", given=other, shape="region").clusters["expected"][0] == 8
