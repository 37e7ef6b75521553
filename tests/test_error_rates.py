"""Given the true expected counts, no detector alarms more often than it says."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from support import history_of, last_days
from syndroscan.lib.analysis.day import analyse_day
from syndroscan.lib.compute.threads import ThreadRunner
from syndroscan.lib.data.history import Figures
from syndroscan.lib.methods.settings import Settings

TRIALS, LEVEL = 500, 0.1
MEANS = np.outer(np.resize([1, 1, 1, 1, 1, 0.5, 0.5], 21), np.random.default_rng(0).gamma(3, 1, 12))


def trial(rng):
    history = history_of(
        rng.binomial(400, MEANS / 400), [400] * 12, figures={"expected": Figures(last_days(21), MEANS)}
    )
    chain = np.array([(k, k + step) for step in (1, 3) for k in range(12 - step)])
    return replace(history, areas=replace(history.areas, adjacency=chain))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"stop_early": True, "replicates": 999},
        {"shape": "flexible", "max_areas": 6},
        {"shape": "flexible", "max_areas": 6, "restricted": True},
        {"expected": "permutation"},
        {"expected": "permutation", "by_weekday": True, "shape": "flexible", "max_areas": 6},
        {"expected": "permutation", "by_weekend": True},
        {"shape": "area"},
        {"shape": "area", "distribution": "binomial"},
        {"shape": "region"},
    ],
    ids=str,
)
def test_false_alarms_are_no_more_than_nominal(settings):
    rng, alarms = np.random.default_rng(1), 0
    for seed in range(TRIALS):
        chosen = Settings(
            **{"expected": "given", "max_days": 3, "replicates": 199, "seed": seed, "alert_days": 1 / LEVEL, **settings}
        )
        alarms += any(each.alert for each in analyse_day(trial(rng), chosen, ThreadRunner(1)).detection.clusters)
    assert stats.binomtest(alarms, TRIALS, LEVEL, "greater").pvalue > 0.01
    assert alarms > TRIALS * LEVEL / 3  # nor is it merely silent


def test_a_corrected_p_value_holds_over_the_whole_surveillance():
    rng, alarms = np.random.default_rng(2), 0
    for seed in range(300):
        history = trial(rng)
        chosen = Settings(expected="given", replicates=99, seed=seed, correct_since=history.days[-7])
        days = (
            replace(history, date=history.days[k].item(), days=history.days[: k + 1], counts=history.counts[: k + 1])
            for k in range(14, 21)
        )
        found = [analyse_day(day, chosen, ThreadRunner(1)).detection for day in days]
        # The last day's critical value, set against the best score of any day.
        alarms += np.sum(found[-1].null_maxima >= max(each.clusters[0].llr for each in found if each.clusters)) < 10
    assert stats.binomtest(int(alarms), 300, LEVEL).pvalue > 0.01
