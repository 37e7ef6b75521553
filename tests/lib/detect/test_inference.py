from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

from syndroscan.lib.compute.threads import ThreadRunner
from syndroscan.lib.detect.inference import caveats, gumbel_p, judge, run_replicates
from syndroscan.lib.settings import Settings

MAXIMA = np.sort(np.random.default_rng(0).gumbel(4, 1.1, 999))
SETTINGS = Settings(expected="census")


@dataclass
class Listed:
    scores: np.ndarray

    def maxima(self, replicates):
        return self.scores[replicates]


def test_rank_counts_the_data_and_ties():
    assert judge(MAXIMA[-20] + 1e-10, MAXIMA, SETTINGS).p_value == 21 / 1000
    assert judge(MAXIMA[-20] + 1e-8, MAXIMA, SETTINGS).p_value == 20 / 1000


def test_gumbel_is_fitted_by_moments_and_is_never_zero():
    scale = MAXIMA.std() * 6**0.5 / np.pi
    assert gumbel_p(14, MAXIMA) == pytest.approx(stats.gumbel_r.sf(14, MAXIMA.mean() - 0.5772157 * scale, scale))
    assert 0 < gumbel_p(1e6, MAXIMA) < 1e-200
    assert gumbel_p(0, MAXIMA + 1e4) == 1


def test_recurrence_uses_gumbel_only_below_rank_ten():
    ninth, tenth = judge(MAXIMA[-8], MAXIMA, SETTINGS), judge(MAXIMA[-9], MAXIMA, SETTINGS)
    assert (ninth.p_value, ninth.recurrence_days) == (0.009, 1 / ninth.gumbel_p)
    assert (tenth.p_value, tenth.recurrence_days) == (0.010, 100)


def test_gumbel_can_be_the_p_value():
    found = judge(6, MAXIMA, Settings(expected="census", p_values="gumbel"))
    assert found.p_value == found.gumbel_p != found.rank_p


def test_the_threshold_itself_alerts():
    assert judge(MAXIMA[-9], MAXIMA, Settings(expected="census", alert_days=100)).alert
    assert not judge(MAXIMA[-9], MAXIMA, Settings(expected="census", alert_days=100.1)).alert


def test_a_null_of_mostly_zeros_does_not_inflate_recurrence():
    maxima = np.array([0.0] * 994 + [4.0] * 5)
    found = judge(4, maxima, SETTINGS)
    assert found.gumbel_p < 1e-6
    assert found.recurrence_days == pytest.approx(1000 / 6)
    assert "come from ranks" in caveats(maxima, SETTINGS)[0].text


def test_a_constant_null_gives_ranks():
    assert judge(3, np.zeros(999), SETTINGS).gumbel_p == 0.001


@pytest.mark.parametrize("chunk_size", [1, 7, 250, 5000])
def test_stopping_early_ends_at_the_fiftieth_exceedance(chunk_size):
    scores, settings = np.arange(1, 1000.0) % 5, Settings(expected="census", stop_early=True)
    maxima = run_replicates(Listed(scores), 4, settings, ThreadRunner(2, chunk_size))
    assert len(maxima) == 249
    assert judge(4, maxima, settings).p_value == 50 / 249
    assert len(run_replicates(Listed(scores), 4.5, settings, ThreadRunner(2, chunk_size))) == 999
